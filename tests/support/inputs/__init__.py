"""Turbines, bundles, recipes and messages to test with."""
