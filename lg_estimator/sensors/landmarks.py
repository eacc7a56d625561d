"""Sightings of surveyed landmarks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lg_estimator.errors import DropError, InputError
from lg_estimator.fusion import Reading
from lg_estimator.fusion.trust.chi_square import chi_square_limit
from lg_estimator.learning.blocks import time_offset
from lg_estimator.measurements.landmarks import Landmarks
from lg_estimator.messages.cloud import cloud_columns
from lg_estimator.models import Feed
from lg_estimator.models.axes import POSE, POSITION
from lg_estimator.models.block import Block
from lg_estimator.plugins import parameter
from lg_estimator.plugins.parameters import Numbers
from lg_estimator.sensor_parts.context import Context
from lg_estimator.sensor_parts.sensor import Sensor
from lg_estimator.sensor_parts.start_values import MountOptions

_FARTHEST = 1e5  # m
_MOST_LANDMARKS = 50  # in one update, whose cost grows with their cube
_NEARLY_VERTICAL = 0.95


@dataclass(frozen=True)
class LandmarkOptions(MountOptions):
    learnt_on_request = ("mount", "time_offset")
    offered = usual = POSITION

    ids: Numbers = parameter((), "The map's ids. Required.", low=-(2**24), high=2**24)
    positions: Numbers = parameter(
        (), "x y z in the world frame of each id in turn, as one flat list. Required.", unit="m", low=-1e8, high=1e8
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.ids:
            raise InputError("ids: missing; list the landmarks' ids, and give their `positions`.")
        if odd := [i for i in self.ids if not float(i).is_integer()]:
            raise InputError(f"ids: expected whole numbers, got {odd[0]:g}.")
        if len(set(self.ids)) < len(self.ids):
            raise InputError(f"ids: {max(self.ids, key=self.ids.count):.0f} is named twice.")
        if len(self.positions) != 3 * len(self.ids):
            raise InputError(
                f"positions: expected x y z for each of the {len(self.ids)} ids, which is {3 * len(self.ids)} "
                f"numbers; got {len(self.positions)}."
            )


class LandmarkSensor(Sensor):
    """Points `x y z id` in the sensor's frame, compared with a map of their places in the world."""

    options_type = LandmarkOptions
    message_types = ("sensor_msgs/msg/PointCloud2",)

    def __init__(self, name: str, options: LandmarkOptions, context: Context) -> None:
        super().__init__(name, options, context)
        self._rows = {landmark: row for row, landmark in enumerate(options.ids)}
        self._positions = np.reshape(options.positions, (-1, 3))
        self._stddev = np.array([self.stddev.get(axis, self.default_stddev[axis]) for axis in POSITION])

    @classmethod
    def feed(cls, name: str, options: Any) -> Feed:
        return Feed(name, frozenset(POSE))

    @classmethod
    def blocks(cls, options: LandmarkOptions) -> Sequence[Block]:
        return [time_offset(POSE, options.time_offset), *options.mounts(turns=True, shifts=True)]

    def read(self, message: Any, stamp: int) -> Reading:
        mount, model = self.mount(message.header.frame_id, stamp), self.context.model
        points = cloud_columns(message, (*POSITION, "id"))
        if not len(points):
            raise DropError("empty", "it saw no landmark.")
        # On a plane, heights are not estimated, and a map need not have them right.
        is_level = "z" in model.axes or np.abs(mount[2, :3]) < _NEARLY_VERTICAL
        rows = np.flatnonzero(np.isin(POSITION, self.options.axes) & is_level).tolist()
        if not rows or "x" not in model.axes:
            raise DropError("nothing_to_fuse", "landmarks need a model with a position, and a level axis in `fuse`.")

        is_valid = np.abs(points[:, :3]) < _FARTHEST
        points[:, :3] = np.where(is_valid, points[:, :3], 0.0)
        points = points[is_valid[:, rows].all(axis=1)]
        if not len(points):
            raise DropError("not_finite", f"none of its points is finite and within {_FARTHEST:g} m; mend the driver.")
        known = points[np.isin(points[:, 3], self.options.ids)]
        if not len(known):
            raise DropError("unknown_landmark", f"none of its ids, such as {points[0, 3]:g}, is in `ids`.")
        if len(known) < len(points):
            self.notify("it sees landmarks that are not in `ids`; those are ignored.")
        if not self.stddev:
            self.notify(f"a cloud states no noise, so {self._stddev[0]:g} m is assumed. Set `stddev`.")

        known = known[np.argsort(np.square(known[:, :3]).sum(axis=1), kind="stable")[:_MOST_LANDMARKS]]
        mapped = self._positions[[self._rows[landmark] for landmark in known[:, 3].tolist()]]
        limit = chi_square_limit(self.options.gate, len(rows))
        return Reading(stamp, (Landmarks(known[:, :3], mapped, self._stddev, rows, mount, limit),))
