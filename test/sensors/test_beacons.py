"""Ranges to anchors."""

from dataclasses import replace

import numpy as np
import pytest

from lg_estimator.errors import InputError
from lg_estimator.measurements.trilateration import can_trilaterate, trilaterate
from lg_estimator.simulation.devices import Imu
from lg_estimator.simulation.instruments import Tag
from lg_estimator.simulation.motion import figure_eight, flight, pose_from
from robots import ODOMETRY, ROVER
from support import DRONE, IMU, WHEELS, assert_learnt, delayed, emit, on, play, run, slow, variant, with_sensor

CORNERS = {"A": (0, -12, 2), "B": (20, -12, 2), "C": (20, 2, 2), "D": (0, 2, 2)}
TAG = Tag(topic="/ranges", rate=12, anchors=CORNERS, stddev=0.05)
RADIO = {"type": "beacons", "topic": "/ranges"}


def rover(tag=TAG, **parameters):
    return variant(ROVER, replace(ODOMETRY, rate=10), tag, sensors={"wheels": WHEELS, "radio": RADIO}, **parameters)


def drone(heights, **radio):
    anchors = {name: (x - 8, y + 6, z) for (name, (x, y, _)), z in zip(CORNERS.items(), heights, strict=True)}
    devices = Imu(topic="/imu", rate=25), replace(TAG, rate=20, anchors=anchors)
    return variant(DRONE, *devices, motion=flight(), heading_hypotheses=4, sensors={"imu": IMU, "radio": RADIO | radio})


@pytest.mark.parametrize(
    ("anchors", "solutions"),
    [
        ([(0, 0), (9, 0), (3, 7)], [(4, 3)]),
        ([(0, 0), (9, 0)], [(4, 3), (4, -3)]),
        ([(0, 0, 0), (9, 0, 0), (0, 8, 0), (2, 3, 6)], [(4, 3, 2)]),
        ([(0, 0, 5), (9, 0, 5), (0, 8, 5), (9, 8, 5)], [(4, 3, 2), (4, 3, 8)]),
    ],
)
def test_trilateration_gives_every_solution(anchors, solutions):
    anchors, solutions = np.array(anchors) + 5e6, np.array(solutions) + 5e6
    ranges = np.linalg.norm(anchors - solutions[0], axis=1)
    assert can_trilaterate(anchors)
    found = trilaterate(anchors, ranges, np.full(len(ranges), 0.05))
    found = sorted(own.position.round(3).tolist() for own in found)
    np.testing.assert_allclose(found, sorted(solutions.tolist()), atol=1e-3, rtol=0)


def test_it_starts_from_ranges_alone_and_learns_their_scale_and_offset():
    result = run(rover(replace(TAG, scale=1.07, offset=0.4), motion=figure_eight(6, 1.5)), 25)
    assert result.position_error(10) < 0.1
    assert_learnt(result.learnt()["radio"], scale=1.07, offset=0.4)
    assert result.learnt()["radio"]["scale"].stddev < 0.02


@pytest.mark.parametrize("detour", [2.0, *slow(0.5, 30.0)])
def test_an_anchor_behind_a_wall_is_all_but_ignored(detour):
    emissions = emit(rover(), 18)
    for message in on(emissions, "/ranges", 8):
        message.range += detour * (message.header.frame_id == "B")
    result = play(rover(), emissions)
    assert result.position_error(8) < 0.1
    assert result.nees(8, axes=[0, 1]).mean() < 2


@pytest.mark.parametrize("shift", [(4, 0), *slow(((0, -5),), ((2, 2),), ((-25, 0),))])
def test_a_robot_that_is_carried_off_is_found_again(shift):
    moved = rover(origin=pose_from((*shift, 0)) @ ROVER.origin)
    emissions = emit(rover(), 24)
    for message, true in zip(on(emissions, "/ranges", 10), on(emit(moved, 24), "/ranges", 10), strict=True):
        message.range = true.range
    result = play(moved, emissions)
    assert result.position_error(20) < 0.5
    assert result.nees(20, axes=[0, 1]).mean() < 4


