"""Translates the parameters of robot_localization's ekf_node and ukf_node."""

import re
from collections.abc import Mapping
from math import sqrt
from typing import Any, NamedTuple

from lg_estimator.errors import InputError, suggest
from lg_estimator.models.axes import ACCELERATION, ANGULAR_VELOCITY, LINEAR_VELOCITY, POSE
from lg_estimator.models.options import TwistStateOptions
from lg_estimator.plugins.parameters import Numbers, declarations
from lg_estimator.settings.checks import ROS_OWN
from lg_estimator.settings.options import EstimatorOptions
from lg_estimator.settings.robot_localization.navsat import take_navsat
from lg_estimator.settings.robot_localization.sensors import KINDS, STATE, Sensors, sensors_of
from lg_estimator.settings.robot_localization.values import Values
from lg_estimator.settings.settings import native_names

_FREQUENCY = 30.0
_LEAST_STDDEV, _MOST_STDDEV = 1e-3, 1e3
_RENAMED: dict[str, tuple[str, type]] = {
    "base_link_frame_output": ("published_base_frame", str),
    "publish_tf": ("publish_tf", bool),
    "publish_acceleration": ("publish_acceleration", bool),
    "transform_time_offset": ("transform_time_offset", float),
    "gravitational_acceleration": ("gravity", float),
}
_WITHOUT_EFFECT = {
    "sensor_timeout|predict_to_current_time": "every estimate is predicted to the time of its tick",
    "transform_timeout": "the nearest known transform is used at once",
    "permit_corrected_publication": "stamps always rise, and a correction shows in the next estimate",
    "dynamic_process_noise_covariance": "the pose takes its noise from the velocity's, and none at a standstill",
    "reset_on_time_jump": "it always starts afresh when the clock jumps back",
    "print_diagnostics": "diagnostics are always published",
    "debug|debug_out_file": "there is no trace; replay a bag and read its report",
    "kappa|beta": "the sigma points here have kappa 0 and beta 2",
    "tf_prefix|invert_tf|silent_tf_failure": "it has none in ROS 2 either",
}


class Translation(NamedTuple):
    parameters: dict[str, Any]  # native ones, by their dotted names
    notes: list[str]  # one for each setting that has no effect, or another


def is_robot_localization(parameters: Mapping[str, Any]) -> bool:
    return any(re.fullmatch(rf"({'|'.join(KINDS)})\d+", key.lower()) for key in parameters)


def translate(parameters: Mapping[str, Any], node: str) -> Translation:
    """Native parameters may stand among the others, and win."""
    values = Values(parameters)
    is_flat = values.take("two_d_mode", bool, False)
    native = _frames(values)
    sensors = sensors_of(values, is_flat, native["base_frame"])
    is_unscented = "ukf" in node.rpartition("/")[2].lower() or any(key in values for key in ("alpha", "kappa", "beta"))
    native = {
        "filter": "ukf_left" if is_unscented else "ekf",
        "model": values.take("model", str, "planar" if is_flat else _spatial_model(sensors)),
        **native,
        "frequency": values.take("frequency", float, _FREQUENCY),
        # navsat_transform_node sends no position until it has heard an estimate.
        "wait_for_position": not any(s["type"] == "odometry" and "x" in s["fuse"].split() for s in sensors.values()),
    }
    native |= {name: values.take(key, kind, None) for key, (name, kind) in _RENAMED.items() if key in values}
    native |= _history(values) | _start(values) | _process_noise(values, native["model"])
    native |= take_navsat(values, sensors)
    if any(sensor["topic"].strip("/").rpartition("/")[2] == "pose" for sensor in sensors.values()):
        native["publish_pose"] = False
    native |= {f"sensors.{name}.{key}": value for name, own in sensors.items() for key, value in own.items()}
    for pattern, reason in _WITHOUT_EFFECT.items():
        values.known.update(pattern.split("|"))
        values.ignore_matching(pattern, reason)
    names = native_names()
    for key, value in values.left.items():
        if key in names or key.lower().startswith(("sensors.", *ROS_OWN)):
            native[key] = value
        else:  # robot_localization passes over these in silence, so a file that ran there may have some
            values.note(key, f"no effect, since there is no such parameter; {suggest(key, names | values.known)}")
    if values.mistakes:
        raise InputError(*values.mistakes)
    return Translation(native, values.notes)


