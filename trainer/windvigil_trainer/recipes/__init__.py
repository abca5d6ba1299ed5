"""Recipes: what to monitor and how to fit it, as TOML."""
