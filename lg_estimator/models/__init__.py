"""How a state moves."""

from lg_estimator.models.model import Control, Feed, Model

__all__ = ["Control", "Feed", "Model"]
