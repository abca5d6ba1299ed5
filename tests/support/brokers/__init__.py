"""Brokers, and what stands between them and a test."""
