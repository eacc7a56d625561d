"""Tells the Earth's magnetic field from a disturbed one, by its strength and its dip, much as VQF does."""

from dataclasses import dataclass, replace
from math import inf, radians

_STRENGTH_TOLERANCE = 0.1
_DIP_TOLERANCE = radians(10)
_QUICK, _RECENT, _LONG = 0.1, 0.5, 60.0  # s of memory: for detection, for weighting, and of a field itself
_SETTLING = 0.25  # s of calm before the field is used again
_FIRST_PROOF, _PROOF = 5.0, 20.0  # s of motion that show a field to be the same everywhere


@dataclass
class _Field:
    """A field's strength and dip, how long it has been seen, and how long of that in motion."""

    strength: float
    dip: float
    seen: float = 0.0
    travelled: float = 0.0

    def deviation(self, strength: float, dip: float) -> complex:
        """As one number, whose size is about the disturbance's share of the field."""
        return complex(strength / self.strength - 1, dip - self.dip)

    def learn(self, strength: float, dip: float, interval: float, is_moving: bool) -> None:
        self.seen += interval
        self.travelled += interval * is_moving
        share = interval / min(self.seen, _LONG)
        self.strength += share * (strength - self.strength)
        self.dip += share * (dip - self.dip)


class FieldWatch:
    def __init__(self, strength: float, dip: float) -> None:
        self._earth, self._alternative = _Field(strength, dip), _Field(strength, dip)
        self._strength, self._dip = strength, dip
        self._recent, self._calm = 0j, inf
        self.has_changed = False  # its mind about which field is the Earth's

    def __copy__(self) -> "FieldWatch":
        other = object.__new__(FieldWatch)
        other.__dict__ = self.__dict__ | {"_earth": replace(self._earth), "_alternative": replace(self._alternative)}
        return other

    def disturbance(self, strength: float, dip: float, dip_doubt: float, interval: float, is_moving: bool) -> float:
        """The recent disturbance as a share of the field; infinite while it is too large for any use."""
        share = min(1.0, interval / _QUICK)
        self._strength += share * (strength - self._strength)
        self._dip += share * (dip - self._dip)
        self._calm = self._calm + interval if self._resembles(self._earth, dip_doubt) else 0.0
        if self._calm >= _SETTLING:
            self._earth.learn(strength, dip, interval, is_moving)
            self._recent += min(1.0, interval / _RECENT) * (self._earth.deviation(strength, dip) - self._recent)
            self._alternative = _Field(self._strength, self._dip)
            return abs(self._recent)

        # A field that stays the same while the robot moves is the Earth's, and the first one was the disturbance.
        if not self._resembles(self._alternative, dip_doubt):
            self._alternative = _Field(self._strength, self._dip)
        self._alternative.learn(strength, dip, interval, is_moving)
        if self._alternative.travelled >= (_PROOF if self._earth.travelled >= _FIRST_PROOF else _FIRST_PROOF):
            self._earth, self._alternative, self._recent = self._alternative, _Field(self._strength, self._dip), 0j
            self.has_changed = True
        return inf

    def _resembles(self, field: _Field, dip_doubt: float) -> bool:
        deviation = field.deviation(self._strength, self._dip)
        return abs(deviation.real) < _STRENGTH_TOLERANCE and abs(deviation.imag) < _DIP_TOLERANCE + dip_doubt
