"""What is known of the sensors besides their states."""

from collections.abc import Mapping
from typing import NamedTuple

from lg_estimator.arrays import Array
from lg_estimator.learning.excitation import Excitation
from lg_estimator.learning.noise import Noise, SplitNoise
from lg_estimator.learning.wander import Level


class Anchor(NamedTuple):
    """Of a source with a frame of its own. Both poses are frame_from_base."""

    pose: Array  # whose place in the world the state holds
    accepted: Array  # the last that agreed with the estimate, which is the next anchor
    stamp: int
    travel: float  # the robot's by then
    turn: float


class Memory(NamedTuple):
    aged_at: int | None = None
    excitation: Excitation = Excitation()
    unrevealed: Mapping[str, Array | None] = {}  # the tangent's axes that each sensor, or "", must leave as they are
    is_speed_pinned: bool = False  # by a sensor that would soon undo any correction of it
    noises: Mapping[tuple[str, type], Noise | SplitNoise] = {}  # by sensor and kind of measurement
    levels: Mapping[str, Level] = {}  # by sensor
    anchors: Mapping[str, Anchor] = {}
    travels: Mapping[str, float] = {}  # the robot's, at the last reading of each sensor of height
