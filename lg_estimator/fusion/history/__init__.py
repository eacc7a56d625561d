"""Readings in stamp order, and the steps that they are merged into."""
