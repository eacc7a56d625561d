"""The change of the published twist, over a span long enough to average some noise out."""

from collections import deque

from lg_estimator.arrays import Array
from lg_estimator.fusion.estimate import Estimate
from lg_estimator.fusion.reading import SECOND

_SPAN = SECOND // 10


class Acceleration:
    def __init__(self) -> None:
        self._recent: deque[Estimate] = deque()

    def at(self, now: Estimate) -> tuple[Array, Array] | None:
        """With its covariance."""
        recent = self._recent
        recent.append(now)
        while len(recent) > 2 and now.stamp - recent[1].stamp >= _SPAN:
            recent.popleft()
        then = recent[0]
        if not (span := (now.stamp - then.stamp) / SECOND):
            return None
        return (now.twist - then.twist) / span, (now.twist_covariance + then.twist_covariance) / span**2
