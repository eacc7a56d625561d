"""An estimate as what is published: bytes for the usual three topics, and messages for the rest."""

from collections.abc import Collection, Iterator
from typing import Any

from lg_estimator.groups.se3 import position_and_quaternion
from lg_estimator.pipeline import cdr
from lg_estimator.pipeline.messages import PREDICTED, Messages
from lg_estimator.pipeline.pipeline import Output
from lg_estimator.settings.settings import Settings


def encoded_outputs(
    output: Output, settings: Settings, messages: Messages, topics: Collection[str]
) -> Iterator[tuple[str, Any]]:
    """Those of `topics` that there is something for. It equals `Messages.outputs`, serialised."""
    (estimate, transform), world, base = output, settings.options.world_frame, settings.options.child_frame
    if "pose" in topics or "odometry/filtered" in topics:
        pose = position_and_quaternion(estimate.pose) + estimate.pose_covariance.ravel().tolist()
        if "pose" in topics:
            yield "pose", cdr.pose_bytes(estimate.stamp, world, pose)
        if "odometry/filtered" in topics:
            twist = estimate.twist.tolist() + estimate.twist_covariance.ravel().tolist()
            yield "odometry/filtered", cdr.odometry_bytes(estimate.stamp, world, base, pose + twist)
    if estimate.acceleration and "accel/filtered" in topics:
        yield "accel/filtered", messages.acceleration(estimate.stamp, base, *estimate.acceleration)
    if estimate.ahead and PREDICTED in topics:
        yield PREDICTED, messages.estimate(estimate.ahead, world, base)
    if "swing" in topics:
        yield "swing", messages.swing(estimate, world)
    if transform and "/tf" in topics:
        yield "/tf", cdr.transform_bytes(*transform[:3], position_and_quaternion(transform.parent_from_child))
