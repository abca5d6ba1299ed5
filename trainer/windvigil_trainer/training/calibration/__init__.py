"""Limits for the charts and the sensor checks, from the training period alone."""
