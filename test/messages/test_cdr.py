"""The messages that are read and written as bytes agree with rclpy's own serialisation."""

from dataclasses import replace

import numpy as np
import pytest
from live import ROS_MESSAGES
from rclpy.serialization import deserialize_message, serialize_message

from lg_estimator.groups import SE3
from lg_estimator.messages.cdr import read_message
from lg_estimator.messages.frames import Transform
from lg_estimator.messages.types import ODOMETRY, POSE, TF
from lg_estimator.nodes.ros import message_class
from lg_estimator.pipeline.outputs import encoded_outputs, output_messages, output_types
from robots import ROVER
from support import run

KINDS = ["sensor_msgs/msg/Imu", "sensor_msgs/msg/NavSatFix", ODOMETRY, POSE, TF]


def name(random):
    return "".join(random.choice(list("ab_/é世"), random.integers(0, 12)))


def filled(message, random):
    for field, kind in message.get_fields_and_field_types().items():
        if kind == "string":
            setattr(message, field, name(random))
        elif kind in ("int8", "uint8", "uint16", "int32", "uint32"):
            setattr(message, field, int(random.integers(np.iinfo(kind).min, np.iinfo(kind).max, endpoint=True)))
        elif kind == "double":
            setattr(message, field, float(random.choice([random.normal(), np.nan, -np.inf, 1e300])))
        elif kind.startswith("double["):
            getattr(message, field)[:] = random.normal(size=len(getattr(message, field)))
        elif kind.startswith("sequence"):
            stamped = message_class("geometry_msgs/msg/TransformStamped")
            setattr(message, field, [filled(stamped(), random) for _ in range(random.integers(0, 5))])
        else:
            filled(getattr(message, field), random)
    return message


def assert_same_fields(found, message):
    if hasattr(message, "get_fields_and_field_types"):
        for field in message.get_fields_and_field_types():
            assert_same_fields(getattr(found, field), getattr(message, field))
    elif isinstance(message, list):
        for pair in zip(found, message, strict=True):
            assert_same_fields(*pair)
    elif isinstance(message, str | int):
        assert found == message
    else:
        np.testing.assert_allclose(found, message, rtol=0, atol=1e-15)


@pytest.mark.parametrize("kind", KINDS)
def test_reading(kind):
    random = np.random.default_rng(0)
    for _ in range(100):
        message = filled(message_class(kind)(), random)
        assert_same_fields(read_message(kind, serialize_message(message)), message)


@pytest.mark.parametrize("kind", KINDS)
def test_other_bytes_are_left_to_the_library(kind):
    random = np.random.default_rng(3)
    data = max((serialize_message(filled(message_class(kind)(), random)) for _ in range(9)), key=len)
    assert read_message(kind, b"\0\0" + data[2:]) is None  # big-endian
    assert read_message("sensor_msgs/msg/Range", data) is None
    assert all(read_message(kind, data[:length]) is None for length in range(len(data) - 16))
    for _ in range(300):  # whatever it makes of noise, it does not raise
        noisy = np.where(random.random(len(data)) < 0.02, random.integers(0, 256, len(data)), list(data))
        found = read_message(kind, noisy.astype(np.uint8).tobytes())
        assert found is None or found._fields == read_message(kind, data)._fields


def test_writing():
    result, random = run(ROVER, 1), np.random.default_rng(0)
    estimate, settings = result.outputs[-1].estimate, result.pipeline.settings
    for _ in range(100):
        world, base = "w" + name(random), "b" + name(random)
        settings = replace(settings, options=replace(settings.options, world_frame=world, base_frame=base))
        pose, other = SE3.exp(random.normal(size=(2, 6)) * 2)
        arrays = {"twist": 6, "pose_covariance": (6, 6), "twist_covariance": (6, 6)}
        estimate = estimate._replace(
            stamp=int(random.integers(2**60)), pose=pose, **{k: random.normal(size=s) for k, s in arrays.items()}
        )
        output, types = (estimate, Transform(estimate.stamp, world, base, other)), output_types(settings)
        expected, found = (
            output_messages(output, settings, ROS_MESSAGES),
            dict(encoded_outputs(output, settings, ROS_MESSAGES, types)),
        )
        assert found.keys() == expected.keys()
        for topic, data in found.items():
            assert_same_fields(deserialize_message(data, message_class(types[topic])), expected[topic])
    assert [topic for topic, _ in encoded_outputs(output, settings, ROS_MESSAGES, ["/tf"])] == ["/tf"]
