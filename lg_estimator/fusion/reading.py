"""What goes into the Estimator, and what it says became of it. Stamps are whole nanoseconds."""

from collections.abc import Callable
from typing import Any, NamedTuple

from lg_estimator.arrays import Array
from lg_estimator.filters import Innovation
from lg_estimator.fusion.estimate import Estimate
from lg_estimator.measurements import Measurement
from lg_estimator.models import Control
from lg_estimator.models.site import Site

SECOND = 1_000_000_000


# Makes a NamedTuple from all its fields. Its own constructor is a Python function, which tells at 400 Hz.
new: Any = tuple.__new__


def nanoseconds(seconds: float) -> int:
    return round(seconds * SECOND)


class Speeds(NamedTuple):
    """What a measured twist says about standing still."""

    are_zero: bool
    include_turn: bool


class Outlook(NamedTuple):
    """What a sensor is told of a track, when that takes its reading."""

    notes: dict[str, Any]  # which the track keeps for the sensors. Replace a value; never change one
    site: Site
    placed_at: int  # the stamp of the last `set_pose`
    pose: Array | None  # of the base; before the start, where it was last seen
    estimate: Callable[[], Estimate | None]  # None before the start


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
    spans: bool = False  # its twist is the mean since the last message, as from encoders
    site: Site | None = None  # where a fix puts the world
    # Finishes a reading that depends on the estimate. It is called in stamp order, and again after a rewind.
    resolve: "Callable[[Reading, Outlook], Reading] | None" = None

    @property
    def stands_alone(self) -> bool:
        return self.relocates or self.recants or self.is_retimed


class Verdict(NamedTuple):
    """What became of one measurement."""

    axes: tuple[str, ...]
    accepted: bool
    normalised_innovation: float  # squared Mahalanobis distance per axis: 1 on average when all is honest
    dimension: int  # of the residual
    log_determinant: float  # of the innovation's covariance; with the two above it gives the likelihood
    innovation: Innovation | None = None
    distance: float = 0.0  # squared, which the gate judged: that of a mean as if it were one sample
    scatter: float = 0.0  # that merged samples show among themselves, over their variance


class Outcome(NamedTuple):
    """What became of one reading."""

    dropped: str = ""  # the reason, if none of it was used
    verdicts: tuple[Verdict, ...] = ()
    recovered: bool = False  # the estimate gave way to it after a lock-out
    remedy: str = ""  # for a reason that a measurement gave; or else how it recovered
    contradicts: str = ""  # the sensors that are followed instead of it


USED = Outcome()
DOUBTED = Outcome("doubted")
