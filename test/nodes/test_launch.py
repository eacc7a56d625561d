"""The launch files, wherever launch_ros can be imported."""

import runpy

import pytest
import yaml

from lg_estimator.crane.settings import WireSettings
from lg_estimator.errors import InputError
from lg_estimator.settings.settings import build_settings
from support import FIX_XY, ROOT, WHEELS, write_parameters

pytest.importorskip("launch_ros.actions", reason="launch_ros is not installed")

from launch import LaunchContext
from launch.actions import OpaqueFunction
from launch.utilities import perform_substitutions
from launch_ros.actions import Node


def actions_of(name, **arguments):
    """What the file would start, and the context to evaluate it in."""
    context, actions = LaunchContext(), []
    context.launch_configurations.update({key: str(value) for key, value in arguments.items()})
    for entity in runpy.run_path(str(ROOT / "launch" / f"{name}.launch.py"))["generate_launch_description"]().entities:
        result = entity.execute(context)
        if isinstance(entity, OpaqueFunction):
            actions += result
    return actions, context


def parameters_of(node, context):
    """The node's full name and its parameters, from the file that launch_ros writes for it."""
    node._perform_substitutions(context)
    command = [perform_substitutions(context, part) for part in node.cmd[1:] if "Local" not in repr(part)]
    with open(command[command.index("--params-file") + 1]) as file:
        ((name, section),) = yaml.full_load(file).items()
    return name, section["ros__parameters"]


@pytest.fixture
def params_file(tmp_path):
    sensors = {"wheels": WHEELS | {"stddev": [1, 0.5, 0.5]}, "fix": FIX_XY | {"child_frame": "123"}}
    return write_parameters(
        tmp_path / "p.yaml",
        {"model": "planar", "sensors": sensors, "qos_overrides./pose.publisher.depth": 3},
        node="estimator_node",
    )


def test_estimator_takes_a_filter_and_a_namespace(params_file):
    (node,), context = actions_of("estimator", params_file=params_file, filter="ukf_left", namespace="rover")
    name, parameters = parameters_of(node, context)
    assert name == "/rover/estimator_node"
    assert parameters["use_sim_time"] is False
    assert parameters["qos_overrides./pose.publisher.depth"] == 3
    settings = build_settings(parameters)
    assert (settings.options.filter, settings.options.model) == ("ukf_left", "planar")
    options = {sensor.name: sensor.options for sensor in settings.sensors}
    assert (options["wheels"].stddev, options["fix"].child_frame) == ((1.0, 0.5, 0.5), "123")


def test_a_mistake_is_named_before_anything_starts(params_file):
    with pytest.raises(InputError, match="did you mean 'ekf'"):
        actions_of("estimator", params_file=params_file, filter="efk")
    with pytest.raises(InputError, match="no such bag"):
        actions_of("replay", params_file=params_file, bag=params_file.parent / "absent")


def test_replay_plays_the_bag_on_simulated_time(params_file, tmp_path):
    (node, timer), context = actions_of("replay", params_file=params_file, bag=tmp_path)
    assert parameters_of(node, context)[1]["use_sim_time"] is True
    (player,) = timer.actions
    command = [perform_substitutions(context, part) for part in player.cmd]
    assert command[:5] == ["ros2", "bag", "play", str(tmp_path), "--clock"]


def test_crane_starts_both_nodes_from_the_example():
    (wire, estimator), context = actions_of("crane", namespace="quay")
    name, parameters = parameters_of(wire, context)
    assert name == "/quay/wire_line_node"
    assert WireSettings.build(parameters).options.pivot_frame == "crane_tip"
    assert build_settings(parameters_of(estimator, context)[1]).model.hangs


def test_stereo_odometry_starts_all_three_nodes_of_the_inertial_example():
    assert len(actions_of("stereo_odometry")[0]) == 2
    nodes, context = actions_of("stereo_odometry", params_file=ROOT / "config" / "stereo_inertial.yaml", namespace="a")
    assert [node.node_executable for node in nodes] == ["flow_node", "estimator_node", "estimator_node"]
    names = [parameters_of(node, context)[0] for node in nodes]
    assert names == ["/a/flow_node", "/a/visual/estimator_node", "/a/estimator_node"]


def test_the_demo_starts_both_nodes():
    (estimator, simulator), context = actions_of("demo", scenario="car", rviz="false")
    assert isinstance(simulator, Node)
    assert parameters_of(simulator, context)[1]["scenario"] == "car"
    assert build_settings(parameters_of(estimator, context)[1]).model.constraints
