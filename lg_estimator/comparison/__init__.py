"""Filters and bags side by side."""
