"""Forecasts abnormal status from a window of step means. Pure, like the core that calls it."""
