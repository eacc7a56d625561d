"""Tells the wire from two different poles, one in each image, that line up with the pivot by chance."""

from collections.abc import Sequence

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.crane.detector.plucker import Line, cross, unit
from lg_estimator.crane.detector.ridge import evidence
from lg_estimator.crane.detector.stereo_wire import Sight
from lg_estimator.crane.detector.strip import Strip

_STATIONS = 48
_UPRIGHT = 0.03  # rad
_ALIKE = 0.6  # of the band's own evidence
_NEAREST = 0.6  # of the pivot's distance: the nearest scenery that is looked for
_LEANS = np.linspace(-4, 4, 5)  # pixels at each end, for a pole that leans toward the cameras
_MOST_HIDDEN_TOP, _MOST_CONTRADICTED = 0.35, 0.12  # shares of the wire's length
_STANDS_OUT = 0.2


def is_scenery(line: Line, left: Sight, right: Sight) -> bool:
    sights = left, right
    tops, bottoms = np.transpose([sight.depths_below_pivot(line) for sight in sights])
    if _starts_low(line, sights) or all(map(is_pole, sights)):
        return True
    points = line.at(0.0) - np.outer(np.linspace(max(tops.min(), 0), bottoms.max(), _STATIONS), line.direction)
    if any(_contradicts(sight, points) for sight in sights):
        return True
    one, other = _twins(left, [right]), _twins(right, [left])
    # A second rope beside the first is nearer from one camera by as much as it is farther from the other.
    return any(
        np.abs(twin + mirrored).min(initial=np.inf) > 2
        for own, mirrored in ((one, other), (other, one))
        for twin in own
    )


def are_scenery(line: Line, left: Sequence[Sight], right: Sequence[Sight]) -> bool:
    """The same of a bundle's bands, about that line."""
    twinned = [len(_twins(sight, others)) > 0 for own, others in ((left, right), (right, left)) for sight in own]
    return _starts_low(line, [*left, *right]) or 2 * sum(twinned) > len(twinned)


def is_pole(sight: Sight) -> bool:
    return is_upright(sight) and _goes_past_pivot(sight)


def is_upright(sight: Sight) -> bool:
    return bool(abs(sight.plane.normal[2]) < _UPRIGHT)


def _starts_low(line: Line, sights: Sequence[Sight]) -> bool:
    tops, bottoms = np.transpose([sight.depths_below_pivot(line) for sight in sights])
    in_view = max(_top_of_view(line, sight) for sight in sights)
    return bool(tops.min() - in_view > _MOST_HIDDEN_TOP * (bottoms.max() - in_view))


def _top_of_view(line: Line, sight: Sight) -> float:
    """How far below the pivot the camera's view of the line begins."""
    if (strip := Strip.along(sight.frame, sight.segment.line, 4, 96)) is None:
        return 0.0
    return float(-line.heights_of(sight.plane.centre, sight.frame.rays(strip.axes.points(strip.places[:1], 0.0)))[0])


def _goes_past_pivot(sight: Sight) -> bool:
    look, line = sight.segment.look, sight.segment.line
    above, below = (Strip.along(sight.frame, line, 1.5, 400, above) for above in (True, False))
    if above is None or below is None:
        return False
    near, own = (evidence(strip.samples(look.flank + 1), look).max(axis=0) for strip in (above, below))
    return bool(near[-20:].mean() > _ALIKE * np.quantile(own, 0.75))


def _contradicts(sight: Sight, points: Array) -> bool:
    """Wherever either camera sees the wire, this one must too, unless what is behind it is just as grey."""
    frame, look = sight.frame, sight.segment.look
    offsets = np.arange(-look.flank - 1, look.flank + 2) / frame.camera.focal_length
    rays = points - sight.plane.centre
    across = np.linalg.norm(rays, axis=1)[:, None, None] * np.outer(offsets, sight.plane.normal)
    samples, inside = frame.grey_along(rays[:, None] + across)
    samples = samples[inside.all(axis=1)]
    stands_out = evidence(samples.T, look).max(axis=0) > _STANDS_OUT if len(samples) else np.zeros(0, bool)
    if not stands_out.any():
        return True
    greys = samples[:, look.flank + 1]
    contrast = np.median(np.abs(greys - (samples[:, 0] + samples[:, -1]) / 2)[stands_out])
    blends_in = (np.median(greys[stands_out]) - greys) * look.polarity < 0.5 * contrast
    return bool(np.mean(~(stands_out | blends_in)) > _MOST_CONTRADICTED)


def _twins(sight: Sight, partners: Sequence[Sight]) -> Array:
    """Where the other image shows a like band, if this one is upright at some other depth: pixels from the wire's."""
    look, (first, last), other = sight.segment.look, sight.rays, partners[0]
    baseline = sight.plane.centre - other.plane.centre
    level = unit(cross(sight.plane.normal, np.array([0.0, 0.0, 1.0])))
    rays = np.linspace(first, last, _STATIONS)
    reaches = np.abs(rays @ level)
    # Inverse level distances, from infinity inward, in steps of about a pixel.
    step = 1 / (other.frame.camera.focal_length * max(abs(baseline @ sight.plane.normal), 1e-6) * reaches.mean())
    own = 1 / max(abs(float(sight.plane.centre @ level)), 1e-6)
    margin = look.flank + int(_LEANS.max()) + 3
    columns = np.arange(-margin, min(own / step / _NEAREST, max(other.frame.camera.size)) + margin)
    samples, inside = other.frame.grey_along(
        rays[:, None] + np.multiply.outer(np.outer(reaches, columns * step), baseline)
    )
    found, columns = (
        evidence(samples.T, look).T * inside[:, look.flank : -look.flank],
        columns[look.flank : -look.flank],
    )

    # The partner itself is no twin.
    is_partner = np.zeros(found.shape, bool)
    for normal, spread in ((partner.plane.normal, partner.segment.look.spread) for partner in partners):
        misses = (rays @ normal)[:, None] + np.outer(reaches, columns * step) * (baseline @ normal)
        is_partner |= np.abs(misses) * other.frame.camera.focal_length < (look.width + look.spread + spread) / 2 + 1
    strength = np.where(is_partner, found, 0).max(axis=1).mean()
    found[is_partner] = 0
    shifts = np.rint(np.outer(_LEANS, np.linspace(-1, 1, _STATIONS))).astype(int)
    leaning = np.clip(shifts[..., None] + np.arange(len(columns)), 0, len(columns) - 1)
    means = found[np.arange(_STATIONS)[:, None], leaning].mean(axis=1).max(axis=0)
    return (columns - own / step)[means > _ALIKE * strength]
