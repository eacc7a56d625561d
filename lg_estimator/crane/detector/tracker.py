"""Finds the wire in a stereo pair, and follows it from then on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lg_estimator.crane.detector.bundle import Bands, are_parallel, middle_of, midway, midway_line
from lg_estimator.crane.detector.frame import Frame
from lg_estimator.crane.detector.plucker import Line, line_in
from lg_estimator.crane.detector.review import Review
from lg_estimator.crane.detector.rope import MEMORY, Rope
from lg_estimator.crane.detector.search import Search
from lg_estimator.crane.detector.stereo_wire import Sight, hangs_from_pivot
from lg_estimator.errors import DropError


class Wire(NamedTuple):
    line: Line
    sights: tuple[Sight | None, ...]  # left and right
    bands: tuple[Bands, ...]  # what each of those was made from


class WireTracker:
    def __init__(self, search: Search) -> None:
        self._search = search
        self._ropes: list[list[Rope]] = [[], []]
        self._direction = np.array([0.0, 0.0, 1.0])
        self._review = Review(search, self._bands_in)
        self.searches = 0  # of a whole image

    @property
    def other_count(self) -> int | None:
        return self._review.other_count

    def find(self, frames: list[Frame | None]) -> Wire:
        """Only both cameras together can start a lock; either can carry it on. Raises DropError without a wire."""
        followed = [self._followed(frame, ropes) for frame, ropes in zip(frames, self._ropes, strict=True)]
        left, right = frames
        if left and right:
            if all(followed) and not self._agree(followed):
                self._ropes, followed = [[], []], [[], []]  # two that disagree prove nothing
            if all(followed):
                better, is_another = self._review.of_lock((left, right), followed)
                if is_another:
                    self._ropes = [[], []]
                return self._accept(self._lock(better) if is_another else better)
            choices = [own or self._bands_in(frame) for own, frame in zip(followed, (left, right), strict=True)]
            found = self._search.best_of(choices)
            if found and (any(followed) or not self._review.prefers_a_bundle((left, right), found)):
                return self._accept(found if any(followed) else self._lock(found))
            if not any(followed):
                self._review.of_nothing((left, right))
        if not any(followed):
            raise DropError(
                "no_wire",
                "no wire that passes the pivot is seen by both cameras. Check the view, the light, and the cameras' "
                "transforms; `overlay` shows where the pivot is taken to be.",
            )
        return self._accept(followed)

    def join(self, sights: list[Sight | None]) -> Wire:
        """For lines that someone else has detected."""
        if any(sight and not self._search.passes_pivot(sight) for sight in sights):
            raise DropError(
                "misses_pivot", "its line does not pass the pivot; check the transforms, or raise `pivot_tolerance`."
            )
        return self._accept([[sight] if sight else [] for sight in sights], is_given=True)

    def _followed(self, frame: Frame | None, ropes: list[Rope]) -> Bands:
        sights: list[Sight] = []
        for rope in ropes if frame else ():
            sight = frame and rope.followed(frame, self._search.pixel_stddev)
            if sight and not any(abs(sight.miss - other.miss) < 2 * sight.pixel for other in sights):
                sights.append(sight)
        return sights

    def _bands_in(self, frame: Frame, search: Search | None = None) -> Bands:
        self.searches += 1
        return (search or self._search).bands_in(frame)

    def _agree(self, sides: Sequence[Bands]) -> bool:
        line, left, right = midway_line(sides, self._middles(sides), self._direction)
        is_bundle = are_parallel([*sides[0], *sides[1]], line.direction)
        return is_bundle and hangs_from_pivot(line, left, right, self._search.tolerance(left.frame))

    def _middles(self, sides: Sequence[Bands]) -> list[float]:
        """A rope that is hidden for a moment still counts, where it last was."""
        return [
            middle_of([*bands, *(rope.sight for rope in ropes if not any(map(rope.continues_in, bands)))])
            for bands, ropes in zip(sides, self._ropes, strict=True)
        ]

    def _lock(self, found: Sequence[Bands]) -> Sequence[Bands]:
        self._review.begin(found)
        # What a rope has learnt holds only for the same one.
        self._ropes = [
            [r for r in ropes if any(map(r.continues_in, own))] for ropes, own in zip(self._ropes, found, strict=True)
        ]
        return found

    def _accept(self, sides: Sequence[Bands], is_given: bool = False) -> Wire:
        current = [self._extended(side, bands, is_given) for side, bands in enumerate(sides)]
        # Depth magnifies whatever the wire moved between two exposures, so both are taken at the first one's.
        stamp = next(ropes[0].sight.frame.stamp for ropes in current if ropes)
        held = [[rope.at(stamp) for rope in ropes] for ropes in current]
        misses = [
            middle_of([*now, *(rope.sight for rope in ropes[len(now) :])]) if now else 0.0
            for ropes, now in zip(self._ropes, held, strict=True)
        ]
        sights: list[Sight | None]
        if all(held):
            line, *sights = midway_line(held, misses, self._direction)
            self._review.note([sight for sight in sights if sight])
        else:
            sights = [
                midway(bands, miss, self._direction) if bands else None
                for bands, miss in zip(held, misses, strict=True)
            ]
            sight = next(sight for sight in sights if sight)
            line = line_in(sight.plane, sight.rays.sum(axis=0), self._direction)
        self._direction = line.direction
        return Wire(line, tuple(sights), tuple(sides))

    def _extended(self, side: int, bands: Bands, is_given: bool) -> list[Rope]:
        """Returns those that are seen now. The others are kept for a while, where there are several."""
        if not bands:
            return []
        stamp, left, seen = bands[0].frame.stamp, list(self._ropes[side]), []
        for band in bands:
            fitting = [
                row for row, rope in enumerate(left) if rope.age(stamp) > 0 and (is_given or rope.continues_in(band))
            ]
            nearest = min(fitting, key=lambda row: abs(left[row].sight.miss - band.miss), default=None)
            seen.append(
                Rope.first(band, self._search.reach(band.frame))
                if nearest is None
                else left.pop(nearest).extended(band)
            )
        is_bundle = self._search.falls > 1 and not is_given
        self._ropes[side] = seen + [rope for rope in left if is_bundle and 0 < rope.age(stamp) < 10 * MEMORY]
        return seen
