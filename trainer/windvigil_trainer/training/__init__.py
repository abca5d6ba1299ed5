"""From the history of one turbine to its entry in a bundle."""
