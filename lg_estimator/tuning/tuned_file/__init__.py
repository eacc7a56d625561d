"""Writes tuned values into the text of a parameter file, and keeps the rest of it."""
