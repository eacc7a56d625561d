"""Poses that count from a source's first one."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.fusion.reading import Outlook, Reading
from lg_estimator.groups import SE3, SO3
from lg_estimator.sensor_parts.globe import reframed


@dataclass(frozen=True)
class Relative:
    """Puts the first pose at the estimate of its time; and so again after `set_pose`, or a restart of the source."""

    sensor: str
    restarts: int
    has_heading: bool
    is_upright: bool  # with an IMU, up must stay up: only heading and position are relative

    def __call__(self, reading: Reading, outlook: Outlook) -> Reading:
        era, (then, frame_from_world) = (self.restarts, outlook.placed_at), outlook.notes.get(self.sensor, (None, None))
        if then != era:
            frame_from_world = self._frame(reading.measurements[0], np.eye(4) if outlook.pose is None else outlook.pose)
            outlook.notes[self.sensor] = era, frame_from_world
        return reframed(reading, frame_from_world)

    def _frame(self, first: Any, base: Array) -> Array:
        if not self.has_heading:
            return SE3.from_parts(np.eye(3), first.value[:3, 3] - (base @ first.mount)[:3, 3])
        frame_from_base = first.value @ SE3.inverse(first.mount)
        if not self.is_upright:
            return frame_from_base @ SE3.inverse(base)
        turn = SO3.about_z(SO3.heading(frame_from_base) - SO3.heading(base))
        return SE3.from_parts(turn, frame_from_base[:3, 3] - turn @ base[:3, 3])
