"""From the selected topics to a model and its parameters, each with its reason."""

import re
from dataclasses import dataclass, field
from math import ceil
from typing import Any

import numpy as np

from lg_estimator.models.axes import ANGULAR_VELOCITY, LINEAR_VELOCITY, ORIENTATION, POSITION
from lg_estimator.settings.options import EstimatorOptions
from lg_estimator.survey import agreement, faults, health
from lg_estimator.survey.selection import Selection, own_frame
from lg_estimator.survey.streams import ASSUMED, Stream

_SLOWEST_DRIVER = 15.0  # Hz: a slower IMU misses too much to be integrated
_SKIDDING = 0.8  # of the wheels' yaw rate
_PLANAR_AXES = ("x", "y", "yaw", "vx", "vy", "vyaw")
_LONGEST_DELAY, _LONGEST_LEAD = 20.0, 0.9  # s from the other sensors; past these it is on another clock
_MODELS = {
    "planar": "x, y and yaw: the robot stays on a plane",
    "inertial": "in 3D, driven by the IMU",
    "rigid_body": "in 3D at a steady twist, for want of a fast IMU that has gravity",
    "attitude": "orientation alone: nothing measures position or speed",
    "ego_motion": "from one camera frame to the next",
}
_SCALES = {"force": ("linear_acceleration_scale", "g"), "angular": ("angular_velocity_scale", "deg/s")}
_NAMES = {
    "imu": "imu",
    "gnss": "gnss",
    "magnetometer": "compass",
    "gnss_velocity": "doppler",
    "gnss_heading": "heading",
}
_AS_THEY_ARE = ("beacons", "gnss_velocity", "gnss_heading", "pressure", "altimeter", "wheels")  # with their own axes
_NAMES |= {kind: kind for kind in ("flow", "twist", "beacons", "pressure", "altimeter", "wheels")}


@dataclass
class Proposal:
    values: dict[str, Any] = field(default_factory=dict)  # by dotted name
    comments: dict[str, str] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)  # of the sensors, by topic

    def set(self, name: str, value: Any, comment: str = "") -> None:
        self.values[name] = value
        if comment:
            self.comments[name] = comment


def propose(selection: Selection) -> Proposal:
    """It leaves out of `selection` what the model cannot use."""
    _check_gyros(selection)
    model = _model(selection)
    for stream in selection.of("magnetometer") if model != "attitude" else ():
        selection.leave_out(stream, "a compass misleads near steel. Away from that, add `type: magnetometer`.")
    for stream in selection.of("pressure", "altimeter") if model in ("planar", "attitude") else ():
        selection.leave_out(stream, f"the model {model} has no height.")
    for stream in selection.of("imu")[1:] if model in ("inertial", "attitude") else ():
        selection.leave_out(stream, f"one IMU drives the model, and that is {selection.of('imu')[0].topic}.")

    proposal = Proposal()
    proposal.set("filter", "ekf", "`lg-estimator compare` tries the others")
    proposal.set("model", model, _MODELS[model])
    _set_frames(proposal, selection)
    proposal.set("frequency", 0.0 if model == "ego_motion" else 50.0, "estimates a second; 0 is one for each input")
    if model == "inertial":
        _set_nonholonomic(proposal, selection)
    for stream in selection.used:
        _set_sensor(proposal, selection, stream, model)
    _set_timing(proposal, selection)
    return proposal


def _check_gyros(selection: Selection) -> None:
    """A gyro that contradicts the wheels would ruin the heading. The best IMU goes first."""
    odometry = [stream for stream in selection.movers if stream.kind == "odometry" and agreement.is_flat(stream)]
    for imu in selection.of("imu") if odometry else ():
        ratio = agreement.turn_ratio(odometry[0], imu, selection.mount_in_use(imu))
        # Wheels that skid say more than the robot turns, but never less, or the opposite.
        if ratio is not None and not (
            0 < ratio < 2 and (ratio > _SKIDDING or health.is_upright(imu, selection.mount_in_use(imu)))
        ):
            cause = "its mount is wrong" if selection.mount(imu) is not None else f"publish the mount of '{imu.frame}'"
            selection.leave_out(imu, f"its yaw rate is {ratio:.2g} times that of {odometry[0].topic}: {cause}.")
    selection.used.sort(key=lambda s: (s.kind == "imu" and not health.has_gravity(s), s.kind == "imu" and -s.rate))


