"""robot_localization's navsat_transform_node, as a `gnss` sensor of the filter that it would feed."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from lg_estimator.errors import suggest
from lg_estimator.models.axes import POSITION
from lg_estimator.plugins.parameters import Numbers, declarations
from lg_estimator.sensors.odometry import OdometryOptions
from lg_estimator.settings.robot_localization.sensors import STATE, Sensors
from lg_estimator.settings.robot_localization.values import Values
from lg_estimator.settings.settings import Settings, build_settings

PREFIX = "navsat_transform."  # of that node's parameters, among the filter's
_TELLING = {"magnetic_declination_radians", "yaw_offset", "wait_for_datum", "zero_altitude", "use_odometry_yaw"}
_WITHOUT_EFFECT = {
    "frequency|delay|transform_timeout": "every fix is fused as it comes",
    "use_odometry_yaw": "the heading is the filter's own",
}


def is_navsat(name: str, parameters: Mapping[str, Any]) -> bool:
    return not name.endswith("*") and ("navsat_transform" in name or not _TELLING.isdisjoint(parameters))


def fed_sensor(parameters: Mapping[str, Any]) -> str | None:
    """The odomN of a filter that takes that node's positions."""
    values = Values(parameters)
    for key, topic in values.given.items():
        if re.fullmatch(r"odom\d+", key) and re.search(r"odom\w*/gps$|gps/odom\w*$", str(topic)):
            axes = values.flags(f"{key}_config", STATE)
            if axes and set(axes) <= set(POSITION):
                return key
    return None


def take_navsat(of_filter: Values, sensors: Sensors) -> dict[str, Any]:
    """Changes the sensors, and returns the node's native parameters."""
    own = {key: of_filter.left.pop(key) for key in list(of_filter.left) if key.startswith(PREFIX)}
    if not own or (name := fed_sensor(of_filter.given)) not in sensors:
        return {}
    values = Values({key.removeprefix(PREFIX): value for key, value in own.items()})
    sensors[name].pop("child_frame", None)
    sensors[name] |= {"type": "gnss", "topic": "gps/fix", "navsat_topic": sensors[name]["topic"]}
    of_filter.note(name, f"takes gps/fix itself. For another topic, remap that or add `sensors.{name}.topic`.")

    native = _datum(values) | _earth_frame(values) | {"zero_altitude": values.take("zero_altitude", bool, False)}
    for imu in (sensor for sensor in sensors.values() if sensor["type"] == "imu" and native["datum_heading"]):
        imu["yaw_offset"] = native["datum_heading"]  # there, the world's x axis is where the IMU reads zero
    if not values.take("publish_filtered_gps", bool, True):
        values.note("publish_filtered_gps", "no effect, since it is published only while something subscribes.")
    for pattern, reason in _WITHOUT_EFFECT.items():
        values.ignore_matching(pattern, reason)
    for key in values.left.keys() - {"use_sim_time", "section"}:
        values.note(key, f"no effect, since there is no such parameter; {suggest(key, values.known)}")
    of_filter.notes += [PREFIX + note for note in values.notes]
    of_filter.mistakes += [PREFIX + mistake for mistake in values.mistakes]
    return native


def _datum(values: Values) -> dict[str, Any]:
    heading = values.take("magnetic_declination_radians", float, 0.0) + values.take("yaw_offset", float, 0.0)
    if not values.take("wait_for_datum", bool, False):
        values.ignore("datum", "wait_for_datum is false")
        return {"datum_heading": heading}
    if not (datum := values.take("datum", Numbers, ())):
        return {"datum_heading": heading, "wait_for_datum": True}
    if len(datum) != 3:
        values.mistakes.append(f"datum: expected latitude, longitude and heading; got {len(datum)} values.")
    return {"datum_heading": heading + datum[-1], "datum": [*datum[:2], 0.0]}


def _earth_frame(values: Values) -> dict[str, Any]:
    def is_set(*keys: str) -> bool:
        return sum(values.take(key, bool, False) for key in keys) > 0

    names = [f"broadcast_{word}_transform" for word in ("utm", "cartesian")]
    frame, is_sent = "local_enu" if is_set("use_local_cartesian") else "utm", is_set(*names)
    is_parent = is_set(*(f"{name}_as_parent_frame{end}" for name in names for end in ("", "_")))
    return {"earth_frame": frame, "earth_frame_is_parent": is_parent} if is_sent else {}


def leaving_to_navsat(parameters: Mapping[str, Any], is_served: Callable[[str, str], bool]) -> dict[str, Any]:
    """Native parameters, for when a navsat_transform_node does that work after all.

    `is_served` is asked with the topics of each sensor's fixes and of that node's odometry.
    """
    found, kept = dict(parameters), declarations(OdometryOptions).keys() - {"learn", "message_type"}
    for key, topic in parameters.items():
        sensor, _, option = key.rpartition(".")
        if option == "navsat_topic" and topic and is_served(parameters[f"{sensor}.topic"], topic):
            others = [name for name in found if name.rpartition(".")[0] == sensor]
            for name in (name for name in others if name.rpartition(".")[2] not in kept):
                del found[name]
            found |= {f"{sensor}.type": "odometry", f"{sensor}.topic": topic, "wait_for_datum": False}
            found[f"{sensor}.child_frame"] = parameters.get("base_frame", "base_link")
            found.pop("datum", None)
    return found


def left_to_navsat(settings: Settings, is_served: Callable[[str, str], bool]) -> Settings:
    """The same object if nothing is."""
    given = settings.given()
    return settings if (changed := leaving_to_navsat(given, is_served)) == given else build_settings(changed)
