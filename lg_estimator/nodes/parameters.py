"""A node's ROS parameters, read as settings and declared again with their descriptions."""

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from lg_estimator.errors import InputError
from lg_estimator.settings.settings import Settings, build_settings


def settings_of(node: Node) -> Settings:
    given = {name: parameter.value for name, parameter in node.get_parameters_by_prefix("").items()}
    if not any(name.lower().startswith("sensors.") for name in given):
        raise InputError(
            f"The node {node.get_fully_qualified_name()} was given no sensors. Pass a parameter file whose "
            "first key is that name or `/**`; `lg-estimator check FILE` shows the names in a file."
        )
    settings = build_settings({name: value for name, value in given.items() if value is not None})
    declared = settings.parameters()
    for name, value in settings.ros_values().items():
        declaration = declared[name][0]
        constraints = f"{declaration.range} {declaration.unit}".strip()
        descriptor = ParameterDescriptor(
            description=declaration.description, additional_constraints=constraints, read_only=True
        )
        if node.has_parameter(name):
            node.undeclare_parameter(name)
        node.declare_parameter(name, value, descriptor, ignore_override=True)
    return settings
