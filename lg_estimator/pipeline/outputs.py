"""What the estimator publishes: its topics, and an estimate as their messages or as their bytes."""

from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy as np

from lg_estimator.fusion.estimate import Estimate
from lg_estimator.groups.se3 import position_and_quaternion
from lg_estimator.messages import cdr
from lg_estimator.messages.builder import Messages
from lg_estimator.messages.types import ACCELERATION, DIAGNOSTICS, JOINTS, ODOMETRY, POSE, TF
from lg_estimator.models.swing import swing_angles, swing_rates
from lg_estimator.pipeline.pipeline import Output
from lg_estimator.settings.settings import Settings

OUTPUT_TYPES = {"pose": POSE, "odometry/filtered": ODOMETRY, "/tf": TF, "/diagnostics": DIAGNOSTICS}
PREDICTED = "odometry/predicted"


def output_types(settings: Settings) -> dict[str, str]:
    options = settings.options
    types = {topic: kind for topic, kind in OUTPUT_TYPES.items() if topic != "pose" or options.publish_pose}
    types |= {"accel/filtered": ACCELERATION} if options.publish_acceleration else {}
    types |= {PREDICTED: ODOMETRY} if options.look_ahead else {}
    return types | ({"swing": JOINTS} if settings.model.hangs else {})


def feedback_loops(settings: Settings, resolve: Callable[[str], str]) -> list[str]:
    """A mistake for each sensor that would hear the node's own output. `resolve` gives a topic's full name."""
    outputs = {resolve(topic) for topic in output_types(settings)}
    return [
        f"sensors.{sensor.name}.topic: the node itself publishes {topic}, and would fuse its own estimate. "
        "Run it in a namespace, or rename the sensor's topic."
        for sensor in settings.sensors
        if (topic := resolve(sensor.options.topic)) in outputs
    ]


def output_messages(output: Output, settings: Settings, messages: Messages) -> dict[str, Any]:
    """By their topics in `output_types`."""
    (estimate, transform), world, base = output, settings.options.world_frame, settings.options.child_frame
    pose = messages.pose(estimate.stamp, world, estimate.pose, estimate.pose_covariance)
    outputs = {"pose": pose} if settings.options.publish_pose else {}
    outputs["odometry/filtered"] = messages.odometry(pose, base, estimate.twist, estimate.twist_covariance)
    outputs.update(_optional_messages(estimate, settings, messages, output_types(settings)))
    return outputs if transform is None else outputs | {"/tf": messages.transforms([transform])}


def encoded_outputs(
    output: Output, settings: Settings, messages: Messages, topics: Collection[str]
) -> Iterator[tuple[str, Any]]:
    """Those of `topics` that there is something for. The usual three come as bytes, which are quicker to make."""
    (estimate, transform), world, base = output, settings.options.world_frame, settings.options.child_frame
    place = position_and_quaternion(estimate.pose)
    if "pose" in topics or "odometry/filtered" in topics:
        pose = cdr.with_covariance(place, estimate.pose_covariance)
        if "pose" in topics:
            yield "pose", cdr.pose_bytes(estimate.stamp, world, pose)
        if "odometry/filtered" in topics:
            twist = cdr.with_covariance(estimate.twist.tolist(), estimate.twist_covariance)
            yield "odometry/filtered", cdr.odometry_bytes(estimate.stamp, world, base, pose, twist)
    if estimate.acceleration or estimate.ahead or "swing" in topics:
        yield from _optional_messages(estimate, settings, messages, topics)
    if transform and "/tf" in topics:
        if transform.parent_from_child is not estimate.pose:
            place = position_and_quaternion(transform.parent_from_child)
        yield "/tf", cdr.transform_bytes(*transform[:3], place)


def swing_message(estimate: Estimate, frame: str, messages: Messages) -> Any:
    rotation, (_, _, rising, about_x, about_y, _) = estimate.pose[:3, :3], estimate.twist
    direction, change = rotation[:, 2], rotation @ [about_y, -about_x, 0.0]
    states = estimate.other_states
    positions = [*swing_angles(direction), states.get("length", np.linalg.norm(estimate.pose[:3, 3]))]
    velocities = [*swing_rates(direction, change), states.get("length_rate", -rising)]
    return messages.joints(estimate.stamp, frame, ["roll", "pitch", "length"], positions, velocities)


def _optional_messages(
    estimate: Estimate, settings: Settings, messages: Messages, topics: Collection[str]
) -> Iterator[tuple[str, Any]]:
    world, base = settings.options.world_frame, settings.options.child_frame
    if estimate.acceleration and "accel/filtered" in topics:
        yield "accel/filtered", messages.acceleration(estimate.stamp, base, *estimate.acceleration)
    if (ahead := estimate.ahead) and PREDICTED in topics:
        pose = messages.pose(ahead.stamp, world, ahead.pose, ahead.pose_covariance)
        yield PREDICTED, messages.odometry(pose, base, ahead.twist, ahead.twist_covariance)
    if "swing" in topics:
        yield "swing", swing_message(estimate, world, messages)
