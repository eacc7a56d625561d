"""The estimator on a robot: ros2 launch lg_estimator estimator.launch.py params_file:=robot.yaml"""

from launch import LaunchDescription
from launch.actions import OpaqueFunction

from lg_estimator.nodes.launching import estimator_arguments, nodes_of_file


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription([*estimator_arguments(use_sim_time=False), OpaqueFunction(function=nodes_of_file)])
