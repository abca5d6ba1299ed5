"""The `windvigil console` command."""
