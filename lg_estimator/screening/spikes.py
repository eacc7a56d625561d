"""Drops a sample that no motion could have led to. A sensor that drives the model has no gate to do that."""

from collections.abc import Sequence
from math import dist, exp
from operator import gt, sub

from lg_estimator.errors import DropError
from lg_estimator.fusion.reading import SECOND
from lg_estimator.models.axes import ACCELERATION, ANGULAR_VELOCITY, LINEAR_VELOCITY

# How far a value may jump at once, and how much further for each second since the last good one.
_JUMPS = {
    **dict.fromkeys(ANGULAR_VELOCITY, (3.0, 50.0)),
    **dict.fromkeys(LINEAR_VELOCITY, (2.0, 30.0)),
    **dict.fromkeys(ACCELERATION, (80.0, 2000.0)),
}
_HEADROOM = 4.0  # over the recent jumps, for a sensor that is being shaken
_MEMORY = 1.0  # s
_BENEFIT_OF_DOUBT = 0.1  # of a jump, that each dropped sample adds to the recent ones


class SpikeGuard:
    def __init__(self, axes: Sequence[str]) -> None:
        self._axes = axes
        self._harmless = [_JUMPS[axis][0] / _HEADROOM for axis in axes]
        self._least = min(self._harmless)  # a shorter step needs no look at each axis
        self._last: Sequence[float] = ()
        self._stamp = self._shaken_at = 0
        self._shaking = 0.0

    def check(self, stamp: int, values: Sequence[float]) -> None:
        last = self._last
        if (
            last
            and not dist(values, last) <= self._least
            and any(map(gt, map(abs, map(sub, values, last)), self._harmless))
        ):
            self._judge(stamp, values)
        self._last, self._stamp = values, stamp

    def _judge(self, stamp: int, values: Sequence[float]) -> None:
        elapsed = abs(stamp - self._stamp) / SECOND
        shares = [
            abs(value - last) / (_JUMPS[axis][0] + _JUMPS[axis][1] * elapsed)
            for axis, value, last in zip(self._axes, values, self._last, strict=True)
        ]
        share, shaking = max(shares), self._shaking * exp(-abs(stamp - self._shaken_at) / SECOND / _MEMORY)
        is_spike = share > max(1.0, _HEADROOM * shaking)
        self._shaking, self._shaken_at = shaking + _BENEFIT_OF_DOUBT if is_spike else max(shaking, share), stamp
        if is_spike:
            row = shares.index(share)
            raise DropError(
                "spike",
                f"its {self._axes[row]} leapt from {self._last[row]:.3g} to {values[row]:.3g} in {elapsed:.2g} s. "
                "If that is frequent, check the driver and its cable; if it is real, set `gate: 0`.",
            )
