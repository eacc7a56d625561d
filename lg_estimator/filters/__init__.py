"""Filters: functions of a belief, which know no model or sensor by name."""

from lg_estimator.filters.filter import Belief, Filter, Gaussian, Innovation

__all__ = ["Belief", "Filter", "Gaussian", "Innovation"]
