"""The faults that a topic shows by itself, found as a running estimator finds them."""

from collections.abc import Iterator

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.fusion.reading import SECOND
from lg_estimator.fusion.trust.faults import Fault, FaultLog, Kind
from lg_estimator.groups import SE3, SO3
from lg_estimator.screening.imu import ImuScreen
from lg_estimator.screening.jumps import JumpWatch
from lg_estimator.screening.twists import TwistWatch
from lg_estimator.survey.streams import Stream


def remarks(stream: Stream) -> Iterator[str]:
    faults = _faults(stream)
    for kind in dict.fromkeys(fault.kind for fault in faults):
        own = [fault for fault in faults if fault.kind is kind]
        start, duration = own[0].start / SECOND, sum(fault.end - fault.start for fault in own) / SECOND
        times = "Once, at" if len(own) == 1 else f"{len(own)} times, first at"
        yield f"{kind.text} {times} {start:.1f} s, for {duration:.3g} s in all."


def has_wrong_speed(stream: Stream) -> bool:
    """Odometry whose linear velocity disagrees with its own pose."""
    return any(watch.linear.kind for _, watch in _twist_watches(stream))


def _faults(stream: Stream) -> list[Fault]:
    """With stamps that count from the topic's first."""
    log = FaultLog()

    def report(kind: Kind, start: int, end: int) -> None:
        log.note("", Fault(kind, start, end))

    if stream.kind == "imu":
        screen = ImuScreen(report)
        for stamp, (rate, force) in _samples(stream, "angular", "force"):
            screen.look(stamp, (*rate, *force))
    if stream.kind == "odometry":
        for stamp, watch in _twist_watches(stream):
            for finding in (watch.linear, watch.angular):
                if finding.kind:
                    report(finding.kind, finding.since, stamp)
    if stream.kind in ("odometry", "pose"):
        for start, end in _jumps(stream):
            report(Kind.JUMP, start, end)
    return log.of("")


def _twist_watches(stream: Stream) -> Iterator[tuple[int, TwistWatch]]:
    """After each message."""
    watch = TwistWatch()
    for stamp, (position, turn, linear, angular) in _samples(stream, "position", "orientation", "linear", "angular"):
        watch.look(stamp, position, turn, (*linear, angular[2]))
        yield stamp, watch


def _jumps(stream: Stream) -> Iterator[tuple[int, int]]:
    stamps, (positions, quaternions) = _columns(stream, "position", "orientation")
    if len(stamps) < 2:
        return
    poses, spans = SE3.from_parts(SO3.from_quaternion(quaternions), positions), np.diff(stamps) / SECOND
    watch, jump = JumpWatch(), (0, 0)
    for index, (step, span) in enumerate(zip(SE3.minus(poses[1:], poses[:-1]), spans, strict=True)):
        if watch.is_jump(step / span, span):
            jump = int(stamps[index]), int(stamps[index + 1])
        elif watch.has_jumped:
            yield jump


def _samples(stream: Stream, *parts: str) -> Iterator[tuple[int, tuple[list[float], ...]]]:
    stamps, columns = _columns(stream, *parts)
    return zip(stamps.tolist(), zip(*(column.tolist() for column in columns), strict=True), strict=True)


def _columns(stream: Stream, *parts: str) -> tuple[Array, list[Array]]:
    """Rising stamps at which every part has a value, and those values."""
    if not set(parts) <= set(stream.parts):
        return np.zeros(0, np.int64), [np.zeros((0, 3)) for _ in parts]
    kept = (stream.stamps > 0) & np.all([(np.abs(stream.parts[part]) < 1e9).all(axis=1) for part in parts], axis=0)
    times = stream.stamps[kept] - stream.stamps[kept].min(initial=np.inf)
    stamps, first = np.unique(np.rint(times * SECOND).astype(np.int64) + 1, return_index=True)
    return stamps, [stream.parts[part][kept][first] for part in parts]
