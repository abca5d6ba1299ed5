"""Historian exports, which have a row for each tag, time and value."""
