"""The sending end of a fleet: signs, pushes, gives orders and reads the overview."""
