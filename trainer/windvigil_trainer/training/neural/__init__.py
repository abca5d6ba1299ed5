"""The PyTorch pieces that every LSTM shares. Importing a module of it needs the `lstm` extra."""
