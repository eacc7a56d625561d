"""The simulations that can be chosen by name, and `simulate`."""
