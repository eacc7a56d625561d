"""A crane's wire, as a line."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from lg_estimator.arrays import Array, propagate, symmetric
from lg_estimator.errors import DropError, InputError
from lg_estimator.fusion import Reading
from lg_estimator.measurements.wire import WirePlanes, WireRotation
from lg_estimator.messages.fields import rotation, split_covariance
from lg_estimator.plugins import parameter
from lg_estimator.sensor_parts.sensor import Sensor, SensorOptions

_UNSEEN_VARIANCE = 1.0  # rad^2
_LEAST_VARIANCE = 1e-12
_FARTHEST_PIVOT = 1e-3  # m from the world frame's origin


@dataclass(frozen=True)
class WireLineOptions(SensorOptions):
    offered = usual = ("roll", "pitch")

    gate: float = parameter(
        25.0,
        "As for any sensor, but wider: the detector has checked each line, so a surprise is most likely a jolt.",
        low=0,
        high=1e9,
    )
    rodrigues: bool = parameter(False, "Fuses the paper's rotation matrix rather than the two observable directions.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.axes) < 2:
            raise InputError("fuse: a wire's roll and pitch are fused together; leave `fuse` out.")


class WireLineSensor(Sensor):
    """The direction of a wire: the z axis of a pose in the pivot's frame. `stddev` is in rad."""

    options_type = WireLineOptions
    message_types = ("geometry_msgs/msg/PoseWithCovarianceStamped", "geometry_msgs/msg/PoseStamped")
    default_stddev: ClassVar[Mapping[str, float]] = {"roll": 0.01, "pitch": 0.01}

    def read(self, message: Any, stamp: int) -> Reading:
        pose, stated = split_covariance(message.pose)
        if (frame_from_wire := rotation(pose.orientation, needed=True)) is None:
            raise DropError("nothing_to_fuse", "its orientation is all zero; its z axis must be along the wire.")
        frame_from_world = self.context.frame_from_world(message.header.frame_id, stamp)
        if self.context.model.hangs and np.linalg.norm(frame_from_world[:3, 3]) > _FARTHEST_PIVOT:
            self.notify(f"the load is hung from '{self.context.world_frame}'; set `world_frame` to the pivot's frame.")
        to_world = frame_from_world[:3, :3].T
        direction, across = to_world @ frame_from_wire[:, 2], to_world @ frame_from_wire[:, :2]
        direction = direction if direction[2] >= 0 else -direction

        variances, turns = np.linalg.eigh(self._covariance(stated[:3, :3], frame_from_wire[:, :2], across))
        normals, seen = np.cross((across @ turns).T, direction), variances < _UNSEEN_VARIANCE
        if not seen.any():
            raise DropError("nothing_to_fuse", "its covariance marks both directions as not measured.")
        variances = np.maximum(variances, _LEAST_VARIANCE)
        if self.options.rodrigues and seen.all():
            return Reading(stamp, (WireRotation(direction, normals, variances),))
        return Reading(stamp, (WirePlanes(normals[seen], variances[seen]),))

    def _covariance(self, stated: Array, across_in_frame: Array, across: Array) -> Array:
        """Of the turn about two axes across the wire."""
        if not np.isfinite(stated).all():
            raise DropError("not_finite", "its covariance is not finite; mend the detector.")
        covariance = symmetric(propagate(across_in_frame.T, stated))
        variances, turns = np.linalg.eigh(covariance)
        if variances[0] < -_LEAST_VARIANCE * max(1.0, variances[1]) and not self.stddev:
            raise DropError("bad_covariance", "its covariance is not positive; mend the detector or set `stddev`.")
        if not self.stddev and stated.any():
            return covariance
        if not self.stddev:
            self.notify("its covariance is zero, which means unknown; using the default. Set `stddev`.")
        roll, pitch = ((self.stddev or self.default_stddev)[axis] for axis in ("roll", "pitch"))
        given = propagate(across.T, np.diag([roll, pitch, max(roll, pitch)]) ** 2)
        # `stddev` does not make one camera see depth.
        return given + turns * np.where(variances < _UNSEEN_VARIANCE, 0.0, variances) @ turns.T
