"""Looks at a bag, and works out a parameter file for it."""
