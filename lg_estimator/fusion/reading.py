"""What goes into the Estimator, and what it says became of it. Stamps are whole nanoseconds."""

from typing import Any, NamedTuple

from lg_estimator.arrays import Array
from lg_estimator.filters import Innovation
from lg_estimator.measurements import Measurement
from lg_estimator.models import Control

SECOND = 1_000_000_000


# Makes a NamedTuple from all its fields. Its own constructor is a Python function, which tells at 400 Hz.
new: Any = tuple.__new__


def nanoseconds(seconds: float) -> int:
    return round(seconds * SECOND)


class Speeds(NamedTuple):
    """What a measured twist says about standing still."""

    are_zero: bool
    include_turn: bool


class Reading(NamedTuple):
    """All that one message says."""

    stamp: int
    measurements: tuple[Measurement, ...] = ()
    control: Control | None = None
    inertial: Array | None = None  # an IMU's rate and specific force along the base's axes; zeros for one it lacks
    levels: bool = False  # that force may be taken to point up
    speeds: Speeds | None = None
    lacks: frozenset[str] = frozenset()  # axes that are configured, but that the message marks as absent
    relocates: bool = False  # its one measurement replaces those axes: the sensor disowns what it said before
    since: int | None = None  # the stamp of the sensor's last frame, if it measures the motion from there
    status: int = 0  # of a fix. When it changes, so does the error that lasts
    own_pose: Array | None = None  # the base as the source has it, if that source's origin may be learnt
    recants: bool = False  # all that the sensor has said so far was wrong
    channel: str = ""  # tells one sensor's readings of one stamp apart
    is_retimed: bool = False  # the user has changed its time offset, so what was learnt of that is void

    @property
    def only_drives(self) -> bool:
        return self.control is not None and not (self.measurements or self.speeds or self.recants or self.is_retimed)


class Verdict(NamedTuple):
    """What became of one measurement."""

    axes: tuple[str, ...]
    accepted: bool
    normalised_innovation: float  # squared Mahalanobis distance per axis: 1 on average when all is honest
    dimension: int  # of the residual
    log_determinant: float  # of the innovation's covariance; with the two above it gives the likelihood
    innovation: Innovation | None = None


class Outcome(NamedTuple):
    """What became of one reading."""

    dropped: str = ""  # the reason, if none of it was used
    verdicts: tuple[Verdict, ...] = ()
    recovered: bool = False  # the estimate gave way to it after a lock-out
    remedy: str = ""  # for a reason that a measurement gave; or else how it recovered
    contradicts: str = ""  # the sensors that are followed instead of it


USED = Outcome()
DOUBTED = Outcome("doubted")
