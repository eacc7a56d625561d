"""The estimator for scripts and notebooks. docs/library.md describes it; these names are public."""

from lg_estimator.errors import InputError
from lg_estimator.learning.learnt import Learnt
from lg_estimator.library.estimates import Estimates, estimate, estimate_bag

__all__ = ["Estimates", "InputError", "Learnt", "estimate", "estimate_bag"]
