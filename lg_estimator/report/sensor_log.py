"""A bounded record of each sensor's innovations, drops and learnt states, for the report."""

from collections import defaultdict
from collections.abc import Mapping

from lg_estimator.fusion.reading import SECOND, Outcome
from lg_estimator.learning.learnt import Learnt

_MOST_POINTS = 4000


class Series:
    """Points at an even stride, which doubles whenever there are too many."""

    def __init__(self) -> None:
        self.points: list[tuple[float, ...]] = []
        self._seen, self._stride = 0, 1

    def add(self, time: float, *values: float) -> None:
        if self._seen % self._stride == 0:
            self.points.append((time, *values))
            if len(self.points) > _MOST_POINTS:
                self.points, self._stride = self.points[::2], 2 * self._stride
        self._seen += 1


class SensorLog:
    def __init__(self) -> None:
        self.accepted: dict[str, dict[str, Series]] = defaultdict(lambda: defaultdict(Series))  # by sensor and axes
        self.rejected: dict[str, Series] = defaultdict(Series)
        self.dropped: dict[str, dict[str, Series]] = defaultdict(lambda: defaultdict(Series))  # by sensor and reason
        self.learnt: dict[str, dict[str, Series]] = defaultdict(lambda: defaultdict(Series))  # by sensor and state

    def record(self, sensor: str, stamp: int, outcome: Outcome) -> None:
        time = stamp / SECOND
        for verdict in outcome.verdicts:
            series = self.accepted[sensor][" ".join(verdict.axes)] if verdict.accepted else self.rejected[sensor]
            series.add(time, verdict.normalised_innovation)
        if outcome.dropped and not outcome.verdicts:
            self.dropped[sensor][outcome.dropped].add(time, 0.0)

    def record_learnt(self, stamp: int, learnt: Mapping[str, Mapping[str, Learnt]]) -> None:
        for sensor, states in learnt.items():
            for state, (value, stddev, _) in states.items():
                self.learnt[sensor][state].add(stamp / SECOND, value, stddev)
