"""Motions, and the devices that sense them."""