def _model(selection: Selection) -> str:
    movers, fixes, imus = selection.movers, selection.fixes, selection.of("imu")
    can_drive = any(health.has_gravity(imu) and imu.rate >= _SLOWEST_DRIVER for imu in imus)
    if selection.of("flow"):
        return "ego_motion"
    if not (movers or fixes):
        for stream in () if imus else selection.used:
            selection.leave_out(stream, "it needs an IMU or odometry beside it.")
        return "attitude"
    spatial_fixes = [s for s in fixes if not agreement.is_flat(s) and "z" in health.measured(s, "position", POSITION)]
    is_wheeled = any(map(agreement.is_flat, movers))
    if (is_wheeled and not (spatial_fixes and can_drive)) or not (movers or spatial_fixes or can_drive):
        return "planar"
    return "inertial" if can_drive else "rigid_body"


def _set_frames(proposal: Proposal, selection: Selection) -> None:
    world, odom, base, contents = selection.world, selection.odom, selection.base, selection.contents
    why = "the frame of the fixes" if selection.fixes else "nothing locates the robot, so the estimate drifts"
    proposal.set("world_frame", world, "x east, y north, z up from the first fix" if selection.of("gnss") else why)
    if odom != EstimatorOptions.odom_frame:
        proposal.set("odom_frame", odom)
    seen = {*contents.parents, *contents.parents.values(), *map(own_frame, contents.streams)}
    proposal.set("base_frame", base, "" if base in seen else f"{ASSUMED}the bag does not name the robot's frame")
    child = odom if world != odom and contents.parents.get(base) == odom else base
    if child in contents.parents:
        taken = f"{contents.parents[child]} -> {child}"
        proposal.set("publish_tf", False, f"the bag has {taken}; switch that publisher off, then set this to true")


def _set_nonholonomic(proposal: Proposal, selection: Selection) -> None:
    imu = selection.of("imu")[0]
    if any(agreement.corners_like_a_car(fixes, imu, selection.mount_in_use(imu)) for fixes in selection.fixes):
        proposal.set("nonholonomic", True, f"{ASSUMED}it corners like a car, so it does not slide sideways")
    elif any(map(agreement.is_flat, selection.movers)):
        proposal.set("nonholonomic", not _slides(selection), f"{ASSUMED}from the odometry's sideways speed")
    else:
        proposal.set("nonholonomic", False, "true for a wheeled vehicle, which holds the drift down")


def _slides(selection: Selection) -> bool:
    """Sideways, for more than a noisy sample."""
    speeds = [stream.values("linear")[:, 1] for stream in selection.movers]
    return any(len(own) and np.percentile(np.abs(own), 95) > 0.1 for own in speeds)


def _set_sensor(proposal: Proposal, selection: Selection, stream: Stream, model: str) -> None:
    is_fix = any(stream is fix for fix in selection.fixes)
    name = _NAMES.get(stream.kind) or ("fix" if is_fix else "wheels" if agreement.is_flat(stream) else "odometry")
    if name in proposal.names.values():
        name = re.sub(r"\W+", "_", stream.topic).strip("_")
    while name in proposal.names.values():
        name += "_"
    proposal.names[stream.topic], key = name, f"sensors.{name}"
    proposal.set(f"{key}.type", stream.kind)
    proposal.set(f"{key}.topic", stream.topic)

    is_differential = not is_fix and stream.kind == "odometry"
    is_differential = is_differential and (
        faults.has_wrong_speed(stream) or not health.measured(stream, "linear", LINEAR_VELOCITY)
    )
    axes, why = ([], "") if stream.kind in _AS_THEY_ARE else _axes(selection, stream, model, is_fix or is_differential)
    for parameter, (value, reason) in stream.settings.items():
        proposal.set(f"{key}.{parameter}", value, reason)
    if axes:
        proposal.set(f"{key}.fuse", " ".join(axes), why)
    if is_differential:
        proposal.set(f"{key}.differential", True, "its twist is of no use, so the steps of its pose are fused")

    for part, factor in stream.scales.items():
        parameter, unit = _SCALES[part]
        proposal.set(f"{key}.{parameter}", factor, f"{ASSUMED}by their size, its values are in {unit}")
    if stream.is_unstamped:
        proposal.set(f"{key}.stamp_on_arrival", True, f"{ASSUMED}its stamps are zero, so it is taken to have no delay")
    if selection.mount(stream) is None:
        lacking = f"the bag has no transform to '{own_frame(stream)}'. Publish it, then remove this"
        proposal.set(f"{key}.child_frame", selection.base, ASSUMED + lacking)
    elif stream.kind in ("pose", "point"):
        namesakes = [word for word in stream.topic.split("/") if word not in ("", selection.world, selection.odom)]
        located = [frame for frame in namesakes if selection.contents.lookup(selection.base, frame) is not None]
        why = "the frame of the topic's name" if located else "the base, as the message cannot say"
        proposal.set(f"{key}.child_frame", (located or [selection.base])[-1], f"{ASSUMED}it locates {why}")


