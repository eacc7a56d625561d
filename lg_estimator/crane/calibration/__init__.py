"""`calibrate`: a crane's cameras, pivot and length, from a free swing."""
