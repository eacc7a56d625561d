"""Now and then searches the whole images again: for more of a lock's ropes, and for what is more like a wire."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from lg_estimator.crane.detector.bundle import Bands, ropes_in
from lg_estimator.crane.detector.frame import Frame
from lg_estimator.crane.detector.scenery import is_upright
from lg_estimator.crane.detector.search import Search
from lg_estimator.crane.detector.stereo_wire import Sight
from lg_estimator.errors import DropError

_SOON, _USUALLY = 500_000_000, 3_000_000_000  # ns between two reviews
_SWUNG = 3.0  # pixels at the image's far side: a pole has not moved so much
_CENTRED = 0.25  # of the tolerance at the pivot: what passes nearer is no outer rope
_USUAL_FALLS = 4  # to look for, where one is expected

Sides = Sequence[Bands]


class Review:
    def __init__(self, search: Search, bands_in: Callable[[Frame, Search], Bands]) -> None:
        self._search, self._bands_in = search, bands_in
        self._first: Sequence[Sight] = []  # one in each image, when the lock began
        self._has_swung = False  # which no pole does
        self._rival: Sequence[Sight] = []  # another candidate, at the last review
        self._counts: list[int] = []  # of the ropes, at the last two looks
        self._reviewed_at, self._is_urgent = 0, True

    @property
    def other_count(self) -> int | None:
        """How many ropes there seem to be, if that is not `falls`."""
        return self._counts[0] if self._is_counted and self._counts[0] != self._search.falls else None

    def begin(self, lock: Sides) -> None:
        self._first, self._has_swung, self._rival, self._is_urgent = [], False, [], True
        self._counts = [ropes_in(lock, self._search.falls)] if self._search.falls > 1 else []

    def note(self, sights: Sequence[Sight]) -> None:
        self._first = self._first or sights
        if not self._has_swung and _has_moved(self._first, sights):
            self._has_swung = self._is_urgent = True

    def of_nothing(self, frames: Sequence[Frame]) -> None:
        """Where no single wire is found, a bundle may hang."""
        if self._search.falls == 1 and self._is_due(frames[0].stamp):
            self._count_beside(frames, None)

    def prefers_a_bundle(self, frames: Sequence[Frame], found: Sides) -> bool:
        """To a single wire that is about to be locked on. One rope and a shadow beside it can pass for that."""
        is_centred = any(abs(own[0].miss) < _CENTRED * self._search.tolerance(own[0].frame) for own in found)
        if self._search.falls > 1 or is_centred or not (bundle := self._bundle_in(frames)) or _holds(bundle, found):
            return False
        return ropes_in(bundle) > 1 and _least_support(bundle) > _least_support(found)

    def of_lock(self, frames: Sequence[Frame], lock: Sides) -> tuple[Sides, bool]:
        """What to follow from here on, and whether that is something else."""
        # While it swings through the vertical, poles would pass for more of its ropes.
        if (self._has_swung and all(is_upright(own[0]) for own in lock)) or not self._is_due(frames[0].stamp):
            return lock, False
        if self._search.falls == 1 and self._has_swung:
            if not self._is_counted:
                self._count_beside(frames, lock)
            return lock, False
        choices = [self._bands_in(frame, self._search) for frame in frames]
        if not self._has_swung and (rival := self._moving_rival(choices, lock)):
            return rival, True
        if self._search.falls > 1 and (found := self._search.best_of(choices)) and _holds(found, lock):
            self._count(ropes_in(found, self._search.falls))
            return max(lock, found, key=lambda sides: sum(map(len, sides))), False
        return lock, False

    @property
    def _is_counted(self) -> bool:
        return len(self._counts) == 2 and self._counts[0] == self._counts[1]

    def _is_due(self, stamp: int) -> bool:
        self._reviewed_at = self._reviewed_at or stamp
        if is_due := abs(stamp - self._reviewed_at) >= (_SOON if self._is_urgent else _USUALLY):
            self._reviewed_at, self._is_urgent = stamp, False
        return is_due

    def _moving_rival(self, choices: Sides, lock: Sides) -> Sides | None:
        """One that stands still is taken only if the lock would no longer pass for a wire."""
        others = [
            [band for band in own if not _holds([[band]], [ours])] or own
            for own, ours in zip(choices, lock, strict=True)
        ]
        with suppress(DropError):
            if (found := self._search.best_of(others)) and not _holds(found, lock):
                before, self._rival = self._rival, [bands[0] for bands in found]
                self._is_urgent = not before
                if _has_moved(before, self._rival) or not self._search.best_of(lock):
                    return found
        return None

    def _count_beside(self, frames: Sequence[Frame], lock: Sides | None) -> None:
        found = self._bundle_in(frames)
        self._count(ropes_in(found) if found and (lock is None or _holds(found, lock)) else 1)

    def _bundle_in(self, frames: Sequence[Frame]) -> Sides | None:
        search = self._search._replace(falls=_USUAL_FALLS)
        return search.best_of([self._bands_in(frame, search) for frame in frames])

    def _count(self, ropes: int) -> None:
        self._counts = [*self._counts[-1:], ropes]
        self._is_urgent |= not self._is_counted


def _least_support(sides: Sides) -> float:
    return min(band.segment.support for bands in sides for band in bands)


def _holds(found: Sides, lock: Sides) -> bool:
    """Whether in each image one of its bands is one of the lock's."""
    return all(
        any(not _has_moved([band], [ours]) for band in own for ours in bands)
        for own, bands in zip(found, lock, strict=True)
    )


def _has_moved(before: Sequence[Sight], after: Sequence[Sight]) -> bool:
    return any(
        np.linalg.norm(one.plane.normal - other.plane.normal) * one.frame.camera.focal_length > _SWUNG
        for one, other in zip(before, after, strict=False)
    )
