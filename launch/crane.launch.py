"""Two cameras to the swing of the load: ros2 launch lg_estimator crane.launch.py params_file:=crane.yaml"""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import OpaqueFunction

from lg_estimator.nodes.launching import estimator_arguments, nodes_of_file


def generate_launch_description() -> LaunchDescription:
    example = Path(get_package_share_directory("lg_estimator"), "config", "crane.yaml")
    arguments = estimator_arguments(use_sim_time=False, params_file=str(example))
    return LaunchDescription([*arguments, OpaqueFunction(function=nodes_of_file)])
