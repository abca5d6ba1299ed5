"""Runs a bundle over history, and judges its alarms."""
