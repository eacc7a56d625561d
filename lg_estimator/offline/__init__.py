"""Bags, replay, scores and reports."""
