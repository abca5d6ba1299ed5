"""Compares temperatures with what a healthy turbine would show."""
