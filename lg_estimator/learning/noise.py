"""How large a sensor's errors really are, and how much of them lasts, from its innovations.

Noise shows as innovations that jump from one message to the next, and an error that lasts as a running mean of them
that strays. Each moves a factor on the stated variance until it has the size that the filter expects.
"""

from math import exp, log, sqrt
from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.filters import Innovation

_LARGEST = log(1000.0)  # of either factor
_CLIP = 6.0  # of a normalised innovation, so that outliers count for little
_RECENT = 0.1  # the newest message's share in a running mean

_PACE, _MOST_AXES = 0.025, 3  # of the logarithm, for each message and axis
_MOST_MESSAGES = 4.0  # that count at once, so that the largest step does not overshoot
_RESERVE, _ALLOWANCE = 1.0, 1.5  # a stated noise stands until innovations have been that much larger for a while

_FIRST_PACE, _SETTLING, _ENOUGH = 0.3, 5, 12  # the last two in messages
_IS_WHITE, _STAYS_WHITE = (log(0.7), log(2)), (log(0.45), log(4))  # ranges, as shares of the stated variance
_LEAST_WHITE, _SETTLED = log(0.01), 1.7
_LEAST_LASTING, _SLOWEST = 0.0025, 0.01
_RUN, _RUN_MEMORY = 3.0, (0.7, 0.98)  # s over which innovations are averaged, and the limits for one message
_RUN_PACE, _RUN_CLIP = 0.05, 12.0
_FIRST_HASTE, _FIRST_RUNS = 5.0, 4.0
_SURGE_AFTER, _LARGEST_SURGE = 4, 20.0  # wild steps in a row, which two outliers cannot make; and a factor
_TOO_CALM, _TOO_WILD = 0.6, 1.7  # squares of that mean, between which the stated variance stands


class Sample(NamedTuple):
    """One message's innovation, or that of the mean of several."""

    innovation: Innovation
    distance: float  # the normalised innovation
    scatter: float = 0.0  # that merged messages show among themselves, over their variance
    messages: float = 1.0


class Jitter(NamedTuple):
    """Tells noise from a large innovation that repeats the last, which is a fault or a lost estimate."""

    size: float = 1.0  # a running mean of the normalised innovation
    step: float = 1.0  # the same of its change since the last
    residual: Array | None = None
    evidence: float = 1.0  # as much of the newest as is noise
    messages: int = 0
    wild: tuple[float, ...] = ()  # the last changes, while each is far too large

    def after(self, sample: Sample) -> "Jitter":
        innovation, distance, scatter, _ = sample
        residual, last, step = innovation.residual, self.residual, distance
        if last is not None and last.shape == residual.shape:
            step = Innovation(residual - last, innovation.covariance).surprise()[0] / (2 * len(residual))
        wild = (*self.wild[: len(self.wild) % _SURGE_AFTER], step) if step > _CLIP else ()
        share = min(1.0, _CLIP / max(distance, 1e-300))
        size = self.size + _RECENT * (distance * share - self.size)
        step = self.step + _RECENT * (min(step * share, _CLIP) - self.step)
        evidence = max(distance * share * min(1.0, step / max(size, 1e-300)), min(scatter, _CLIP))
        return Jitter(size, step, residual, evidence, self.messages + 1, wild)

    @property
    def uncertainty(self) -> float:
        """Of a standard deviation, as a share of it: by the messages so far, or by those that count."""
        return sqrt(max(1 / (2 * self.messages + 2), _PACE / 4))


