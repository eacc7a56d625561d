"""A simulated robot and its estimator: ros2 launch lg_estimator demo.launch.py scenario:=drone"""

import shutil
from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, LogInfo, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from lg_estimator.nodes.launching import argument, filter_argument, filter_override, node_for
from lg_estimator.scenarios.catalogue import SCENARIOS, find_scenario


def _actions(context: LaunchContext) -> list[Action]:
    scenario = argument(context, "scenario")
    estimators, cameras = find_scenario(scenario).settings(filter_override(context))
    simulator = Node(
        package="lg_estimator",
        executable="simulator_node",
        parameters=[{"scenario": scenario, "duration": float(argument(context, "duration"))}],
        output="screen",
        on_exit=[Shutdown(reason="the simulation has ended")],
    )
    actions = [node_for(settings, name[1:], "", False) for name, settings in (*cameras.items(), *estimators.items())]
    actions.append(simulator)
    if argument(context, "rviz").lower() != "true":
        return actions
    if shutil.which("rviz2") is None:
        return [*actions, LogInfo(msg="RViz is not installed; try `ros2 topic echo /pose`.")]
    world = next(iter(estimators.values())).options.world_frame
    view = Path(get_package_share_directory("lg_estimator"), "config", "estimator.rviz")
    return [*actions, ExecuteProcess(cmd=["rviz2", "-d", str(view), "-f", world])]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("scenario", default_value="wheeled", choices=list(SCENARIOS)),
            filter_argument(),
            DeclareLaunchArgument("duration", default_value="0", description="Seconds to run for; 0 is no limit."),
            DeclareLaunchArgument("rviz", default_value="true", description="Open RViz, if it is installed."),
            OpaqueFunction(function=_actions),
        ]
    )
