"""What `inspect` says of data files: coverage, gaps, frozen sensors and a suggested map."""
