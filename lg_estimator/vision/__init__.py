"""What all camera nodes share: images, calibrations, pairing and diagnostics."""
