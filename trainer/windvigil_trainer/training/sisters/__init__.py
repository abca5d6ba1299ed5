"""What turbines of one kind lend each other in training. On a gateway each is scored alone."""
