"""Finds the wire, or a bundle of ropes, in a stereo pair."""
