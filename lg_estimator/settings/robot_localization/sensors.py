"""robot_localization's odomN, poseN, twistN, imuN and control input, as sensors."""

import math
from collections.abc import Iterator
from typing import Any

from lg_estimator.fusion.trust.chi_square import sigmas_of
from lg_estimator.models.axes import ACCELERATION, ANGULAR_VELOCITY, LINEAR_VELOCITY, ORIENTATION, POSE, POSITION
from lg_estimator.plugins.parameters import Numbers
from lg_estimator.settings.robot_localization.values import Values

STATE = POSITION + ORIENTATION + LINEAR_VELOCITY + ANGULAR_VELOCITY + ACCELERATION
_TWIST = LINEAR_VELOCITY + ANGULAR_VELOCITY
_PLANAR = ("x", "y", "yaw", "vx", "vy", "vyaw")
# Its own covariance is so large that thresholds near 1 are common. With an honest one they would reject good data.
_TIGHTEST_GATE, _WIDEST_GATE = 4.0, 1e9

# Each kind's type here, and the axes of each of its parts by the suffix of that part's threshold.
KINDS: dict[str, tuple[str, dict[str, tuple[str, ...]]]] = {
    "odom": ("odometry", {"_pose": POSE, "_twist": _TWIST}),
    "pose": ("pose", {"": POSE}),
    "twist": ("twist", {"": _TWIST}),
    "imu": ("imu", {"_pose": ORIENTATION, "_twist": ANGULAR_VELOCITY, "_linear_acceleration": ACCELERATION}),
}
Sensors = dict[str, dict[str, Any]]


def sensors_of(values: Values, is_flat: bool, base_frame: str) -> Sensors:
    sensors = {}
    for kind in KINDS:
        for name in _listed(values, kind):
            if sensor := _sensor(values, kind, name, is_flat, base_frame):
                sensors[name] = sensor
    if command := _command(values):
        sensors["control"] = command
    return sensors


def _listed(values: Values, kind: str) -> Iterator[str]:
    number = 0
    while f"{kind}{number}" in values:
        yield f"{kind}{number}"
        number += 1
    values.ignore_matching(rf"{kind}\d+(_.*)?", f"the list ends where {kind}{number} is missing, as it does there")


def _sensor(values: Values, kind: str, name: str, is_flat: bool, base_frame: str) -> dict[str, Any] | None:
    type_name, parts = KINDS[kind]
    topic, axes = values.take(name, str, ""), _axes(values, name, parts, is_flat)
    values.ignore(f"{name}_queue_size", "every subscription holds 1000 messages")
    values.ignore(f"{name}_nodelay", "it is ROS 1's")
    if not axes:
        values.ignore_matching(rf"{name}_.*", f"nothing of {name} is fused")
        values.note(name, f"no effect, since {name}_config leaves nothing to fuse.")
        return None
    sensor: dict[str, Any] = {"type": type_name, "topic": topic, "fuse": " ".join(axes)}
    if set(axes) & set(POSE):
        differential, relative = (
            values.take(f"{name}_{option}", bool, False) for option in ("differential", "relative")
        )
        if differential:
            sensor |= {"differential": True, "step_noise": "robot_localization", "body_steps": True}
        elif relative:
            sensor["relative"] = True
        if differential and relative:
            values.note(f"{name}_relative", f"no effect, since {name}_differential overrides it.")
    values.ignore_matching(rf"{name}_(differential|relative)", "it acts on the pose, and none is fused", unless=False)
    if kind == "imu" and 0 < len(set(axes) & set(ANGULAR_VELOCITY)) < 3:
        sensor["own_rate_axes"] = True
    if kind == "odom" and not values.take(f"{name}_pose_use_child_frame", bool, False) and set(axes) & set(POSE):
        if set(axes) <= set(POSE):
            sensor["child_frame"] = base_frame
        elif f"{name}_pose_use_child_frame" in values.given:
            values.note(f"{name}_pose_use_child_frame", "no effect; with a twist, the pose is the child frame's too.")
    return sensor | _gate(values, name, parts, axes)


def _axes(values: Values, name: str, parts: dict[str, tuple[str, ...]], is_flat: bool) -> list[str]:
    key = f"{name}_config"
    axes = values.flags(key, STATE)
    usable = {axis for part in parts.values() for axis in part}
    reasons = {axis: "its message has none" for axis in axes if axis not in usable}
    if name.startswith("imu"):
        has_gravity = values.take(f"{name}_remove_gravitational_acceleration", bool, False)
        if is_flat or not (has_gravity and set(ACCELERATION) <= set(axes)):
            why = "acceleration is used only in 3D, on all three axes, and with gravity in it"
            reasons |= {axis: why for axis in axes if axis in ACCELERATION}
    if is_flat:  # an IMU's rate axes are its own, so any of them may be the floor's yaw
        kept = _PLANAR + (ANGULAR_VELOCITY if name.startswith("imu") else ())
        reasons = {axis: "two_d_mode holds it at zero" for axis in axes if axis not in kept} | reasons
    for reason in dict.fromkeys(reasons.values()):
        values.note(key, f"no effect on {' '.join(a for a in axes if reasons.get(a) == reason)}, since {reason}.")
    return [axis for axis in axes if axis not in reasons]


def _gate(values: Values, name: str, parts: dict[str, tuple[str, ...]], axes: list[str]) -> dict[str, float]:
    """A sensor has one gate, so it takes the widest of its parts' thresholds."""
    gates = {}
    for suffix, part in parts.items():
        key, size = f"{name}{suffix}_rejection_threshold", len(set(part) & set(axes))
        if not size:
            values.ignore(key, "that part is not fused")
        elif key in values:
            gates[key] = sigmas_of(min(abs(values.take(key, float, math.inf)), _WIDEST_GATE), size)
    if not gates:
        return {}
    gate = round(max(_TIGHTEST_GATE, *gates.values()), 2)
    for key in (key for key, own in gates.items() if round(own, 2) < gate):
        values.note(key, f"widened to a gate of {gate:g} standard deviations, which serves all of {name}.")
    return {"gate": gate}


def _command(values: Values) -> dict[str, Any] | None:
    settings = r"control_(config|timeout)|(ac|de)celeration_(limits|gains)"
    values.ignore("stamped_control", "the type of cmd_vel is found from the topic")
    if not (values.take("use_control", bool, False) and (axes := values.flags("control_config", _TWIST))):
        values.ignore_matching(settings, "the control input is off")
        return None
    sensor: dict[str, Any] = {"type": "command", "topic": "cmd_vel", "fuse": " ".join(axes)}
    if timeout := values.take("control_timeout", float, 0.0):
        sensor["timeout"] = abs(timeout)
    for key in ("acceleration_limits", "deceleration_limits", "acceleration_gains", "deceleration_gains"):
        if numbers := values.take(key, Numbers, ()):
            sensor[key] = [abs(number) for number in numbers]
    return sensor
