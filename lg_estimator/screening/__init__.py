"""Faults that show in one sensor's own samples. The checks take plain numbers, so `init` runs them on a bag too."""
