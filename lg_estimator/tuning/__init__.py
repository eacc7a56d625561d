"""Fits noise and time offsets to recordings."""
