"""Parallel ropes about the pivot.

The plane of any rope holds their direction, and so does that of ropes that hide each other. So no rope need be matched
between the images, and any of them may be missed.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement, product

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.crane.detector.plucker import Line, Plane, cross, unit
from lg_estimator.crane.detector.scenery import are_scenery, is_pole, is_scenery
from lg_estimator.crane.detector.stereo_wire import Sight, hangs_from_pivot, look_alike, triangulated
from lg_estimator.errors import DropError

Bands = Sequence[Sight]  # of one image
_PARALLEL, _ASKEW = 0.004, 0.015  # rad: to be taken into a bundle, and to break one up
_MOST_SEEDS = 8  # of each image
_HIDING = 1.6  # times a rope's width: a band that is wider is two ropes or more


def midway(bands: Bands, miss: float, direction: Array) -> Sight:
    """One sight of the line that passes the pivot by `miss`. The rough `direction` gives what this camera cannot."""
    strongest = max(bands, key=lambda band: band.segment.support)
    if len(bands) == 1 and strongest.miss == miss:
        return strongest
    normals, centre = np.array([band.plane.normal for band in bands]), strongest.plane.centre
    weights = 1 / np.array([direction @ band.plane.covariance @ direction for band in bands])
    middle, shares = unit(normals.mean(axis=0)), weights / weights.sum()
    direction = direction - middle * (shares @ normals @ direction) / (shares @ normals @ middle)
    normal = unit(cross(direction, centre + miss * middle))
    scatter = weights @ np.square(normals @ direction) / max(len(bands) - 1, 1)
    covariance = np.tensordot(shares**2, [band.plane.covariance for band in bands], 1)
    return strongest._replace(plane=Plane(normal * np.sign(normal @ middle), centre, covariance * max(scatter, 1.0)))


def middle_of(bands: Bands) -> float:
    """By how much the line midway between the outer two passes the pivot."""
    misses = [band.miss for band in bands]
    return (min(misses) + max(misses)) / 2


def midway_line(sides: Sequence[Bands], misses: Sequence[float], direction: Array) -> tuple[Line, Sight, Sight]:
    for _ in range(1 if len(sides[0]) == len(sides[1]) == 1 and sides[0][0].miss == misses[0] else 2):
        left, right = (midway(bands, miss, direction) for bands, miss in zip(sides, misses, strict=True))
        line = triangulated(left, right)
        direction = line.direction
    return line, left, right


def are_parallel(bands: Bands, direction: Array, slack: float = _ASKEW) -> bool:
    return all(
        abs(band.plane.normal @ direction) < slack + 3 * float(direction @ band.plane.covariance @ direction) ** 0.5
        for band in bands
    )


def ropes_in(sides: Sequence[Bands], expected: int = 1) -> int:
    """The fewest that would explain the images; or as many as expected, where some are seen to hide others."""
    width = min(band.segment.look.width * band.pixel for bands in sides for band in bands)
    fewest = max(
        sum(
            max(band.segment.look.ropes, 1 + (band.segment.look.width * band.pixel > _HIDING * width)) for band in bands
        )
        for bands in sides
    )
    return max(fewest, expected) if fewest > max(map(len, sides)) else fewest


def best_bundle(choices: Sequence[Bands], tolerance: float, reach: float, falls: int) -> list[Bands] | None:
    """Of each image's candidates, those that hang together from the pivot."""
    choices = [sorted(own, key=lambda band: -band.segment.support) for own in choices]
    choices = [[band for band in own if not is_pole(band)] for own in choices]
    found: dict[tuple[int, ...], tuple[list[Bands], Array]] = {}
    for seeds in product(*(own[:_MOST_SEEDS] for own in choices)):
        try:
            line = triangulated(*seeds)
        except DropError:
            continue
        alike = ([band for band in own if _belongs(band, seeds[0], line, falls)] for own in choices)
        for runs in product(*(_centred(bands, tolerance) for bands in alike)):
            if _are_as_wide(runs[0], runs[1], reach):
                found.setdefault(tuple(id(band) for bands in runs for band in bands), (list(runs), line.direction))

    def support(entry: tuple[list[Bands], Array]) -> float:
        return sum(band.segment.support for bands in entry[0] for band in bands)

    for sides, direction in sorted(found.values(), key=support, reverse=True)[:_MOST_SEEDS]:
        try:
            line, left, right = midway_line(sides, [middle_of(bands) for bands in sides], direction)
        except DropError:
            continue
        if not hangs_from_pivot(line, left, right, tolerance):
            continue
        if len(sides[0]) == len(sides[1]) == 1 and ropes_in(sides) == 1:
            if look_alike(line, left, right) and not is_scenery(line, left, right):
                return sides
        elif not are_scenery(line, *sides):
            return sides
    return None


def _belongs(band: Sight, seed: Sight, line: Line, falls: int) -> bool:
    look, other = band.segment.look, seed.segment.look
    if look.polarity != other.polarity or not are_parallel([band], line.direction, _PARALLEL):
        return False
    (top, bottom), (other_top, other_bottom) = band.depths_below_pivot(line), seed.depths_below_pivot(line)
    shared = min(bottom, other_bottom) - max(top, other_top)
    is_beside = shared > 0.4 * max(bottom - top, other_bottom - other_top)
    widest = 1.5 * falls  # all the ropes, with no gap to be seen between them
    return is_beside and 1 / widest < look.width * band.pixel / (other.width * seed.pixel) < widest


def _are_as_wide(left: Bands, right: Bands, reach: float) -> bool:
    """As nearly as two views of one bundle must be, if no rope is further than `reach` from its middle."""
    one, other = (
        bands[-1].miss - bands[0].miss + bands[0].segment.look.spread * bands[0].pixel for bands in (left, right)
    )
    parallax = float(np.linalg.norm(cross(left[0].plane.normal, right[0].plane.normal)))
    return abs(one - other) < 2 * reach * parallax


def _centred(bands: Bands, tolerance: float) -> Iterator[Bands]:
    """Each run of neighbours whose middle passes the pivot."""
    ordered = sorted(bands, key=lambda band: band.miss)
    for first, last in combinations_with_replacement(range(len(ordered)), 2):
        if abs(middle_of(run := ordered[first : last + 1])) < tolerance + run[0].tolerance_of_miss:
            yield run
