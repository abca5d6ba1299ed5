"""The receiving end of a fleet: admits signed orders and carries them out."""
