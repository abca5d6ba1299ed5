"""Fits several learners on the same rows, judges them on later ones, and recommends one."""
