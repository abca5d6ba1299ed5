"""Training, evaluation and simulation for blade damage detection."""
