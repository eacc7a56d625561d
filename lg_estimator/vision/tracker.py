"""Finds the wire in a stereo pair, and follows it from then on in a narrow band of each image."""

from itertools import product
from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.errors import DropError
from lg_estimator.vision.candidates import candidates
from lg_estimator.vision.centre_line import fit_centre_line, strip_for_fit
from lg_estimator.vision.frame import Frame
from lg_estimator.vision.pivot import PivotPoint
from lg_estimator.vision.plucker import Line, line_in, unit
from lg_estimator.vision.ridge import strongest_turn
from lg_estimator.vision.scenery import is_scenery
from lg_estimator.vision.stereo_wire import PIVOT, Sight, hangs_from_pivot, look_alike, triangulated

_MEMORY = 0.5  # s after which a track is too old to follow
_LEAST_REACH, _MOST_REACH = 8, 80  # pixels to each side
_COARSE_STATIONS = 64
_FASTEST_TURN, _SHARPEST_TURN = 1.0, 6.0  # rad/s and rad/s^2 that the band allows for
_CALIBRATION = 0.02  # rad by which a camera may be wrong about where the pivot is
_SHEAVE_CREEP = 4.0  # pixels by which the wire's place at the pivot may change while it is followed
_SHORTEST_SHARE = 0.12  # of the image's shorter side


class Wire(NamedTuple):
    line: Line
    sights: tuple[Sight | None, ...]  # left and right


class _Track(NamedTuple):
    sight: Sight
    pivot: PivotPoint
    rate: Array | None = None  # of its plane's normal

    def normal_at(self, stamp: int) -> Array:
        normal = self.sight.plane.normal
        return normal if self.rate is None else unit(normal + self.rate * self.age(stamp))

    def age(self, stamp: int) -> float:
        return (stamp - self.sight.frame.stamp) * 1e-9


