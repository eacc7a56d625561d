"""How the wheels of each kind of base move it, and what its learnt scales say of its dimensions."""

import re
from collections.abc import Mapping, Sequence
from math import hypot, tan
from typing import NamedTuple

from lg_estimator.learning.learnt import Learnt

DRIVES = ("differential", "ackermann", "mecanum")
_SIDES = {"left": r"left|(^|_)[fr]?l[fr]?(_|$)", "right": r"right|(^|_)(r|[fr]r|r[fr])(_|$)"}
_FRONT, _STEERS = r"front|(^|_)(f[lr]|[lr]f)(_|$)", r"steer|hinge"


class Joints(NamedTuple):
    left: Sequence[str]  # front first
    right: Sequence[str]
    steering: Sequence[str]

    @classmethod
    def by_name(cls, names: Sequence[str]) -> "Joints":
        """Those that their names give away. A car's front wheels are left out, since they roll along other lines."""
        steering = [name for name in names if re.search(_STEERS, name.lower())]
        wheels = [name for name in names if "wheel" in name.lower() and name not in steering]
        wheels = [name for name in wheels if not re.search(r"caster|drop", name.lower())]
        rear = sorted(name for name in wheels if not re.search(_FRONT, name.lower()))
        wheels = rear if steering and rear else sorted(set(wheels).difference(rear)) + rear
        left, right = ([name for name in wheels if re.search(side, name.lower())] for side in _SIDES.values())
        return cls(left, [name for name in right if name not in left], steering)

    def lack(self, drive: str) -> str:
        """The parameter that does not name what that drive needs, if any."""
        for side in _SIDES:
            if not (wheels := getattr(self, side)) or (drive == "mecanum" and len(wheels) != 2):
                return side
        return "steering" if drive == "ackermann" and not self.steering else ""


class Base(NamedTuple):
    drive: str
    radius: float
    track: float
    wheelbase: float

    def twist(self, left: Sequence[float], right: Sequence[float], steering: Sequence[float]) -> tuple[float, ...]:
        """The yaw rate, and the speeds forward and to the left; from the wheels' rates and the steering angles."""
        of_left, of_right = (self.radius * sum(side) / len(side) for side in (left, right))
        speed = (of_left + of_right) / 2
        if self.drive == "ackermann":
            return speed * _mean_slope(steering) / self.wheelbase, speed, 0.0
        if self.drive == "differential":
            return (of_right - of_left) / self.track, speed, 0.0
        sideways = self.radius * (left[1] - left[0] + right[0] - right[1]) / 4
        return (of_right - of_left) / (self.track + self.wheelbase), speed, sideways

    def dimensions(self, learnt: Mapping[str, Learnt]) -> dict[str, Learnt]:
        """The true ones, as far as they follow. Their errors are taken to be independent."""
        scale, found = learnt.get("scale", Learnt(1.0, 0.0)), {}
        if "scale" in learnt:
            found["radius"] = _ratio(Learnt(self.radius, 0.0, "m"), scale)
        if turn := learnt.get("turn_scale"):
            name = "wheelbase" if self.drive == "ackermann" else "track"
            besides = self.wheelbase if self.drive == "mecanum" else 0.0
            span = getattr(self, name) + besides
            whole = _ratio(Learnt(span * turn.value, span * turn.stddev, "m"), scale)
            found[name] = whole._replace(value=whole.value - besides)
        if (veer := learnt.get("veer")) and self.drive == "ackermann":
            found["steering_offset"] = _ratio(
                Learnt(self.wheelbase * veer.value, self.wheelbase * veer.stddev, "rad"), scale
            )
        elif veer and self.drive == "differential":
            for side, lever in (("left", -self.track / 2), ("right", self.track / 2)):
                reads = Learnt(scale.value + lever * veer.value, hypot(scale.stddev, lever * veer.stddev))
                found[f"{side}_radius"] = _ratio(Learnt(self.radius, 0.0, "m"), reads)
        return found


def _mean_slope(angles: Sequence[float]) -> float:
    """The tangent of a wheel midway between these. With Ackermann's linkage their cotangents average."""
    slopes = [tan(angle) for angle in angles]
    if min(slopes) * max(slopes) <= 0:
        return sum(slopes) / len(slopes)
    return len(slopes) / sum(1 / slope for slope in slopes)


def _ratio(top: Learnt, bottom: Learnt) -> Learnt:
    value = top.value / bottom.value
    return Learnt(value, hypot(top.stddev, value * bottom.stddev) / abs(bottom.value), top.unit)
