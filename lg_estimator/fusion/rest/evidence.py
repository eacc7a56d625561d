"""What the wheels and the IMU say about standing still."""

from typing import Any, NamedTuple

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.fusion.hypotheses import Hypotheses
from lg_estimator.fusion.reading import SECOND
from lg_estimator.fusion.rest.creep import Pull

BLOCK = SECOND // 10  # over which IMU samples are averaged, which takes out an engine's vibration
WINDOW = SECOND  # for which all must be still
_BLOCKS = WINDOW // BLOCK
_CALM = np.repeat([0.025, 0.25], 3)  # rad/s and m/s^2: how far a block may be from the mean of the window
_WHEELS_LAST = 2 * SECOND

# The newest IMU samples and the chain before them. Adding some copies nothing, and leaves older snapshots as they are.
Samples = tuple[list[Array], Any] | None


def mean_of(samples: Samples) -> Array:
    rows: list[Array] = []
    while samples:
        newest, samples = samples
        rows += reversed(newest)
    return np.add.reduce(np.array(rows)) / len(rows)


class RestEvidence(NamedTuple):
    block: int = 0  # the one being filled, counted from the epoch
    means: tuple[Array, ...] = ()  # of the IMU's rate and force, over the last blocks
    moved_at: int = 0  # when a measured velocity was last other than zero, or first zero
    stopped_at: int = 0  # when it was last zero
    wheels_see_turns: bool = False
    top_speed: float = 0.0
    refuted: int = 0  # how often measurements have shown that a rest was none
    barred_until: int = 0

    def next_block(self, stamp: int, mean: Array | None) -> "RestEvidence":
        is_unbroken = mean is not None and stamp - self.block * BLOCK < WINDOW // 2
        means = (*self.means[1 - _BLOCKS :], mean) if is_unbroken else ()
        return RestEvidence(stamp // BLOCK, means, *self[2:])  # type: ignore[arg-type]

    def after_velocity(self, stamp: int, is_zero: bool, sees_turns: bool) -> "RestEvidence":
        if not is_zero:
            return self._replace(moved_at=stamp)
        moved_at = self.moved_at if self.wheels_say_so(stamp) else stamp
        return self._replace(moved_at=moved_at, stopped_at=stamp, wheels_see_turns=sees_turns)

    def wheels_say_so(self, stamp: int) -> bool:
        return stamp - self.stopped_at <= _WHEELS_LAST

    def allows_rest(self, stamp: int) -> bool:
        if stamp - self.moved_at < WINDOW or stamp < self.barred_until:
            return False
        if not self.means:
            return self.wheels_say_so(stamp) and self.wheels_see_turns
        if len(self.means) < _BLOCKS or (np.abs(self.means[-1] - self.means[0]) > 2 * _CALM).any():
            return False
        means = np.array(self.means)
        return bool((np.abs(means - np.add.reduce(means) / _BLOCKS) <= _CALM).all())


class Rest(NamedTuple):
    """Beliefs that are updated but never predicted, and are published while the robot stands."""

    hypotheses: Hypotheses
    confirmed: int
    strain: float = 0.0  # how much more the measurements have surprised them than they should
    is_proven: bool = True  # without wheels, only once it has lasted; until then it changes nothing
    is_located: bool = False  # by a measurement, since it was last confirmed
    pull: Pull = Pull()

    def holds_at(self, stamp: int) -> bool:
        return stamp - self.confirmed <= WINDOW + _WHEELS_LAST
