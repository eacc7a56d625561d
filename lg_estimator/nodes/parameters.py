"""A node's ROS parameters, read as settings and declared again with their descriptions."""

from collections.abc import Callable, Mapping
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node

from lg_estimator.errors import InputError
from lg_estimator.plugins.parameters import Declaration
from lg_estimator.settings.localization import is_localization, translate
from lg_estimator.settings.settings import Settings, build_settings

_FILTER = "filter"


def given_parameters(node: Node) -> dict[str, Any]:
    entries = node.get_parameters_by_prefix("").items()
    return {name: parameter.value for name, parameter in entries if parameter.value is not None}


def settings_of(node: Node, localization: Mapping[str, Any]) -> Settings:
    """`localization` has the parameters of a robot_localization file that ROS 2 has not been shown."""
    given = dict(localization) | given_parameters(node)
    if is_localization(given):
        given, notes = translate(given, node.get_fully_qualified_name())
        for note in notes:
            node.get_logger().info(note)
    if not any(name.lower().startswith("sensors.") for name in given):
        raise InputError(
            f"The node {node.get_fully_qualified_name()} was given no sensors. Pass a parameter file whose "
            "first key is that name or `/**`; `lg-estimator check FILE` shows the names in a file."
        )
    settings = build_settings(given)
    declare(node, settings.ros_values(), settings.parameters())
    return settings


def declare(node: Node, values: Mapping[str, Any], declared: Mapping[str, tuple[Declaration, Any]]) -> None:
    """All but `filter` become read-only. One that is so already stays as it is."""
    for name, value in values.items():
        declaration = declared[name][0]
        constraints = f"{declaration.range} {declaration.unit}".strip()
        descriptor = ParameterDescriptor(
            description=declaration.description, additional_constraints=constraints, read_only=name != _FILTER
        )
        if node.has_parameter(name):
            if node.describe_parameter(name).read_only:
                continue
            node.undeclare_parameter(name)
        node.declare_parameter(name, value, descriptor, ignore_override=True)


def on_filter_change(node: Node, switch: Callable[[str], Settings]) -> None:
    """Has `switch` called when `filter` is set. Its InputError refuses the change."""
    first = node.get_parameter(_FILTER).value

    def change(name: Any) -> None:
        if not isinstance(name, str):
            raise InputError(f"filter: expected a name, got {name!r}.")
        if ":" in name and name != first:  # or anyone on the network could have the node import any module
            raise InputError("filter: `module:Class` can only be given at the start; register it as an entry point.")
        settings = switch(name)
        values = {key: value for key, value in settings.ros_values().items() if key != _FILTER}
        declare(node, values, settings.parameters())

    def on_set(parameters: list[Any]) -> SetParametersResult:
        try:
            for parameter in parameters:
                if parameter.name == _FILTER:
                    change(parameter.value)
        except InputError as error:
            node.get_logger().warning(f"The filter stays as it is. {error}")
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_set)
