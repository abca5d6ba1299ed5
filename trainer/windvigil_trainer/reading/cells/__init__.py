"""From cells to values: numbers, times, zones and units."""
