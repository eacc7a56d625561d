"""Standing still."""
