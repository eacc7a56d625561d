"""Which transform to publish, by REP 105."""

from collections.abc import Callable

from lg_estimator.fusion.estimate import Estimate
from lg_estimator.fusion.reading import SECOND
from lg_estimator.groups import SE3
from lg_estimator.messages.frames import Transform
from lg_estimator.sensors import Context

_PATIENCE = SECOND  # for odom -> base to appear, lest the base get two parents
_STALE = 2 * SECOND


class TransformSource:
    def __init__(self, context: Context, estimate_at: Callable[[int], Estimate | None]) -> None:
        self._context = context
        self._estimate_at = estimate_at
        self._served = 0  # when world -> odom last went out, or else the first estimate
        self._last: int | None = None
        self._alone_at: int | None = None  # the tree's revision at which nothing linked odom and the base
        self.trouble = ""

    def transform(self, estimate: Estimate) -> Transform | None:
        context = self._context
        world, odom, base = context.world_frame, context.odom_frame, context.base_frame
        if world == odom or context.model.hangs or self._alone_at == context.frames.revision:
            return Transform(estimate.stamp, world, base, estimate.pose)

        self._served = self._served or estimate.stamp
        stamp = context.frames.known_until(odom, base, estimate.stamp)
        if stamp is None:
            if estimate.stamp - self._served < _PATIENCE:
                return None
            context.inform(f"Nothing publishes {odom} -> {base}, so the transform published is {world} -> {base}.")
            self._alone_at = context.frames.revision
            return Transform(estimate.stamp, world, base, estimate.pose)

        # Both poses must be of one instant, or the robot's motion between them would show as a jump.
        then = None if stamp == self._last else estimate if stamp == estimate.stamp else self._estimate_at(stamp)
        odom_from_base = context.frames.lookup(odom, base, stamp)
        if then is None or odom_from_base is None:
            if estimate.stamp - self._served > _STALE:
                self.trouble = (
                    f"{world} -> {odom} is not being published, because {odom} -> {base} has stopped "
                    "or is later than `history`."
                )
                context.notify(self.trouble)
            return None
        self._last, self._served, self.trouble = stamp, estimate.stamp, ""
        return Transform(stamp, world, odom, then.pose @ SE3.inverse(odom_from_base))
