"""How a state moves."""

from lg_estimator.models.control import Control
from lg_estimator.models.feed import Feed
from lg_estimator.models.model import Model

__all__ = ["Control", "Feed", "Model"]
