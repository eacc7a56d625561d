"""A node's ROS parameters, read as settings and declared again with their descriptions."""

from array import array
from collections.abc import Callable, Mapping
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node

from lg_estimator.errors import InputError
from lg_estimator.nodes import ros
from lg_estimator.plugins.parameters import Declaration
from lg_estimator.settings.qos import qos_parameters
from lg_estimator.settings.robot_localization.translation import is_robot_localization, translate
from lg_estimator.settings.settings import Settings, build_settings, is_changeable

_FILTER = "filter"


def settings_of(node: Node, robot_localization: Mapping[str, Any]) -> Settings:
    """`localization` has the parameters of a robot_localization file that ROS 2 has not been shown."""
    given = dict(robot_localization) | ros.given_parameters(node)
    if is_robot_localization(given):
        given, notes = translate(given, node.get_fully_qualified_name())
        for note in notes:
            node.get_logger().info(note)
    if not any(name.lower().startswith("sensors.") for name in given):
        raise InputError(
            f"The node {node.get_fully_qualified_name()} was given no sensors. Pass a parameter file whose "
            "first key is that name or `/**`; `lg-estimator check FILE` shows the names in a file."
        )
    settings = build_settings(given)
    unset = dict.fromkeys(filter(is_changeable, settings.parameters()), "")  # ROS 2 has no empty list
    declare(node, unset | settings.ros_values(), settings.parameters())
    for name, value in qos_parameters(given).items():
        if not node.has_parameter(name):
            node.declare_parameter(name, value if isinstance(value, int) else str(value))
    return settings


def declare(node: Node, values: Mapping[str, Any], declared: Mapping[str, tuple[Declaration, Any]]) -> None:
    """Those that cannot change become read-only. One that is so already stays as it is."""
    for name, value in values.items():
        declaration = declared[name][0]
        descriptor = ParameterDescriptor(
            description=declaration.description,
            additional_constraints=f"{declaration.range} {declaration.unit}".strip(),
            read_only=not is_changeable(name),
            dynamic_typing=is_changeable(name) and name != _FILTER,  # so that 1 does for 1.0, and 0.1 for [0.1]
        )
        if node.has_parameter(name):
            if node.describe_parameter(name).read_only:
                continue
            node.undeclare_parameter(name)
        node.declare_parameter(name, value, descriptor, ignore_override=True)


def on_change(node: Node, apply: Callable[[dict[str, Any]], Settings]) -> None:
    """Has `apply` called when changeable parameters are set. Its InputError refuses them."""
    first = node.get_parameter(_FILTER).value

    def change(changes: dict[str, Any]) -> None:
        if not isinstance(name := changes.get(_FILTER, first), str):
            raise InputError(f"filter: expected a name, got {name!r}.")
        if ":" in name and name != first:  # or anyone on the network could have the node import any module
            raise InputError("filter: `module:Class` can only be given at the start; register it as an entry point.")
        settings = apply(changes)
        if _FILTER in changes:
            values = {key: value for key, value in settings.ros_values().items() if not is_changeable(key)}
            declare(node, values, settings.parameters())

    def on_set(parameters: list[Any]) -> SetParametersResult:
        values = {own.name: list(own.value) if isinstance(own.value, array) else own.value for own in parameters}
        try:
            if changes := {name: value for name, value in values.items() if is_changeable(name)}:
                change(changes)
        except InputError as error:
            node.get_logger().warning(f"The parameters stay as they are. {error}")
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_set)
