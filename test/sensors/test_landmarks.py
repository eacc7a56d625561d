"""Landmarks, and the point clouds that they come in."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lg_estimator.errors import InputError
from lg_estimator.messages.cloud import cloud_columns
from lg_estimator.sensors import DropError
from lg_estimator.settings.parameter_file import flatten
from lg_estimator.settings.settings import build_settings
from lg_estimator.simulation.devices import Device, Imu, Odometry
from lg_estimator.simulation.motion import pose_from
from support import DRONE, IMU, WHEELED, WHEELS, cloud, run, variant

IDS, PLACES = [3, 10, 11, 42], np.array([[15.0, -2, 1], [8, -8, 0], [10, 0, 2], [17, -7, 3]])
MAP = {"type": "landmarks", "topic": "/seen", "ids": IDS, "positions": PLACES.ravel().tolist(), "stddev": 0.05}
NAMES = ("x", "y", "z", "id")


@dataclass(frozen=True, kw_only=True)
class Scanner(Device):
    message_type = "sensor_msgs/msg/PointCloud2"
    sees: slice = None
    ids: tuple = tuple(IDS)

    def switch_on(self, messages, random):
        def emit(stamp, truth):
            points = random.normal((PLACES - truth.pose[:3, 3]) @ truth.pose[:3, :3], 0.05)
            rows = np.column_stack([points, self.ids])[self.sees or slice(None)]
            return [(self.topic, cloud(stamp, self.frame, rows, NAMES))]

        return emit


SCANNER = Scanner(topic="/seen", rate=5, frame="laser", mount=pose_from((0.3, 0.1, 0.4), (0, 0, 2.0)))
ODOMETRY = Odometry(topic="/odom", rate=20, publishes_tf=False)
ROVER = variant(WHEELED, ODOMETRY, SCANNER, sensors={"wheels": WHEELS, "map": MAP})


@pytest.mark.parametrize("model", ["planar", "rigid_body", "camera"])
def test_it_starts_from_landmarks_alone(model):
    result = run(variant(ROVER, SCANNER, model=model, sensors={"map": MAP}), 6)
    assert result.estimates(0, 0.15)[0].hypotheses == 1
    assert result.position_error() < 0.25
    assert result.angle_error() < 0.15


def test_landmarks_guide_an_imu():
    result = run(variant(DRONE, Imu(topic="/imu", rate=50), SCANNER, sensors={"imu": IMU, "map": MAP}), 10)
    assert result.position_error(4) < 0.12
    assert 0.3 < result.nees(4).mean() < 3


def test_one_landmark_is_a_start_whose_bearing_stays_open():
    result = run(variant(ROVER, ODOMETRY, replace(SCANNER, sees=slice(1))), 6)
    # The robot is somewhere on a circle about it, and the covariance has to span that.
    radius = np.linalg.norm(ROVER.poses(np.array(6.0))[:2, 3] - PLACES[0, :2])
    assert np.sqrt(result.final().pose_covariance.diagonal()[:2].sum()) == pytest.approx(radius, rel=0.1)
    assert result.nees(axes=[0, 1]).max() < 3
    assert result.final().pose_covariance[5, 5] > 1


def test_one_wrong_id_among_four_does_no_harm():
    extra = MAP | {"ids": [*IDS, 7], "positions": [*MAP["positions"], 30.0, 30.0, 0.0]}
    result = run(
        variant(ROVER, ODOMETRY, replace(SCANNER, ids=(3, 10, 11, 7)), sensors={"wheels": WHEELS, "map": extra}), 10
    )
    assert result.position_error(4) < 0.05
    assert result.tally("map").used > 40


def test_ids_that_are_not_in_the_map_are_named():
    some, none = (run(variant(ROVER, ODOMETRY, replace(SCANNER, ids=ids)), 3) for ids in ((3, 10, 11, 5), (1, 2, 4, 5)))
    assert some.position_error(1) < 0.05
    assert some.said("not in `ids`") == 1
    assert none.tally("map").dropped == {"unknown_landmark": 16}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"ids": []}, "ids: missing"),
        ({"ids": [1, 2, 2, 3]}, "2 is named twice"),
        ({"ids": [1, 2, 2.5, 3]}, "whole numbers"),
        ({"positions": [1.0] * 8}, "12 numbers; got 8"),
    ],
)
def test_a_bad_map_is_named(change, cause):
    with pytest.raises(InputError, match=cause):
        build_settings(flatten({"sensors": {"map": MAP | change}}))


@pytest.mark.parametrize("kind", ["<f4", ">f4", "<f8"])
def test_a_cloud_is_read_in_any_layout(kind):
    message = cloud(1, "", [[1, 2, 3, 4, 5], [6, 7, 8, 9, 10]], ("id", "intensity", "z", "y", "x"), kind)
    assert_allclose(cloud_columns(message, NAMES), [[5, 4, 3, 1], [10, 9, 8, 6]])


def test_a_bad_cloud_is_named():
    with pytest.raises(DropError, match="lacks id"):
        cloud_columns(cloud(1, "", [[1, 2, 3]]), NAMES)
    with pytest.raises(DropError, match="shorter"):
        cloud_columns(replace(cloud(1, "", [[1, 2, 3, 4]], NAMES), width=2), NAMES)
