"""What flow_node publishes."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.messages.status import OK, WARN
from lg_estimator.messages.types import CLOUD
from lg_estimator.sensors.flow import FIELDS, SPAN
from lg_estimator.stereo_odometry.overlay import flow_overlay
from lg_estimator.stereo_odometry.pipeline import Result
from lg_estimator.vision.outputs import CameraOutputs

_ENOUGH_POINTS = 30


class FlowOutputs(CameraOutputs):
    subject, summary_key = "flow", "flows"
    types_below: ClassVar[dict[str, str]] = {"": CLOUD}

    def overlay(self, result: Result) -> Array | None:
        if result.image is None:
            return None
        caption = result.reason or f"{len(result.matches.rows)} points"
        return flow_overlay(result.image, result.matches, caption)

    def _measured(self, result: Result, is_wanted: Callable[[str], bool]) -> dict[str, Any]:
        if result.span is None:
            return {}
        rows = np.column_stack([result.matches.rows, np.full(len(result.matches.rows), result.span)])
        return {self.topic: self._messages.cloud(result.stamp, result.frame_id, rows, (*FIELDS, SPAN))}

    def _state(self, recent: dict[str, int]) -> tuple[int, str]:
        points = recent["points"] // max(recent["clouds"], 1)
        if points < _ENOUGH_POINTS:
            return WARN, f"Only {points} points are tracked; check the light, the focus and the calibration."
        return OK, f"Tracking {points} points."
