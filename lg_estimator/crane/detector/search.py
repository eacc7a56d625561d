"""Searches both whole images for what hangs from the pivot."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

from lg_estimator.crane.detector.bundle import Bands, best_bundle
from lg_estimator.crane.detector.candidates import candidates
from lg_estimator.crane.detector.frame import Frame
from lg_estimator.crane.detector.plucker import unit
from lg_estimator.crane.detector.rope import shortest_in
from lg_estimator.crane.detector.scenery import is_scenery
from lg_estimator.crane.detector.stereo_wire import Sight, hangs_from_pivot, look_alike, triangulated
from lg_estimator.errors import DropError

_CALIBRATION = 0.02  # rad by which a camera may be wrong about where the pivot is
_BUNDLE = 0.24  # rad: how wide a bundle may look, unless that is given


class Search(NamedTuple):
    pivot_tolerance: float
    pixel_stddev: float
    falls: int = 1
    bundle_width: float = 0.0

    def tolerance(self, frame: Frame) -> float:
        """Of the line midway between the ropes."""
        return max(self.pivot_tolerance, _CALIBRATION * frame.distance)

    def reach(self, frame: Frame) -> float:
        """Of any rope."""
        return self.tolerance(frame) + (self.bundle_width or _BUNDLE * frame.distance) / 2 * (self.falls > 1)

    def passes_pivot(self, sight: Sight) -> bool:
        return abs(sight.miss) < self.reach(sight.frame) + sight.tolerance_of_miss

    def bands_in(self, frame: Frame) -> list[Sight]:
        found = candidates(frame, self.reach(frame), shortest_in(frame), self.falls)
        return [sight for own in found if self.passes_pivot(sight := Sight.of(frame, own, self.pixel_stddev))]

    def best_of(self, choices: Sequence[Bands]) -> list[Bands] | None:
        if not all(choices):
            return None
        tolerance, reach = self.tolerance(choices[0][0].frame), self.reach(choices[0][0].frame)
        return best_bundle(choices, tolerance, reach, self.falls) if self.falls > 1 else _best_pair(choices, tolerance)


def _best_pair(choices: Sequence[Bands], tolerance: float) -> list[Bands] | None:
    pairs = sorted(product(*choices), key=lambda pair: -min(sight.segment.support for sight in pair))
    for rank, (left, right) in enumerate(pairs):
        try:
            line = triangulated(left, right)
        except DropError:
            if rank == 0 and left.segment.look.resembles(right.segment.look) and _is_upright_rig(left, right):
                raise
            continue
        is_wire = hangs_from_pivot(line, left, right, tolerance) and look_alike(line, left, right)
        if is_wire and not is_scenery(line, left, right):
            return [[left], [right]]
    return None


def _is_upright_rig(left: Sight, right: Sight) -> bool:
    """Whether a hanging wire could be parallel to the baseline. If not, what is so is a roof or a rail."""
    return abs(unit(left.plane.centre - right.plane.centre)[2]) > 0.2
