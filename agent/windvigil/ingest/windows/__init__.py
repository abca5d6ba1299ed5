"""From samples to 10-minute rows. Times in this package are milliseconds since 1970."""
