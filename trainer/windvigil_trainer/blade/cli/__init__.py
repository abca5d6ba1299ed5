"""The subcommands of `windvigil blade`."""
