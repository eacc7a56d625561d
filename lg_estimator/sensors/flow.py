"""Points that a camera has tracked from one frame to the next, with their depth."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import median
from typing import Any, ClassVar

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.errors import DropError
from lg_estimator.fusion import Reading
from lg_estimator.fusion.reading import SECOND, nanoseconds
from lg_estimator.groups import SE3
from lg_estimator.measurements.consensus import FEWEST_POINTS
from lg_estimator.measurements.flow import Flow, FlowCamera
from lg_estimator.measurements.projection import Tracks
from lg_estimator.messages.cloud import cloud_columns, has_field
from lg_estimator.models import Feed
from lg_estimator.models.axes import TWIST
from lg_estimator.models.ego_motion import FLOW
from lg_estimator.models.model import FrameToFrame
from lg_estimator.plugins import parameter
from lg_estimator.sensor_parts.context import Context
from lg_estimator.sensor_parts.sensor import Sensor, SensorOptions

FIELDS, SPAN = ("x", "y", "z", "u", "v"), "dt"
_NEAREST, _FARTHEST = 1e-3, 1e9  # m
_WIDEST = 20.0  # the tangent of 87 degrees
_MOST_POINTS = 20_000  # of a dense flow; more add nothing but cost
_STILL, _CLEAR = 1e-6, 1e-3  # a flow that is mere rounding, and one of about a pixel
_LONGEST_STALL = SECOND // 2
_SAME_STAMP = 1e-3  # of the span
_REGULAR = 0.2  # of a period
_LOSS_ODDS = 4.0  # in squared distance: how much better one period must fit than the whole interval


@dataclass(frozen=True)
class FlowOptions(SensorOptions):
    learnt_on_request = ("noise",)  # it finds its own from the points
    offered = usual = (FLOW,)

    gate: float = parameter(
        1000.0,
        "Only for the absurd: the points gate each other, and a rejected frame's motion is lost.",
        low=0,
        high=1e9,
    )
    baseline: float = parameter(
        0.25, "An inverse depth is taken to err by the image's noise over this.", unit="m", low=1e-3, high=1e6
    )


class FlowSensor(Sensor):
    """Points `x y z` of the last frame, seen now at `u v`, for `ego_motion`. By default their noise is measured."""

    options_type = FlowOptions
    message_types = ("sensor_msgs/msg/PointCloud2",)
    default_stddev: ClassVar[Mapping[str, float]] = {}

    def __init__(self, name: str, options: FlowOptions, context: Context) -> None:
        super().__init__(name, options, context)
        self._last: int | None = None
        self._intervals: deque[int] = deque(maxlen=9)
        self._camera: FlowCamera | None = None
        self._last_rows = np.zeros((0, 5))
        self._moved: tuple[int, int, Tracks] | None = None  # the last tracks that were used, after their two stamps
        self._original: int | None = None  # the frame that the last message repeated

    @classmethod
    def feed(cls, name: str, options: Any) -> Feed:
        return Feed(name, frozenset({FLOW, *TWIST}))

    def read(self, message: Any, stamp: int) -> Reading:
        if not isinstance(self.context.model, FrameToFrame):
            raise DropError("nothing_to_fuse", "flow needs `model: ego_motion`.")
        last, original, period = self._last, self._original, self._period()
        if last is not None and stamp <= last:
            raise DropError("duplicate" if stamp == last else "out_of_order", "its stamps must rise.")
        self._last, self._original = stamp, None
        if last is None:
            return Reading(stamp)  # the first frame, from which the motion is counted
        self._intervals.append(stamp - last)

        mount = self.mount(message.header.frame_id, stamp)
        if self._camera is None or not np.array_equal(mount, self._camera.mount):
            self._camera = FlowCamera(self.name, mount, self.options.baseline, self.stddev.get(FLOW))
        camera, rows = self._camera, cloud_columns(message, FIELDS + (SPAN,) * has_field(message, SPAN))
        tracks, is_copy, self._last_rows = self._usable(rows), np.array_equal(rows, self._last_rows), rows
        is_still = _flow_in(tracks) < _STILL
        if is_copy and not is_still:
            raise DropError("repeated", "its points are exactly those of the last message; check the tracker.")
        if rows.shape[1] > len(FIELDS):
            since = _stated_start(float(rows[0, -1]), last, stamp)
        else:
            since = stamp - period if self._follows_a_loss(tracks, camera, last, stamp, period) else last
        if since != last:
            self.notify("a message was lost; the motion in between is predicted.")
        elif original is not None:
            since = original
        if is_still and self._is_moving(stamp):
            self._original = since
            raise DropError("repeated", "nothing moved in its image, though the camera does; check the driver.")
        self._moved = since, stamp, tracks
        return Reading(stamp, (Flow(tracks, camera),), since=since)

    def _usable(self, rows: Array) -> Tracks:
        rows = rows[:: 1 + len(rows) // _MOST_POINTS]
        x, y, z, u, v = rows.T[:5]
        is_usable = (z > _NEAREST) & (z < _FARTHEST) & (np.maximum(abs(u), abs(v)) < _WIDEST)
        is_usable &= np.maximum(abs(x), abs(y)) / _WIDEST < z
        if len(rows) < FEWEST_POINTS:
            raise DropError("too_few_points", f"it has under {FEWEST_POINTS} points; check the light and the view.")
        if not is_usable.all():
            fault = "a depth that is NaN or not ahead of the camera, or `u v` that are not normalised"
            if is_usable.sum() < FEWEST_POINTS:
                raise DropError("bad_points", f"nearly all its points have {fault}. They must be in the optical frame.")
            self.notify(f"some points have {fault}; those are left out.")
        return Tracks.of(rows if is_usable.all() else rows[is_usable])

    def _period(self) -> int:
        return int(median(self._intervals)) if len(self._intervals) > 2 else 0

    def _follows_a_loss(self, tracks: Tracks, camera: FlowCamera, last: int, stamp: int, period: int) -> bool:
        """After a gap: whether messages were lost, so that this one spans one period, rather than frames."""
        periods = (stamp - last) / period if period else 0.0
        if round(periods) < 2 or abs(periods - round(periods)) > _REGULAR * periods**0.5:
            return False
        if self._moved is None:
            return False
        start, stop, earlier = self._moved
        try:
            before = SE3.log(camera.fit(earlier, np.eye(4), np.eye(6)).motion) / (stop - start)
            fit = camera.fit(tracks, SE3.exp(before * period), np.eye(6))
        except (np.linalg.LinAlgError, DropError):
            return False
        misfits = ((SE3.log(fit.motion) - before * span).dot(fit.jacobian) for span in (stamp - last, period))
        by_whole, by_one = (float(misfit.dot(misfit)) for misfit in misfits)
        return by_one + _LOSS_ODDS < by_whole

    def _is_moving(self, stamp: int) -> bool:
        """A simulated camera at rest repeats its image too, and is to be believed."""
        return self._moved is not None and stamp - self._moved[1] < _LONGEST_STALL and _flow_in(self._moved[2]) > _CLEAR


def _flow_in(tracks: Tracks) -> float:
    return float(np.abs(tracks.seen - tracks.rays[:2]).mean())


def _stated_start(span: float, last: int, stamp: int) -> int:
    if not 0 < span < (1 + _SAME_STAMP) * (stamp - last) / SECOND:
        raise DropError("implausible", f"its `{SPAN}` of {span:.3g} s is not within the time since its last message.")
    return last if span > (1 - _SAME_STAMP) * (stamp - last) / SECOND else stamp - max(nanoseconds(span), 1)
