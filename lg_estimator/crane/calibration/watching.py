"""Finds the swinging wire in each camera by itself, since the two cannot yet be trusted to agree."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array, propagate
from lg_estimator.crane.detector.frame import Frame
from lg_estimator.crane.detector.plucker import unit
from lg_estimator.crane.detector.rope import MEMORY, Rope
from lg_estimator.crane.detector.stereo_wire import Sight
from lg_estimator.crane.pipeline import Result, WirePipeline
from lg_estimator.crane.settings import WireSettings
from lg_estimator.errors import DropError
from lg_estimator.fusion.reading import SECOND
from lg_estimator.vision.pairing import Pair

_FAR_OFF = 0.08  # rad by which a camera may be wrong about where the pivot is
_SWING = 0.005  # rad: the least standard deviation of a line that swings
_PROBATION, _BETWEEN_SEARCHES = 3 * SECOND, SECOND
_FEWEST = 12  # frames
_STRAY = 4.0  # standard deviations


class Lines(NamedTuple):
    """What one camera saw of the wire: the normals of its planes, along the camera's own axes."""

    stamps: Array
    normals: Array
    covariances: Array
    pivot: Array  # the direction in which they meet


@dataclass
class _Watched:
    rope: Rope
    sights: list[tuple[int, Array, Array]] = field(default_factory=list)  # a stamp, a normal and its covariance

    def note(self, sight: Sight) -> None:
        to_camera = sight.frame.pivot_from_camera[:3, :3].T
        self.sights.append(
            (sight.frame.stamp, to_camera @ sight.plane.normal, propagate(to_camera, sight.plane.covariance))
        )

    @property
    def swings(self) -> bool:
        normals = [normal for _, normal, _ in self.sights[:200]]
        return len(normals) >= _FEWEST and bool(np.linalg.norm(np.std(normals, axis=0)) > _SWING)


class Watcher(WirePipeline):
    """Follows everything that passes near the pivot, and keeps what swings."""

    def __init__(self, settings: WireSettings, log: Callable[[str], None]) -> None:
        super().__init__(settings, log)
        self._watched: list[list[_Watched]] = [[], []]
        self._ended: list[list[_Watched]] = [[], []]
        self._searched_at = [0, 0]
        self.frames: list[Frame | None] = [None, None]  # the last of each camera

    def lines(self, side: int) -> Lines | None:
        """Of several ropes, each frame gives its most precise."""
        tracks = [_held(own) for own in self._ended[side] + self._watched[side] if own.swings]
        if not tracks:
            return None
        stamps, normals, covariances = (np.concatenate([own[column] for own in tracks]) for column in range(3))
        order = np.lexsort((np.trace(covariances, axis1=1, axis2=2), stamps))
        rows = order[np.unique(stamps[order], return_index=True)[1]]
        return Lines(stamps[rows], normals[rows], covariances[rows], _middle(tracks, self.search.falls))

    def _process(self, stamp: int, pair: Pair) -> Result:
        frames: list[Frame | None] = [None, None]
        for fault in self._read(pair, frames).values():
            self.drop(fault.reason, fault.remedy)
        for side, (frame, entry) in enumerate(zip(frames, pair, strict=True)):
            if frame and entry:
                self.frames[side] = frame
                try:
                    self._look(side, frame) if self.has_images else self._take(side, self._sight(frame, entry.message))
                except DropError as error:
                    self.drop(error.reason, error.remedy)
        return Result(stamp, "", frames, None)

    def _take(self, side: int, sight: Sight | None) -> None:
        if sight:
            self._watched[side] = self._watched[side] or [_Watched(Rope.first(sight, sight.distance))]
            self._watched[side][0].note(sight)

    def _look(self, side: int, frame: Frame) -> None:
        search, kept = (
            self.search._replace(pivot_tolerance=self.search.tolerance(frame) + _FAR_OFF * frame.distance),
            [],
        )
        for own in self._watched[side]:
            if sight := own.rope.followed(frame, search.pixel_stddev):
                own.note(sight)
                own.rope = own.rope.extended(sight)
            if not 0 <= own.rope.age(frame.stamp) < MEMORY:
                self._ended[side].append(own)
            elif frame.stamp - own.sights[0][0] < _PROBATION or own.swings:
                kept.append(own)
        if not any(own.swings for own in kept) and abs(frame.stamp - self._searched_at[side]) > _BETWEEN_SEARCHES:
            self._searched_at[side] = frame.stamp
            for sight in search.bands_in(frame):
                kept.append(_Watched(Rope.first(sight, search.reach(frame))))
                kept[-1].note(sight)
        self._watched[side] = kept


def _held(watched: _Watched) -> Lines:
    """Each plane made to pass the point in which they all meet. Those that stray from it are left out."""
    stamps, normals, covariances = map(np.array, zip(*watched.sights, strict=True))
    weights = np.ones(len(stamps))
    for _ in range(4):
        top = np.linalg.eigh(normals.T * weights @ normals)[1][:, 0]
        misses, pulls = normals @ top, covariances @ top
        scores = misses**2 / (pulls @ top)
        is_near = scores < _STRAY**2 * max(2.2 * np.median(scores), 1.0)
        weights = is_near / (pulls @ top)
    held = normals - pulls * (misses / (pulls @ top))[:, None]
    covariances = covariances - pulls[:, :, None] * pulls[:, None] / (pulls @ top)[:, None, None]
    return Lines(stamps[is_near], held[is_near], covariances[is_near], top * np.sign(top[2]))


def _middle(tracks: list[Lines], falls: int) -> Array:
    """The top of the wire that was followed for longest; or midway between the outer two of several."""
    longest = max(tracks, key=lambda own: len(own.stamps))
    tops = [own.pivot for own in tracks if falls > 1 and len(own.stamps) > len(longest.stamps) / 4] or [longest.pivot]
    tops.sort(key=lambda top: float(top @ longest.normals.mean(axis=0)))
    return unit(tops[0] + tops[-1])
