"""Cameras, Plücker lines and the wire detector."""
