"""Runs one task a turbine."""
