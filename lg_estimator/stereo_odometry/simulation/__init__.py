"""A simulated camera in a hall."""
