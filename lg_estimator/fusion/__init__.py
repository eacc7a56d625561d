"""The Estimator: start-up, time order, rewinding, gating and the count of what was dropped."""

from lg_estimator.fusion.reading import Reading

__all__ = ["Reading"]