def test_two_anchors_leave_a_mirror_image_until_the_robot_turns():
    result = run(rover(replace(TAG, anchors={name: CORNERS[name] for name in "AB"}), heading_hypotheses=4), 22)
    assert result.nees(0, 3, axes=[0, 1]).mean() < 2
    assert np.sqrt(result.estimates(1)[0].pose_covariance[1, 1]) > 3
    assert result.position_error(18) < 0.3


@pytest.mark.parametrize("heights", [(6,) * 4, *slow(((-2,) * 4,), ((5, 5.5, 5, 6),), ((0, 6, 0, 6),))])
def test_an_imu_tells_a_drone_from_its_image_in_the_anchors_plane(heights):
    result = run(drone(heights), 20)
    assert result.nees(0, 3, axes=[0, 1, 2]).mean() < 3
    assert result.position_error(14) < 0.4


@pytest.mark.parametrize(("side", "height"), [("below", 6), ("Above", -2)])
def test_side_settles_the_mirror_image_at_once(side, height):
    assert run(drone((height,) * 4, side=side), 2).position_error(1) < 0.7


def test_ranges_of_one_stamp_are_all_used_in_whatever_order_they_come():
    emissions = emit(rover(heading_hypotheses=2), 4)
    ranges = on(emissions, "/ranges")
    for index, message in enumerate(ranges):
        message.header.stamp = ranges[index // 4 * 4].header.stamp
    result = play(rover(heading_hypotheses=2), emissions)
    assert set(result.tally("radio").dropped) == {"before_start"}
    twice = play(rover(heading_hypotheses=2), delayed(emissions + emissions[-40:], "/ranges", lambda message: 0))
    assert twice.tally("radio").dropped["duplicate"] == len(on(emissions[-40:], "/ranges"))


def test_anchors_may_be_named_in_the_file_or_have_a_topic_each():
    emissions = emit(rover(), 6)[1:]  # without TF
    places = {"names": list(CORNERS), "positions": np.ravel(list(CORNERS.values())).tolist()}
    assert play(with_sensor(rover(), "radio", **places), emissions).position_error(4) < 0.15

    emissions = [e._replace(topic=f"/{e.message.header.frame_id}") if e.topic == "/ranges" else e for e in emissions]
    for name in CORNERS:
        for message in on(emissions, f"/{name}"):
            message.header.frame_id = "uwb"
    sensors = {name: RADIO | places | {"topic": f"/{name}", "anchor": name} for name in CORNERS}
    result = play(variant(rover(), sensors=sensors | {"wheels": WHEELS}), emissions)
    assert result.position_error(4) < 0.6  # each has a scale and an offset of its own
    assert result.nees(4, axes=[0, 1]).mean() < 2


@pytest.mark.parametrize(
    ("field", "value", "reason"),
    [
        ("range", np.nan, "not_finite"),
        *(("range", value, "out_of_range") for value in (np.inf, -np.inf, 0.0, -1.0)),
        ("max_range", 0.5, "out_of_range"),
        ("variance", -1.0, "bad_covariance"),
        ("frame_id", "E", "unknown_anchor"),
        ("frame_id", "", "unknown_anchor"),
    ],
)
def test_a_bad_range_is_dropped_and_named(field, value, reason):
    scenario = rover(heading_hypotheses=1)
    emissions = emit(scenario, 1.5)
    for message in (bad := on(emissions, "/ranges", 1)):
        setattr(message.header if field == "frame_id" else message, field, value)
    result = play(scenario, emissions)
    assert result.tally("radio").dropped[reason] == len(bad)
    result.pipeline.estimator.reset()
    assert result.said(f"({reason})") == 1


def test_one_anchor_is_no_start_and_says_so():
    result = run(rover(replace(TAG, anchors={"A": CORNERS["A"]})), 2)
    assert not result.outputs
    assert result.said("too few to start from") == 1


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"names": "a b", "positions": [0, 0, 0]}, "6 numbers; got 3"),
        ({"names": "a a", "positions": [0] * 6}, "named twice"),
        ({"side": "belov"}, "below"),
    ],
)
def test_a_mistake_in_the_anchors_is_named(options, text):
    with pytest.raises(InputError, match=text):
        with_sensor(rover(), "radio", **options).settings()
