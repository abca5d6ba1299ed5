"""The commands that need the trainer, one a file."""
