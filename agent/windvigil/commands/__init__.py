"""The commands of the base install, one a file."""
