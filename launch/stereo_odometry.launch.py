"""A stereo camera's motion: ros2 launch lg_estimator stereo_odometry.launch.py params_file:=stereo_odometry.yaml"""

from launch import LaunchDescription

from lg_estimator.nodes.launching import launch_of_example


def generate_launch_description() -> LaunchDescription:
    return launch_of_example("stereo_odometry.yaml")
