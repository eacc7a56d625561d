"""How a plugin is found, and how it declares its parameters."""

from lg_estimator.plugins.parameters import Options, parameter
from lg_estimator.plugins.registry import Plugin

__all__ = ["Options", "Plugin", "parameter"]
