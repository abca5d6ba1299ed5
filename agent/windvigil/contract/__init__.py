"""What integrators rely on: topics and payloads."""
