"""List the filters, models and sensor types."""

from argparse import ArgumentParser, Namespace
from typing import Any

from lg_estimator.errors import InputError
from lg_estimator.filters import Filter
from lg_estimator.models import Model
from lg_estimator.plugins.registry import load_plugin, plugin_names
from lg_estimator.sensors import Sensor
from lg_estimator.settings.reference import parameter_reference


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("--parameters", action="store_true", help="print every parameter instead, as Markdown")


def run(arguments: Namespace) -> None:
    if arguments.parameters:
        print(parameter_reference(), end="")
        return
    base: Any
    for base in (Filter, Model, Sensor):
        print(f"{base.kind}s:")
        for name in plugin_names(base):
            try:
                summary = load_plugin(base, name).summary()
            except InputError as error:
                summary = f"Broken: {error}"
            print(f"  {name:<12} {summary}")
