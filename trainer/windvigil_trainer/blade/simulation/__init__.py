"""Simulated vibration. Nothing here knows how damage is detected."""
