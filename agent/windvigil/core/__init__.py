"""The scoring core: rows in, events out. It touches no socket, disk or clock."""
