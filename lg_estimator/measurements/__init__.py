"""What a sensor sees of a state."""

from lg_estimator.measurements.measurement import Measurement, Observation

__all__ = ["Measurement", "Observation"]
