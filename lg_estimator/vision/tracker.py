"""Finds the wire in a stereo pair, follows it from then on, and now and then looks for a better one."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.errors import DropError
from lg_estimator.vision.bundle import Bands, are_parallel, middle_of, midway, midway_line, ropes_in
from lg_estimator.vision.frame import Frame
from lg_estimator.vision.plucker import Line, line_in
from lg_estimator.vision.rope import MEMORY, Rope
from lg_estimator.vision.scenery import is_upright
from lg_estimator.vision.search import Search
from lg_estimator.vision.stereo_wire import Sight, hangs_from_pivot

_SOON, _USUALLY = 500_000_000, 3_000_000_000  # ns between two reviews
_SWUNG = 3.0  # pixels at the image's far side: a pole has not moved so much
_USUAL_FALLS = 4  # to look for, where one is expected


class Wire(NamedTuple):
    line: Line
    sights: tuple[Sight | None, ...]  # left and right
    bands: tuple[Bands, ...]  # what each of those was made from


class WireTracker:
    def __init__(self, search: Search) -> None:
        self._search = search
        self._ropes: list[list[Rope]] = [[], []]
        self._direction = np.array([0.0, 0.0, 1.0])
        self._locked: list[Array] = []  # a normal in each image, when the lock began
        self._has_swung = False
        self._rival: list[Array] = []  # the same of another candidate, at the last review
        self._reviewed_at = self._reviews = 0
        self._counts: list[int] = []  # of the ropes, at the last two looks
        self.searches = 0  # of a whole image

    @property
    def other_count(self) -> int | None:
        """How many ropes there seem to be, if that is not `falls`."""
        counts = self._counts[-2:]
        return counts[0] if len(counts) == 2 and counts[0] == counts[1] != self._search.falls else None

    def find(self, frames: list[Frame | None]) -> Wire:
        """Only both cameras together can start a lock; either can carry it on. Raises DropError without a wire."""
        followed = [self._followed(frame, ropes) for frame, ropes in zip(frames, self._ropes, strict=True)]
        left, right = frames
        if left and right:
            if all(followed) and not self._agree(followed):
                self._ropes, followed = [[], []], [[], []]  # two that disagree prove nothing
            if all(followed):
                # While it swings through the vertical, poles would pass for more of its ropes.
                is_due = not (self._has_swung and all(is_upright(own[0]) for own in followed)) and self._is_due(
                    left.stamp
                )
                return self._accept((is_due and self._reviewed((left, right), followed)) or followed)
            choices = [own or self._bands_in(frame) for own, frame in zip(followed, (left, right), strict=True)]
            if found := self._search.best_of(choices):
                return self._accept(found if any(followed) else self._lock(found))
            if self._search.falls == 1 and self._is_due(left.stamp) and not any(followed):
                self._count_ropes((left, right), followed)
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

    @property
    def _is_counted(self) -> bool:
        return len(self._counts) >= 2 and self._counts[-1] == self._counts[-2]

    def _is_due(self, stamp: int) -> bool:
        self._reviewed_at = self._reviewed_at or stamp
        is_at_rest = self._search.falls == 1 and self._locked and not self._has_swung
        is_settled = (self._is_counted or is_at_rest) and not self._rival and self._reviews > 0
        if is_due := abs(stamp - self._reviewed_at) >= (_USUALLY if is_settled else _SOON):
            self._reviewed_at, self._reviews = stamp, self._reviews + 1
        return is_due

    def _reviewed(self, frames: Sequence[Frame], followed: Sequence[Bands]) -> Sequence[Bands] | None:
        """What to take instead of the lock, if anything: more of its ropes, or what is more like a wire."""
        is_single = self._search.falls == 1
        if is_single and self._has_swung:  # which no pole does
            if not self._is_counted:
                self._count_ropes(frames, followed)
            return None
        choices, found = [self._bands_in(frame) for frame in frames], None
        pairs = list(zip(choices, followed, strict=True))
        others = [[band for band in own if not any(_is_along(band, ours) for ours in bands)] for own, bands in pairs]
        with suppress(DropError):
            found = self._search.best_of(
                choices if self._has_swung else [a or b for a, b in zip(others, choices, strict=True)]
            )
        if found and not self._has_swung and not self._is_lock(found, followed):
            normals, before = [bands[0].plane.normal for bands in found], self._rival
            self._rival = normals
            if _has_moved(before, normals, frames[0]) or not self._search.best_of(followed):
                self._ropes = [[], []]
                return self._lock(found)
        if is_single:
            return None
        found = found if self._has_swung else self._search.best_of(choices)
        if not (found and self._is_lock(found, followed)):
            return None
        self._counts = [*self._counts[-1:], ropes_in(found, self._search.falls)]
        return found if sum(map(len, found)) > sum(map(len, followed)) else None

    def _count_ropes(self, frames: Sequence[Frame], followed: Sequence[Bands]) -> None:
        search = self._search._replace(falls=_USUAL_FALLS)
        found = search.best_of([self._bands_in(frame, search) for frame in frames])
        is_ours = found and (not any(followed) or self._is_lock(found, followed))
        self._counts = [*self._counts[-1:], ropes_in(found) if found and is_ours else 1]

    @staticmethod
    def _is_lock(found: Sequence[Bands], followed: Sequence[Bands]) -> bool:
        return all(
            any(_is_along(band, ours) for band in own for ours in bands)
            for own, bands in zip(found, followed, strict=True)
        )

    def _lock(self, found: Sequence[Bands]) -> Sequence[Bands]:
        self._locked, self._has_swung, self._rival = [], False, []
        if self._search.falls > 1:
            self._counts = [ropes_in(found, self._search.falls)]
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
            normals = [sight.plane.normal for sight in sights if sight]
            self._locked = self._locked or normals
            self._has_swung |= _has_moved(self._locked, normals, held[0][0].frame)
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


def _is_along(one: Sight, other: Sight) -> bool:
    return not _has_moved([one.plane.normal], [other.plane.normal], one.frame)


def _has_moved(before: Sequence[Array], after: Sequence[Array], frame: Frame) -> bool:
    turns = [float(np.linalg.norm(one - other)) for one, other in zip(before, after, strict=False)]
    return max(turns, default=0.0) * frame.camera.focal_length > _SWUNG
