"""What the launch files share."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from lg_estimator.errors import InputError
from lg_estimator.settings.cameras import CameraSettings
from lg_estimator.settings.parameter_file import read_parameter_file
from lg_estimator.settings.qos import qos_parameters
from lg_estimator.settings.settings import Settings


def argument(context: LaunchContext, name: str) -> str:
    return str(LaunchConfiguration(name).perform(context))


def filter_argument() -> DeclareLaunchArgument:
    return DeclareLaunchArgument("filter", default_value="", description="Overrides the parameters' filter.")


def filter_override(context: LaunchContext) -> dict[str, str]:
    return {"filter": name} if (name := argument(context, "filter")) else {}


def estimator_arguments(use_sim_time: bool, params_file: str | None = None) -> list[DeclareLaunchArgument]:
    return [
        DeclareLaunchArgument(
            "params_file", default_value=params_file, description="The parameter file; see share/lg_estimator/config."
        ),
        filter_argument(),
        DeclareLaunchArgument("namespace", default_value="", description="For the node and its relative topics."),
        DeclareLaunchArgument("use_sim_time", default_value=str(use_sim_time).lower(), description="Follow /clock."),
    ]


def launch_of_example(name: str) -> LaunchDescription:
    """Starts the nodes of `params_file`, which by default is that file of config/."""
    example = Path(get_package_share_directory("lg_estimator"), "config", name)
    arguments = estimator_arguments(use_sim_time=False, params_file=str(example))
    return LaunchDescription([*arguments, OpaqueFunction(function=nodes_of_file)])


def nodes_of_file(context: LaunchContext) -> list[Node]:
    """A node for each section of the file that is an estimator's or a camera node's.

    The file is read here rather than by ROS 2, so that it means what it means to `replay`: a section still
    applies under a namespace, and a mistake is named before anything starts.
    """
    file = read_parameter_file(Path(argument(context, "params_file")).expanduser())
    if (use_sim_time := argument(context, "use_sim_time").lower()) not in ("true", "false"):
        raise InputError(f"use_sim_time: expected true or false, got '{use_sim_time}'.")
    nodes, (estimators, cameras) = [], file.settings(filter_override(context))
    sections: dict[str, Settings | CameraSettings] = {**cameras, **estimators}
    given = file.estimators | {name: section.parameters for name, section in file.cameras.items()}
    for full_name, settings in sections.items():
        own_namespace, _, name = full_name.rpartition("/")
        simulated = use_sim_time == "true" or given[full_name].get("use_sim_time") is True
        outer, own = argument(context, "namespace").strip("/"), own_namespace.strip("/")
        namespace = own if own == outer else f"{outer}/{own}".strip("/")
        # robot_localization's pair of filters leaves it to the launch file to keep their topics apart.
        peers = [node for node in estimators if node in file.translated and node.rpartition("/")[0] == own_namespace]
        qos = qos_parameters(given[full_name])
        nodes.append(node_for(settings, name, namespace, simulated, full_name in peers[:-1], qos))
    return nodes


def node_for(
    settings: Settings | CameraSettings,
    name: str,
    namespace: str,
    use_sim_time: bool,
    is_private: bool = False,
    qos: Mapping[str, Any] = {},
) -> Node:
    executable, spare = (
        ("estimator_node", settings.spare) if isinstance(settings, Settings) else (settings.executable, {})
    )
    # Without ParameterValue, launch would read a string such as "1" or "on" as YAML once more.
    parameters: dict[str, Any] = {
        key: ParameterValue(value, value_type=str) if isinstance(value, str) else value
        for key, value in (settings.ros_values() | dict(spare) | dict(qos)).items()
        if value != ""
    }
    return Node(
        package="lg_estimator",
        executable=executable,
        name=name,
        namespace=namespace or None,
        parameters=[parameters | {"use_sim_time": use_sim_time}],
        remappings=[(topic, f"~/{topic}") for topic in ("odometry/filtered", "accel/filtered") if is_private],
        output="screen",
    )