class Noise(NamedTuple):
    """Of a sensor whose errors are independent. It is never taken to be better than it states."""

    level: float = -_RESERVE  # the logarithm of the factor
    jitter: Jitter = Jitter()

    @property
    def white(self) -> float:
        return exp(self.level) if self.level > 0 else 1.0

    @property
    def total(self) -> float:
        return self.white

    @property
    def lasting(self) -> float:
        return 0.0

    @property
    def pace(self) -> float:
        return 1.0

    def after(self, sample: Sample, interval: float) -> "Noise":
        jitter, axes = self.jitter.after(sample), min(len(sample.innovation.residual), _MOST_AXES)
        pace = _PACE * axes * min(sample.messages, _MOST_MESSAGES)
        level = self.level + pace * (jitter.evidence - (1.0 if self.level > 0 else _ALLOWANCE))
        return Noise(min(max(level, -_RESERVE), _LARGEST), jitter)


class SplitNoise(NamedTuple):
    """Of a sensor that wanders. What its noise does not explain of the stated variance is taken to last."""

    may_grow: bool  # past the stated variance
    level: float = 0.0
    jitter: Jitter = Jitter()
    is_white: bool = False  # the noise explains it all
    straying: float = 0.0  # the logarithm of the variance that lasts, times its pace
    run: Array | None = None  # a running mean of whitened innovations, itself of unit variance

    @property
    def white(self) -> float:
        return exp(self.level)

    @property
    def lasting(self) -> float:
        is_seen = not self.is_white or self.straying > self._least_straying + _RESERVE
        return max(self._unexplained, exp(self.straying) * is_seen)

    @property
    def total(self) -> float:
        return max(1.0, self.white + self.lasting) if self.jitter.messages >= _ENOUGH else 1.0

    @property
    def pace(self) -> float:
        """A fix that strays less than stated may be as wrong all the same, and only slower to change."""
        return min(1.0, exp(self.straying) / self._unexplained)

    def after(self, sample: Sample, interval: float) -> "SplitNoise":
        jitter, innovation, largest = self.jitter.after(sample), sample.innovation, _LARGEST * self.may_grow
        pace = max(2 * _PACE, _FIRST_PACE / (1 + self.jitter.messages / _SETTLING))
        surge = log(min(*jitter.wild, _LARGEST_SURGE)) if len(jitter.wild) == _SURGE_AFTER else 0.0
        level = min(max(self.level + surge + pace * (jitter.evidence - 1), _LEAST_WHITE), largest)
        low, high = _STAYS_WHITE if self.is_white else _IS_WHITE
        is_white = low < level < high and (self.is_white or (jitter.messages >= _ENOUGH and jitter.step < _SETTLED))

        whitened = np.clip(innovation.residual / np.sqrt(innovation.covariance.diagonal()), -3, 3)
        memory = min(max(exp(-interval / _RUN), _RUN_MEMORY[0]), _RUN_MEMORY[1])
        share = sqrt(1 - memory**2)
        run = share * whitened
        if self.run is not None and self.run.shape == run.shape:
            run += memory * self.run
        square = min(float(run @ run) / len(run) / max(jitter.size, 1.0), _RUN_CLIP)
        straying = self.straying + surge
        if self.pace < 1:
            haste = 1 + _FIRST_HASTE * exp(-jitter.messages * (1 - memory) / _FIRST_RUNS)
            straying = min(straying + haste * _RUN_PACE * share * (square - _TOO_CALM), max(straying, 0.0))
        else:
            straying += _RUN_PACE * share * (square - _TOO_WILD)
        after = SplitNoise(self.may_grow, level, jitter, is_white, straying, run)
        if is_white and not self.is_white and straying < _RESERVE:  # what it started from was only a guess
            straying = -np.inf
        if after._unexplained > max(self._unexplained, 1.0):  # a new error is taken to change at the usual pace
            straying = max(straying, log(after._unexplained * (1.0 if self.is_white else self.pace)))
        return after._replace(straying=min(max(straying, after._least_straying), largest))

    @property
    def _unexplained(self) -> float:
        return _LEAST_LASTING if self.is_white else max(1 - self.white, self.white)

    @property
    def _least_straying(self) -> float:
        return log(_SLOWEST * max(self.white, 1.0))
