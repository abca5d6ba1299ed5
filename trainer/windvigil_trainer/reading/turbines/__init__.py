"""Whose rows these are: one way of deciding, for history and logs alike."""
