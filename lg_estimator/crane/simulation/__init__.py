"""A simulated crane, and the images of it."""
