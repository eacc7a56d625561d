"""The estimator on a playing bag: ros2 launch lg_estimator replay.launch.py params_file:=robot.yaml bag:=run1"""

from pathlib import Path

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown, TimerAction

from lg_estimator.errors import InputError
from lg_estimator.nodes.launching import argument, estimator_arguments, nodes_of_file

_HEAD_START = 3.0  # s for the estimator to subscribe before the first message plays


def _actions(context: LaunchContext) -> list[Action]:
    bag = Path(argument(context, "bag")).expanduser()
    if not bag.exists():
        raise InputError(f"{bag}: no such bag.")
    # 100 Hz, since the estimator's timer can fire no more often than /clock ticks.
    player = ExecuteProcess(
        cmd=["ros2", "bag", "play", str(bag), "--clock", "100"],
        output="screen",
        on_exit=[Shutdown(reason="the bag has ended")],
    )
    return [*nodes_of_file(context), TimerAction(period=_HEAD_START, actions=[player])]


def generate_launch_description() -> LaunchDescription:
    bag = DeclareLaunchArgument("bag", description="The ROS 2 bag to play.")
    return LaunchDescription([*estimator_arguments(use_sim_time=True), bag, OpaqueFunction(function=_actions)])
