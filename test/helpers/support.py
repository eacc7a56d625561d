"""Runs the pipeline on simulated messages, in memory."""

import importlib
import json
import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
import yaml

from lg_estimator.bags.bags import bag_messages, write_bag
from lg_estimator.filters import Filter
from lg_estimator.fusion.reading import SECOND, nanoseconds
from lg_estimator.fusion.rest.holding import resting
from lg_estimator.groups import SE3, SO3
from lg_estimator.messages.frames import stamp_of
from lg_estimator.pipeline.pipeline import Pipeline
from lg_estimator.pipeline.player import Player
from lg_estimator.plugins.registry import plugin_names
from lg_estimator.scenarios.catalogue import SCENARIOS
from lg_estimator.scenarios.writing import START
from lg_estimator.settings.parameter_file import flatten
from lg_estimator.settings.settings import build_settings

ROOT = Path(__file__).parents[2]
FILTERS = plugin_names(Filter)
MESSAGES = bag_messages()
WHEELED, DRONE, CAR = SCENARIOS["wheeled"], SCENARIOS["drone"], SCENARIOS["car"]

IMU = {"type": "imu", "topic": "/imu"}
WHEELS = {"type": "odometry", "topic": "/odom", "fuse": "vx vy vyaw"}
FIX = {"type": "pose", "topic": "/fix"}
FIX_XY = FIX | {"fuse": "x y"}
GNSS = {"type": "gnss", "topic": "/fix"}


def shared_data(*parts):
    folder = os.environ.get("LG_ESTIMATOR_DATA")
    if not folder:
        pytest.skip("LG_ESTIMATOR_DATA does not name the folder of recordings")
    return Path(folder, *parts)


thorough = pytest.mark.skipif(not os.environ.get("LG_ESTIMATOR_THOROUGH"), reason="LG_ESTIMATOR_THOROUGH is not set")


def slow(*values):
    """A test's parameters that are slow, and show much the same as others. CI leaves them out, to stay in its time."""
    return [pytest.param(*(value if isinstance(value, tuple) else [value]), marks=thorough) for value in values]


def variant(scenario, *devices, origin=None, motion=None, **parameters):
    """The scenario with other devices, or with some of its parameters replaced."""
    return replace(
        scenario,
        devices=devices or scenario.devices,
        origin=scenario.origin if origin is None else origin,
        motion=motion or scenario.motion,
        parameters=scenario.parameters | parameters,
    )


def emit(scenario, duration, seed=0):
    return list(scenario.emissions(MESSAGES, START, duration, seed))


def seconds(message):
    return (stamp_of(message.header) - START) / SECOND


def on(emissions, topic, start=0.0, stop=np.inf):
    """The messages of a topic within a span of stamps, to be changed in place."""
    return [e.message for e in emissions if e.topic == topic and start <= seconds(e.message) < stop]


def delayed(emissions, topic, delay):
    """`delay` gives seconds for each message."""
    moved = [
        e._replace(arrival=e.arrival + nanoseconds(delay(e.message))) if e.topic == topic else e for e in emissions
    ]
    return sorted(moved, key=lambda emission: emission.arrival)


