"""Readings in stamp order, the runs that they form, and the steps that those give."""
