"""Which transform to publish, by REP 105."""

from collections.abc import Callable
from typing import NamedTuple

from lg_estimator.arrays import Array
from lg_estimator.fusion.estimate import Estimate
from lg_estimator.fusion.reading import SECOND
from lg_estimator.groups import SE3
from lg_estimator.sensors import Context

_PATIENCE = SECOND  # for odom -> base to appear, lest the base get two parents


class Transform(NamedTuple):
    stamp: int
    parent: str
    child: str
    parent_from_child: Array


class TransformSource:
    def __init__(self, context: Context, estimate_at: Callable[[int], Estimate | None]) -> None:
        self._context = context
        self._estimate_at = estimate_at
        self._first: int | None = None
        self._last: int | None = None

    def transform(self, estimate: Estimate) -> Transform | None:
        context = self._context
        world, odom, base = context.world_frame, context.odom_frame, context.base_frame
        if world == odom:
            return Transform(estimate.stamp, world, base, estimate.pose)

        stamp = context.frames.known_until(odom, base, estimate.stamp)
        if stamp is None:
            self._first = self._first or estimate.stamp
            if estimate.stamp - self._first < _PATIENCE:
                return None
            context.notify(f"Nothing publishes {odom} -> {base}, so the transform published is {world} -> {base}.")
            return Transform(estimate.stamp, world, base, estimate.pose)

        # Both poses must be of one instant, or the robot's motion between them would show as a jump.
        if stamp == self._last:
            return None
        self._last = stamp
        then = estimate if stamp == estimate.stamp else self._estimate_at(stamp)
        odom_from_base = context.frames.lookup(odom, base, stamp)
        if then is None or odom_from_base is None:
            return None
        return Transform(stamp, world, odom, then.pose @ SE3.inverse(odom_from_base))
