"""Pairs the frames of two cameras by their stamps."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from lg_estimator.errors import DropError

PATIENCE = 250_000_000  # ns of a camera's stamps, after which the other counts as lost
_MOST_WAITING = 100
_CLOCK_JUMP = 1_000_000_000


class Stamped(NamedTuple):
    stamp: int
    message: Any


Pair = tuple[Stamped | None, Stamped | None]  # left and right; None where no partner came


class Pairing:
    def __init__(self, tolerance: int) -> None:
        self._tolerance = tolerance
        self._reset()

    def add(self, side: int, frame: Stamped) -> list[Pair]:
        """The pairs and lone frames that this one completes, oldest first."""
        if frame.stamp < self._newest[side] - _CLOCK_JUMP:
            self._reset()
        if frame.stamp <= self._newest[side]:
            reason = "duplicate" if frame.stamp == self._newest[side] else "out_of_order"
            raise DropError(reason, "its stamps must rise; check that only one node publishes the topic.")
        self._newest[side], self._heard[side] = frame.stamp, max(frame.stamp, self._newest[1 - side])
        self._waiting[side].append(frame)
        return list(self._ready())

    def _reset(self) -> None:
        self._waiting: tuple[list[Stamped], list[Stamped]] = [], []
        self._newest, self._heard = [0, 0], [0, 0]  # of each camera: its last stamp, and the time when that came

    def _ready(self) -> Iterator[Pair]:
        left, right = self._waiting
        while left or right:
            if left and right and self._are_partners(left, right) and self._are_partners(right, left):
                yield left.pop(0), right.pop(0)
                continue
            side = 0 if left and (not right or left[0].stamp < right[0].stamp) else 1
            queue = self._waiting[side]
            # A partner may still come, unless the other camera has passed this stamp or fallen silent.
            is_silent = self._heard[1 - side] and self._newest[side] - self._heard[1 - side] > PATIENCE
            is_overdue = self._newest[side] - queue[0].stamp > PATIENCE or len(queue) > _MOST_WAITING
            if not (self._newest[1 - side] > queue[0].stamp or is_silent or is_overdue):
                return
            yield (queue.pop(0), None) if side == 0 else (None, queue.pop(0))

    def _are_partners(self, own: list[Stamped], other: list[Stamped]) -> bool:
        gaps = [abs(frame.stamp - other[0].stamp) for frame in own[:2]]
        return gaps[0] <= min(self._tolerance, gaps[-1])
