"""The estimator node's services. Those with robot_localization's types exist where that package is installed."""

from collections.abc import Callable
from math import isfinite, nan
from typing import Any

import numpy as np
from rclpy.node import Node

from lg_estimator.errors import DropError, InputError
from lg_estimator.groups import SO3
from lg_estimator.messages.fields import rotation
from lg_estimator.nodes import ros
from lg_estimator.pipeline.navsat import NavSat
from lg_estimator.pipeline.pipeline import Pipeline

Answer = dict[str, Any] | None  # the fields of a response
_EMPTY, _THEIRS = "std_srvs/srv/Empty", "robot_localization/srv/"


class Services:
    def __init__(
        self, node: Node, pipeline: Pipeline, navsat: NavSat, when_current: Callable[[Callable[[int], Answer]], Answer]
    ) -> None:
        """`when_current` calls its argument with the time, once the pipeline has every message and is not in use."""
        self._node, self._pipeline, self._navsat, self._when_current = node, pipeline, navsat, when_current
        self._messages, self._globe = ros.messages(), pipeline.context.globe
        self.is_enabled = not pipeline.settings.options.disabled_at_startup
        offered: dict[str, tuple[str, Callable[[Any, int], Answer]]] = {
            "reset": (_EMPTY, lambda request, now: pipeline.reset()),
            "enable": (_EMPTY, self._enable),
            "set_pose": (_THEIRS + "SetPose", lambda request, now: pipeline.set_pose(request.pose, now, is_whole=True)),
            "toggle": (_THEIRS + "ToggleFilterProcessing", self._toggle),
        }
        if pipeline.settings.is_georeferenced:
            offered |= {
                "fromLL": (_THEIRS + "FromLL", lambda request, now: {"map_point": self._point(request.ll_point)}),
                "fromLLArray": (_THEIRS + "FromLLArray", self._points),
                "toLL": (_THEIRS + "ToLL", self._to_ll),
                "datum": (_THEIRS + "SetDatum", self._set_datum),
                "setUTMZone": (_THEIRS + "SetUTMZone", lambda request, now: navsat.set_zone(request.utm_zone)),
            }
        self._services = [self._offer(name, *entry) for name, entry in offered.items() if ros.optional_class(entry[0])]

    def close(self) -> None:
        for service in self._services:
            self._node.destroy_service(service)

    def _offer(self, name: str, kind: str, handle: Callable[[Any, int], Answer]) -> Any:
        def serve(request: Any, response: Any) -> Any:
            try:
                for field, value in (self._when_current(lambda now: handle(request, now)) or {}).items():
                    setattr(response, field, value)
            except (InputError, DropError) as error:  # these responses have no room for a cause
                self._node.get_logger().warning(f"{name} was ignored: {error.args[-1]}")
            return response

        return self._node.create_service(ros.message_class(kind), name, serve)

    def _enable(self, request: Any, now: int) -> None:
        self.is_enabled = True

    def _toggle(self, request: Any, now: int) -> Answer:
        has_changed = self._pipeline.is_paused == request.on
        self._pipeline.pause(not request.on)
        return {"status": has_changed}

    def _points(self, request: Any, now: int) -> Answer:
        return {"map_points": [self._point(place) for place in request.ll_points]}

    def _point(self, place: Any) -> Any:
        """NaN where there is no answer, since zero would send a robot to the origin."""
        position = np.full(3, nan)
        if not _is_on_earth(place):
            self._node.get_logger().warning(
                f"fromLL: {place.latitude:g}, {place.longitude:g} is no place on the Earth."
            )
        elif self._has_datum():
            altitude = place.altitude if isfinite(place.altitude) else self._globe.origin[2]
            position = self._globe.to_world(place.latitude, place.longitude, altitude)
        return self._messages.vector(position, "geometry_msgs/msg/Point")

    def _to_ll(self, request: Any, now: int) -> Answer:
        position = np.array([request.map_point.x, request.map_point.y, request.map_point.z])
        is_known = self._has_datum() and np.abs(position).max() < 1e8
        latitude, longitude, altitude = self._globe.to_geodetic(position) if is_known else (nan,) * 3
        place = {"latitude": latitude, "longitude": longitude, "altitude": altitude}
        return {"ll_point": self._messages.make("geographic_msgs/msg/GeoPoint", **place)}

    def _set_datum(self, request: Any, now: int) -> None:
        place, turn = request.geo_pose.position, rotation(request.geo_pose.orientation, needed=True)
        if not _is_on_earth(place):
            raise InputError(f"{place.latitude:g}, {place.longitude:g} is no place on the Earth.")
        datum = (place.latitude, place.longitude, *[place.altitude] * (abs(place.altitude) < 1e6))
        self._navsat.set_datum(datum, 0.0 if turn is None else float(SO3.heading(turn)))

    def _has_datum(self) -> bool:
        if not self._globe.datum:
            self._node.get_logger().warning("Coordinates cannot be converted before the first fix; set `datum`.")
        return bool(self._globe.datum)


def _is_on_earth(place: Any) -> bool:
    return bool(abs(place.latitude) <= 90 and abs(place.longitude) <= 360)