class WireTracker:
    def __init__(self, pivot_tolerance: float, pixel_stddev: float) -> None:
        self._pivot_tolerance, self._pixel_stddev = pivot_tolerance, pixel_stddev
        self._tracks: list[_Track | None] = [None, None]
        self._direction = np.array([0.0, 0.0, 1.0])
        self.searches = 0  # of a whole image

    def find(self, frames: list[Frame | None]) -> Wire:
        """Only both cameras together can start a lock; either can carry it on. Raises DropError without a wire."""
        followed = [
            self._follow(frame, track) if frame else None for frame, track in zip(frames, self._tracks, strict=True)
        ]
        left, right = frames
        if left and right:
            if followed[0] and followed[1]:
                wire = self._accept(followed)
                if hangs_from_pivot(wire.line, followed[0], followed[1], self._tolerance(left)):
                    return wire
                self._tracks, followed = [None, None], [None, None]  # two that disagree prove nothing
            choices = [self._search(frame, followed[side]) for side, frame in enumerate((left, right))]
            if found := self._best_pair(choices):
                return found
        if not any(followed):
            raise DropError(
                "no_wire",
                "no wire that passes the pivot is seen by both cameras. Check the view, the light, and the cameras' "
                "transforms; `overlay` shows where the pivot is taken to be.",
            )
        return self._accept(followed)

    def join(self, sights: list[Sight | None]) -> Wire:
        """For lines that someone else has detected."""
        if any(sight and not self._passes_pivot(sight) for sight in sights):
            raise DropError(
                "misses_pivot", "its line does not pass the pivot; check the transforms, or raise `pivot_tolerance`."
            )
        return self._accept(sights)

    def _tolerance(self, frame: Frame) -> float:
        return max(self._pivot_tolerance, _CALIBRATION * frame.distance)

    def _passes_pivot(self, sight: Sight) -> bool:
        return abs(sight.miss) < self._tolerance(sight.frame) + 3 * sight.plane.stddev_at(PIVOT)

    def _continues(self, sight: Sight, track: _Track) -> bool:
        creep = _SHEAVE_CREEP * sight.distance / sight.frame.camera.focal_length + 3 * sight.plane.stddev_at(PIVOT)
        is_alike = sight.segment.look.resembles(track.sight.segment.look)
        return is_alike and abs(sight.miss - track.sight.miss) < creep

    def _follow(self, frame: Frame, track: _Track | None) -> Sight | None:
        if track is None or not 0 < (age := track.age(frame.stamp)) < _MEMORY:
            return None
        expected = track.normal_at(frame.stamp) @ frame.pivot_from_camera[:3, :3]
        if (strip := strip_for_fit(frame, expected)) is None:
            return None
        look, turn = track.sight.segment.look, _FASTEST_TURN * age if track.rate is None else _SHARPEST_TURN * age**2
        reach = int(min(_LEAST_REACH + turn * max(frame.camera.size), _MOST_REACH))
        fit, move = strongest_turn(strip.thinned(1 + len(strip.places) // _COARSE_STATIONS), look, reach)
        if move > _LEAST_REACH:  # so far out, the lens bends it otherwise than the strip
            strip, fit = strip_for_fit(frame, strip.line(fit)), (0.0, 0.0)
        segment = strip and fit_centre_line(strip, fit, look, _shortest(frame))
        sight = segment and Sight.of(frame, segment, self._pixel_stddev)
        return sight if sight and self._continues(sight, track) else None

    def _search(self, frame: Frame, followed: Sight | None) -> list[Sight]:
        if followed:
            return [followed]
        self.searches += 1
        found = candidates(frame, self._tolerance(frame), _shortest(frame))
        return [sight for s in found if self._passes_pivot(sight := Sight.of(frame, s, self._pixel_stddev))]

    def _best_pair(self, choices: list[list[Sight]]) -> Wire | None:
        pairs = sorted(product(*choices), key=lambda pair: -min(sight.segment.support for sight in pair))
        for rank, (left, right) in enumerate(pairs):
            try:
                line = triangulated(left, right)
            except DropError:
                if rank == 0 and left.segment.look.resembles(right.segment.look) and self._is_upright_rig(left, right):
                    raise
                continue
            is_wire = hangs_from_pivot(line, left, right, self._tolerance(left.frame)) and look_alike(line, left, right)
            if is_wire and not is_scenery(line, left, right):
                # What a track has learned holds only for the same wire.
                tracks = zip(self._tracks, (left, right), strict=True)
                self._tracks = [track if track and self._continues(sight, track) else None for track, sight in tracks]
                return self._accept([left, right])
        return None

    @staticmethod
    def _is_upright_rig(left: Sight, right: Sight) -> bool:
        """Whether a hanging wire could be parallel to the baseline. If not, what is so is a roof or a rail."""
        return abs(unit(left.plane.centre - right.plane.centre)[2]) > 0.2

    def _accept(self, sights: list[Sight | None]) -> Wire:
        tracks = [sight and self._extended(track, sight) for sight, track in zip(sights, self._tracks, strict=True)]
        self._tracks = [new or old for new, old in zip(tracks, self._tracks, strict=True)]
        left, right = tracks
        if left and right:
            # Depth magnifies whatever the wire moved between two exposures, so both are taken at the left one's.
            plane = right.sight.plane._replace(normal=right.normal_at(left.sight.frame.stamp))
            line = triangulated(left.sight, right.sight._replace(plane=plane))
        else:
            sight = next(track.sight for track in tracks if track)
            line = line_in(sight.plane, sight.rays.sum(axis=0), self._direction)
        self._direction = line.direction
        return Wire(line, tuple(sights))

    def _extended(self, track: _Track | None, sight: Sight) -> _Track:
        age = track.age(sight.frame.stamp) if track else 0.0
        pixel = sight.distance / sight.frame.camera.focal_length
        pivot = track.pivot if track and age > 0 else PivotPoint(self._tolerance(sight.frame), pixel)
        sight = sight._replace(plane=pivot.held(sight.plane, max(age, 0.0)))
        if track and 0 < age < _MEMORY:
            return _Track(sight, pivot, (sight.plane.normal - track.sight.plane.normal) / age)
        return _Track(sight, pivot)


def _shortest(frame: Frame) -> float:
    return _SHORTEST_SHARE * min(frame.camera.size)
