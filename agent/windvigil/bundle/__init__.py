"""The bundle: one file of models, scaling and limits."""
