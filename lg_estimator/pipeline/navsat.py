"""What navsat_transform_node does: the estimate as a fix, the fixes as odometry, and the world on the Earth."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from lg_estimator.arrays import propagate
from lg_estimator.fusion.estimate import Estimate
from lg_estimator.groups import SE3, SO3
from lg_estimator.messages.builder import Messages
from lg_estimator.messages.frames import Transform
from lg_estimator.messages.types import ODOMETRY, TF
from lg_estimator.pipeline.pipeline import Pipeline
from lg_estimator.pipeline.utm import utm_from_enu
from lg_estimator.sensor_parts.globe import Fix, Globe
from lg_estimator.sensors.gnss import NAV_SAT_FIX
from lg_estimator.settings.options import utm_zone_from
from lg_estimator.settings.settings import Settings

FILTERED, FIXES, STATIC = "gps/filtered", "odometry/gps", "/tf_static"
_UNMEASURED = 1e6  # a variance
_FIX, _KNOWN = 0, 3  # a status, and a type of covariance


def navsat_types(settings: Settings) -> dict[str, str]:
    """By topic. One that a sensor of this node reads is someone else's."""
    if not settings.is_georeferenced:
        return {}
    read = [f"/{sensor.options.topic}" for sensor in settings.sensors]
    types = {FILTERED: NAV_SAT_FIX, FIXES: ODOMETRY} if settings.options.publish_gps else {}
    types = {topic: kind for topic, kind in types.items() if not any(own.endswith(f"/{topic}") for own in read)}
    return types | ({STATIC: TF} if settings.options.earth_frame != "none" else {})


class NavSat:
    def __init__(self, pipeline: Pipeline, messages: Messages) -> None:
        self._pipeline, self._messages, self._globe = pipeline, messages, pipeline.context.globe
        self._options = pipeline.settings.options
        self._zone = self._options.utm_zone
        self._sent_place: tuple[Any, ...] = ()
        self._sent_fix: Fix | None = None
        if self._options.earth_frame == "utm":
            utm_from_enu(0.0, 0.0, 0.0)  # names a missing library now, rather than at the first fix

    def set_zone(self, zone: str) -> None:
        utm_zone_from(zone)
        self._zone = zone

    def set_datum(self, datum: tuple[float, ...], heading: float) -> None:
        """The robot keeps its place on the Earth, so its pose changes."""
        globe, knowledge = self._globe, self._pipeline.knowledge()
        seen, moved = knowledge.last_seen, None
        where, old_heading = globe.to_geodetic(seen.pose[:3, 3]) if seen and globe.datum else None, globe.heading
        globe.place(datum, heading)
        if seen and where:
            turn = SO3.about_z(old_heading - heading)
            pose = SE3.from_parts(turn @ seen.pose[:3, :3], globe.to_world(*where))
            moved = seen._replace(pose=pose, pose_covariance=propagate(np.kron(np.eye(2), turn), seen.pose_covariance))
        self._pipeline.reset(knowledge._replace(last_seen=moved))

    def of(self, estimate: Estimate, topics: Collection[str]) -> Iterator[tuple[str, Any]]:
        """Those of `topics` that there is news for."""
        globe = self._globe
        if not globe.datum:
            return
        if FILTERED in topics:
            yield FILTERED, self._as_fix(estimate, globe)
        if FIXES in topics and (fix := globe.last_fix) and fix is not self._sent_fix:
            self._sent_fix = fix
            yield FIXES, self._as_odometry(fix, estimate, globe)
        if STATIC in topics and self._sent_place != (place := (globe.datum, globe.heading, self._zone)):
            self._sent_place = place
            if transform := self._earth_transform(estimate.stamp, globe):
                yield STATIC, self._messages.transforms([transform])

    def _as_fix(self, estimate: Estimate, globe: Globe) -> Any:
        shift = globe.site.shift_at(estimate.pose[:3, 3])
        local_from_world = globe.enu_from_world if shift is None else globe.enu_from_world @ shift
        covariance = propagate(local_from_world[:3, :3], estimate.pose_covariance[:3, :3])
        covariance[2, 2] += _UNMEASURED * globe.is_flat
        make, (latitude, longitude, altitude) = self._messages.make, globe.to_geodetic(estimate.pose[:3, 3])
        return make(
            NAV_SAT_FIX,
            header=self._messages.header(estimate.stamp, self._options.child_frame),
            status=make("sensor_msgs/msg/NavSatStatus", status=_FIX, service=0),
            latitude=latitude,
            longitude=longitude,
            altitude=altitude,
            position_covariance=covariance.ravel(),
            position_covariance_type=_KNOWN,
        )

    def _as_odometry(self, fix: Fix, estimate: Estimate, globe: Globe) -> Any:
        """Of the base."""
        to_world, covariance = globe.enu_from_world[:3, :3].T, _UNMEASURED * np.eye(6)
        position = (to_world @ fix.position - estimate.pose[:3, :3] @ fix.lever) * [1, 1, not globe.is_flat]
        covariance[:3, :3] = propagate(to_world, np.nan_to_num(fix.covariance, posinf=_UNMEASURED))
        pose = self._messages.pose(
            fix.stamp, self._options.world_frame, SE3.from_parts(np.eye(3), position), covariance
        )
        return self._messages.odometry(pose, self._options.child_frame, np.zeros(6), _UNMEASURED * np.eye(6))

    def _earth_transform(self, stamp: int, globe: Globe) -> Transform | None:
        earth, world, (latitude, longitude, altitude) = (
            self._options.earth_frame,
            self._options.world_frame,
            globe.origin,
        )
        earth_from_world = globe.enu_from_world
        if earth == "utm":
            with np.errstate(invalid="ignore"):
                on_grid = utm_from_enu(latitude, longitude, 0.0 if globe.is_flat else altitude, self._zone)
                earth_from_world = on_grid @ earth_from_world
        if not np.isfinite(earth_from_world).all():
            self._pipeline.notify(f"The datum is too far from UTM zone {self._zone} for a transform.")
            return None
        if self._options.earth_frame_is_parent:
            return Transform(stamp, earth, world, earth_from_world)
        return Transform(stamp, world, earth, SE3.inverse(earth_from_world))
