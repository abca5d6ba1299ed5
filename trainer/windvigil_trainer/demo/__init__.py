"""The demo: the real commands, one after the other, on a broker of its own."""
