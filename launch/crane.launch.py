"""Two cameras to the swing of the load: ros2 launch lg_estimator crane.launch.py params_file:=crane.yaml"""

from launch import LaunchDescription

from lg_estimator.nodes.launching import launch_of_example


def generate_launch_description() -> LaunchDescription:
    return launch_of_example("crane.yaml")
