"""Follows one band from frame to frame, in a narrow strip of one camera's image."""

from typing import NamedTuple

from lg_estimator.arrays import Array
from lg_estimator.crane.detector.centre_line import fit_centre_line, strip_for_fit
from lg_estimator.crane.detector.frame import Frame
from lg_estimator.crane.detector.pivot import PivotPoint
from lg_estimator.crane.detector.plucker import unit
from lg_estimator.crane.detector.ridge import strongest_turn
from lg_estimator.crane.detector.stereo_wire import Sight

MEMORY = 0.5  # s after which a track is too old to follow
_LEAST_REACH, _MOST_REACH = 8, 80  # pixels to each side
_COARSE_STATIONS = 64
_FASTEST_TURN, _SHARPEST_TURN = 1.0, 6.0  # rad/s and rad/s^2 that the strip allows for
_SHEAVE_CREEP = 4.0  # pixels by which the wire's place at the pivot may change while it is followed
_SHORTEST_SHARE = 0.12  # of the image's shorter side


class Rope(NamedTuple):
    """Its sight's plane has been held to where it hangs from."""

    sight: Sight
    top: PivotPoint
    rate: Array | None = None  # of its plane's normal

    @classmethod
    def first(cls, sight: Sight, tolerance: float) -> "Rope":
        top = PivotPoint(tolerance, sight.pixel)
        return cls(sight._replace(plane=top.held(sight.plane, 0.0)), top)

    def extended(self, sight: Sight) -> "Rope":
        age = self.age(sight.frame.stamp)
        sight = sight._replace(plane=self.top.held(sight.plane, age))
        return Rope(sight, self.top, (sight.plane.normal - self.sight.plane.normal) / age if age < MEMORY else None)

    def age(self, stamp: int) -> float:
        return (stamp - self.sight.frame.stamp) * 1e-9

    def at(self, stamp: int) -> Sight:
        if self.rate is None or stamp == self.sight.frame.stamp:
            return self.sight
        plane = self.sight.plane
        return self.sight._replace(plane=plane._replace(normal=unit(plane.normal + self.rate * self.age(stamp))))

    def continues_in(self, sight: Sight) -> bool:
        is_near = abs(sight.miss - self.sight.miss) < _SHEAVE_CREEP * sight.pixel + sight.tolerance_of_miss
        return is_near and sight.segment.look.resembles(self.sight.segment.look)

    def followed(self, frame: Frame, pixel_stddev: float) -> Sight | None:
        if not 0 < (age := self.age(frame.stamp)) < MEMORY:
            return None
        expected = self.at(frame.stamp).plane.normal @ frame.pivot_from_camera[:3, :3]
        if (strip := strip_for_fit(frame, expected)) is None:
            return None
        look, turn = self.sight.segment.look, _FASTEST_TURN * age if self.rate is None else _SHARPEST_TURN * age**2
        reach = int(min(_LEAST_REACH + turn * max(frame.camera.size), _MOST_REACH))
        fit, move = strongest_turn(strip.thinned(1 + len(strip.places) // _COARSE_STATIONS), look, reach)
        if move > _LEAST_REACH:  # so far out, the lens bends it otherwise than the strip
            strip, fit = strip_for_fit(frame, strip.line(fit)), (0.0, 0.0)
        segment = strip and fit_centre_line(strip, fit, look, shortest_in(frame))
        sight = segment and Sight.of(frame, segment, pixel_stddev)
        return sight if sight and self.continues_in(sight) else None


def shortest_in(frame: Frame) -> float:
    return _SHORTEST_SHARE * min(frame.camera.size)
