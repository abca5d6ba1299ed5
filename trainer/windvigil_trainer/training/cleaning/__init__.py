"""Which rows a model may learn from. Every dropped row has a reason."""