def _frames(values: Values) -> dict[str, Any]:
    odom = values.take("odom_frame", str, "odom")
    world, map_frame = values.take("world_frame", str, odom), values.take("map_frame", str, "map")
    if world.lstrip("/") not in (odom.lstrip("/"), map_frame.lstrip("/")):
        values.note("map_frame", f"no effect, since world_frame is '{world}', which is used in its place.")
    return {"world_frame": world, "odom_frame": odom, "base_frame": values.take("base_link_frame", str, "base_link")}


def _spatial_model(sensors: Sensors) -> str:
    """Where no sensor gives the velocity, it has to come from integrating the IMU."""
    fused = [set(sensor["fuse"].split()) for sensor in sensors.values()]
    steps = [set(sensor["fuse"].split()) for sensor in sensors.values() if sensor.get("differential")]
    has_velocity = any(axes & set(LINEAR_VELOCITY) for axes in fused) or any("x" in axes for axes in steps)
    has_imu = any(axes >= {*ANGULAR_VELOCITY, *ACCELERATION} for axes in fused)
    return "inertial" if has_imu and not has_velocity else "rigid_body"


def _history(values: Values) -> dict[str, float]:
    usual, longest = EstimatorOptions.history, declarations(EstimatorOptions)["history"].high
    if not values.take("smooth_lagged_data", bool, False):
        if "smooth_lagged_data" in values.given:
            values.note("smooth_lagged_data", "no effect, since late data is always fused at its own stamp.")
        values.ignore("history_length", f"smooth_lagged_data is off; {usual:g} s are kept all the same")
        return {}
    asked = abs(values.take("history_length", float, usual))
    if (history := min(max(asked, usual), longest)) != asked:
        values.note("history_length", f"taken as {history:g} s.")
    return {"history": history}


def _start(values: Values) -> dict[str, list[float]]:
    start = {}
    if state := values.take("initial_state", Numbers, ()):
        if len(state) != len(STATE):
            values.note("initial_state", f"no effect, since it has {len(state)} values rather than {len(STATE)}.")
        else:
            start["initial_pose"] = list(state[: len(POSE)])
            if any(state[len(POSE) :]):
                values.note("initial_state", "no effect past the pose, since the velocity starts as unknown.")
    if stddevs := _stddevs(values, "initial_estimate_covariance"):
        start["initial_pose_stddev"] = [min(max(s, _LEAST_STDDEV), _MOST_STDDEV) for s in stddevs[: len(POSE)]]
        values.note("initial_estimate_covariance", "no effect past the pose, since the velocity starts as unknown.")
    return start


def _process_noise(values: Values, model: str) -> dict[str, float]:
    """Its velocities' entries are the acceleration noises here. With a gate on, too small a one rejects every start."""
    key, noise = "process_noise_covariance", {}
    if not (stddevs := _stddevs(values, key)):
        return {}
    for name, axes in (("linear", LINEAR_VELOCITY), ("angular", ANGULAR_VELOCITY)):
        stddev, option = max(stddevs[STATE.index(axis)] for axis in axes), f"{name}_acceleration_noise"
        if stddev > getattr(TwistStateOptions, option) and model != "inertial":
            noise[option] = stddev
    if noise:
        values.note(key, f"no effect but for its velocities' entries, which give {' and '.join(noise)}.")
    else:
        values.note(
            key, "no effect, since the pose takes its noise from the sensors', and the default covers the rest."
        )
    return noise


def _stddevs(values: Values, key: str) -> list[float]:
    """Of a covariance that is given as its diagonal or whole."""
    entries, size = values.take(key, Numbers, ()), len(STATE)
    if len(entries) not in (0, size, size * size):
        values.mistakes.append(f"{key}: expected {size} values or {size * size}, got {len(entries)}.")
        return []
    return [sqrt(abs(variance)) for variance in (entries if len(entries) == size else entries[:: size + 1])]