def _axes(selection: Selection, stream: Stream, model: str, uses_pose: bool) -> tuple[list[str], str]:
    """What to fuse, and why if that is not plain. No axes stand for the usual ones."""
    why = ""
    if stream.kind == "imu":
        if model != "planar" and health.has_gravity(stream):
            return [], ""
        tilt = health.measured(stream, "orientation", ORIENTATION)[:2]
        axes, why = [*tilt, *ANGULAR_VELOCITY], "about the base's axes; the bias is estimated"
    elif uses_pose:
        axes = health.measured(stream, "position", POSITION) + health.measured(stream, "orientation", ORIENTATION)
        if stream.kind == "gnss" and model != "planar":
            return [], ""
    else:
        axes = health.measured(stream, "linear", LINEAR_VELOCITY)
        if stream.values("angular").any() or model == "planar":
            axes += health.measured(stream, "angular", ANGULAR_VELOCITY)
        why = next(filter(None, (_against_its_yaw(selection, stream, imu) for imu in selection.of("imu"))), "")
        if why or model == "inertial":
            axes = [axis for axis in axes if axis not in ANGULAR_VELOCITY]
    # A flat source holds tilt at zero, which is no measurement. Its height is as good as any, and none is worse.
    if model == "planar" or (stream.kind != "imu" and agreement.is_flat(stream)):
        kept = _PLANAR_AXES if model == "planar" else (*_PLANAR_AXES, "z", "vz")
        axes = [axis for axis in axes if axis in kept]
    return axes, why


def _against_its_yaw(selection: Selection, mover: Stream, imu: Stream) -> str:
    if agreement.shares_heading(mover, imu):
        return f"its yaw repeats that of {imu.topic}, so it is left to that"
    ratio = agreement.turn_ratio(mover, imu, selection.mount_in_use(imu))
    if ratio is not None and ratio < _SKIDDING:
        return f"it skids, and turns {ratio:.2g} of what it says, so yaw is left to {imu.topic}"
    return ""


def _set_timing(proposal: Proposal, selection: Selection) -> None:
    if not selection.used:
        return
    fastest = max(selection.used, key=lambda stream: stream.rate)
    latest = 0.0
    for stream in selection.used:
        lag = health.delay_of(stream) - health.delay_of(fastest)
        if -_LONGEST_LEAD < lag < _LONGEST_DELAY:
            # Beside the other's at the same moment, since a simulator's clock drifts from the recorder's.
            arrivals, order = stream.stamps + stream.delays, np.argsort(fastest.stamps + fastest.delays)
            now = np.interp(arrivals, (fastest.stamps + fastest.delays)[order], fastest.stamps[order])
            latest = max(latest, float(np.percentile(now - stream.stamps, 90)))
        else:
            why = f"{ASSUMED}it is on another clock than {fastest.topic}, and no later. Synchronise the two"
            proposal.set(f"sensors.{proposal.names[stream.topic]}.time_offset", round(lag, 3), why)
    if latest > EstimatorOptions.history / 1.5:
        proposal.set("history", float(min(ceil(1.5 * latest), 60)), f"messages come up to {latest:.2g} s late")