@dataclass
class Run:
    scenario: object
    pipeline: Pipeline
    outputs: list
    log: list

    def estimates(self, start=0.0, stop=np.inf):
        return [o.estimate for o in self.outputs if start <= (o.estimate.stamp - START) / SECOND < stop]

    def errors(self, start=0.0, stop=np.inf):
        """Estimate minus truth, as REP 103 orders it."""
        estimates = self.estimates(start, stop)
        assert estimates, self.log
        poses = np.array([estimate.pose for estimate in estimates])
        truth = self.scenario.poses(np.array([(estimate.stamp - START) / SECOND for estimate in estimates]))
        turns = SO3.log(poses[:, :3, :3] @ truth[:, :3, :3].swapaxes(1, 2))
        return np.hstack([poses[:, :3, 3] - truth[:, :3, 3], turns])

    def position_error(self, start=0.0, stop=np.inf):
        return np.sqrt(np.square(self.errors(start, stop)[:, :3]).sum(axis=1).mean())

    def angle_error(self, start=0.0, stop=np.inf):
        return np.sqrt(np.square(self.errors(start, stop)[:, 3:]).sum(axis=1).mean())

    def step_errors(self, start=0.0, stop=np.inf):
        """The mean error of the motion from one estimate to the next: in m, and in rad."""
        estimates = self.estimates(start, stop)
        truth = self.scenario.poses(np.array([(estimate.stamp - START) / SECOND for estimate in estimates]))
        found, true = (SE3.inverse(poses[:-1]) @ poses[1:] for poses in (np.array([e.pose for e in estimates]), truth))
        return np.linalg.norm(SE3.minus(found, true).reshape(-1, 2, 3), axis=2).mean(axis=0)[::-1]

    def nees(self, start=0.0, stop=np.inf, axes=range(6)):
        """Per axis, of each estimate."""
        axes = list(axes)
        errors = self.errors(start, stop)[:, axes]
        covariances = np.array([estimate.pose_covariance[axes][:, axes] for estimate in self.estimates(start, stop)])
        return (errors * np.linalg.solve(covariances, errors[..., None])[..., 0]).mean(axis=1)

    def tally(self, sensor):
        return self.pipeline.estimator.tally(sensor)

    def learnt(self):
        return self.pipeline.learnt()

    def final(self):
        """With every message fused, however late it came."""
        return self.pipeline.estimator.estimate(self.pipeline.clock.newest)

    @property
    def is_resting(self):
        snapshot = self.pipeline.estimator.newest()
        return resting(snapshot, snapshot.main.stamp) is not None

    def said(self, text):
        return sum(text in line for line in self.log)


def play(scenario, emissions):
    outputs, log = [], []
    pipeline = Pipeline(build_settings({"frequency": 10} | flatten(scenario.parameters)), log.append)
    player = Player("/estimator_node", pipeline, outputs.append)
    for arrival, topic, message in emissions:
        player.advance(arrival)
        player.receive(topic, message, arrival)
    return Run(scenario, pipeline, outputs, log)


def run(scenario, duration, seed=0):
    return play(scenario, emit(scenario, duration, seed))


def require_ros():
    """Skips where there is no ROS 2, unless LG_ESTIMATOR_REQUIRE_ROS makes that a failure, as in CI."""
    load = importlib.import_module if os.environ.get("LG_ESTIMATOR_REQUIRE_ROS") else pytest.importorskip
    load("tf2_msgs.msg")
    return load("rclpy")


def write_emissions(path, emissions):
    with write_bag(path) as bag:
        for arrival, topic, message in emissions:
            bag.write(topic, arrival, message)
    return path


def write_parameters(path, parameters, node="/**"):
    path.write_text(yaml.safe_dump({node: {"ros__parameters": json.loads(json.dumps(parameters))}}))
    return path


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


def cloud(stamp, frame, rows, names="xyz", kind="<f4"):
    """A PointCloud2 with one field for each name."""
    rows, size = np.array(rows, kind).reshape(-1, len(names)), np.dtype(kind).itemsize
    fields = [
        MESSAGES.make("sensor_msgs/msg/PointField", name=name, offset=size * i, datatype=6 + size // 4, count=1)
        for i, name in enumerate(names)
    ]
    layout = {"height": 1, "width": len(rows), "point_step": size * len(names), "row_step": rows.nbytes}
    return MESSAGES.make(
        "sensor_msgs/msg/PointCloud2",
        header=MESSAGES.header(stamp, frame),
        fields=fields,
        is_bigendian=kind.startswith(">"),
        data=np.frombuffer(rows.tobytes(), np.uint8),
        is_dense=True,
        **layout,
    )


def with_sensor(scenario, name, **options):
    """The scenario with some of one sensor's options replaced, or with a sensor more."""
    sensors = scenario.parameters["sensors"]
    return variant(scenario, sensors=sensors | {name: sensors.get(name, {}) | options})


def without(scenario, *names):
    return variant(scenario, sensors={k: own for k, own in scenario.parameters["sensors"].items() if k not in names})


def assert_learnt(learnt, **true):
    """Each within three and a half standard deviations."""
    for name, value in true.items():
        assert abs(learnt[name].value - value) < 3.5 * learnt[name].stddev, (name, learnt[name])


def ros_parses(path):
    rclpy = require_ros()
    context = rclpy.Context()
    try:
        rclpy.init(args=["--ros-args", "--params-file", str(path)], context=context)
    except RuntimeError:
        return False
    rclpy.shutdown(context=context)
    return True
