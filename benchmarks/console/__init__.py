"""How fast the console stores summaries, and whether history slows its fleet page."""
