"""What is amiss with one topic, judged by itself."""

from collections.abc import Iterator

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.messages.fields import LIMITS
from lg_estimator.sensor_parts.sensor import UNUSED_VARIANCE
from lg_estimator.survey.streams import Stream

GRAVITY = 9.81
_GAP, _SHORTEST_GAP = 5, 0.25  # periods, and s
_LATE, _EARLY, _OTHER_CLOCK = 0.1, -0.02, 60.0  # s
_SPIKES = {"angular": (LIMITS["vyaw"], "rad/s"), "linear": (LIMITS["vx"], "m/s"), "force": (LIMITS["ax"], "m/s^2")}
_PART_NAMES = {"linear": "linear velocity", "angular": "angular velocity", "force": "acceleration"}
_USUAL_PARTS = {
    "odometry": ("linear", "angular"),
    "twist": ("linear", "angular"),
    "imu": ("angular", "force"),
    "pose": ("position", "orientation"),
    "point": ("position",),
    "gnss": ("position",),
}


def remarks(stream: Stream) -> list[str]:
    if not len(stream.stamps):
        return []
    return [*_on_timing(stream), *_on_values(stream), *_on_covariances(stream)]


def delay_of(stream: Stream) -> float:
    return float(np.median(stream.delays))


def is_on_another_clock(stream: Stream) -> bool:
    """Than the recorder's."""
    return abs(delay_of(stream)) > _OTHER_CLOCK


def typical_force(stream: Stream) -> float:
    forces = stream.values("force")
    return float(np.median(np.linalg.norm(forces, axis=1))) if len(forces) else 0.0


def has_gravity(stream: Stream) -> bool:
    return 0.7 * GRAVITY < typical_force(stream) < 2 * GRAVITY


def is_in_g(imu: Stream) -> bool:
    """Steadily 1, which an acceleration without gravity is not."""
    sizes = np.linalg.norm(imu.values("force"), axis=1)
    return bool(len(sizes) and np.median(np.abs(sizes - 1)) < 0.15)


def is_upright(imu: Stream, mount: Array) -> bool:
    """Whether gravity, if it has any, is on the whole along the base's z axis."""
    return not has_gravity(imu) or bool(mount[2, :3] @ np.median(imu.values("force"), axis=0) > GRAVITY / 2)


def measured(stream: Stream, part: str, axes: tuple[str, ...]) -> list[str]:
    """Those of a part's three axes that the messages fill in and do not mark as unused."""
    if not len(values := stream.values(part)) or (part == "orientation" and not values[:, :3].any()):
        return []
    return [axis for axis, variance in zip(axes, stream.variances(part), strict=True) if variance < UNUSED_VARIANCE]


def _on_timing(stream: Stream) -> Iterator[str]:
    if stream.is_unstamped:
        yield "Its stamps are zero; have the driver fill them in."
    stamps = stream.stamps[stream.stamps != 0]
    if zeros := len(stream.stamps) - len(stamps):
        yield f"{zeros} of its stamps are zero; have the driver fill them in."
    if len(stamps) < 2:
        return
    steps = np.diff(stamps)
    if stream.kind not in ("beacons", "wheels") and (repeated := len(stamps) - len(np.unique(stamps))):
        yield f"{repeated} of its stamps are duplicates; check that only one node publishes it."
    if backward := int((steps < 0).sum()):
        yield f"{backward} of its messages are out of order, by up to {-steps.min():.3g} s."
    intervals = np.diff(np.unique(stamps))
    if len(intervals) and len(gaps := intervals[intervals > max(_GAP * np.median(intervals), _SHORTEST_GAP)]):
        yield f"It has {len(gaps)} gap{'s' * (len(gaps) > 1)}, the longest of {gaps.max():.3g} s."
    if not is_on_another_clock(stream):
        if (delay := delay_of(stream)) > _LATE:
            yield f"It is {delay:.3g} s late, which is fine: it is fused at its stamp."
        elif delay < _EARLY:
            yield f"Its stamps are {-delay:.3g} s ahead of the record times; synchronise the two computers' clocks."


def _on_values(stream: Stream) -> Iterator[str]:
    if stream.undecodable:
        yield f"{stream.undecodable} of its messages cannot be decoded."
    if stream.no_fix:
        yield f"{stream.no_fix} of its messages have no fix."
    for part, (limit, unit) in _SPIKES.items():
        sizes = np.abs(stream.values(part)).max(axis=1)
        if spikes := int((sizes > limit).sum()):
            yield f"Its {_PART_NAMES[part]} is absurd in {spikes} of its messages, up to {sizes.max():.3g} {unit}."
    for part in _USUAL_PARTS.get(stream.kind, ()):
        if part != "orientation" and stream.kind != "gnss" and 0 < (bad := _not_finite(stream.parts[part])) < 1:
            yield f"Its {_PART_NAMES.get(part, part)} is not finite in {100 * bad:.2g}% of its messages."
    if stream.kind == "imu" and len(stream.values("force")) and not has_gravity(stream):
        force = typical_force(stream)
        cause = "lacks gravity" if force < GRAVITY else "is not in m/s^2"
        yield f"Its acceleration is about {force:.2g}, so it {cause}, and is not used."


def _on_covariances(stream: Stream) -> Iterator[str]:
    parts = [part for part in _USUAL_PARTS.get(stream.kind, ()) if stream.varies(part)]
    if unknown := [_PART_NAMES.get(part, part) for part in parts if not stream.variances(part).any()]:
        yield f"Its covariance of {' and '.join(unknown)} is zero or unknown; a default holds until `tune` fits it."


def _not_finite(values: Array) -> float:
    return float(np.mean(~np.isfinite(values).all(axis=1)))
