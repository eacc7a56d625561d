"""What a topic is, where its type alone does not say: a Range may be an altimeter's, and a twist a receiver's."""

import re
from collections.abc import Callable

import numpy as np
from scipy.spatial.transform import Rotation

from lg_estimator.arrays import Array
from lg_estimator.sensor_parts.drives import Joints
from lg_estimator.sensors import gnss_heading, gnss_velocity
from lg_estimator.survey import agreement
from lg_estimator.survey.selection import Selection
from lg_estimator.survey.streams import ASSUMED, Stream

_OF_RECEIVER, _OF_TAG = r"gps|gnss|fix|ublox|navsat|heading|^/vel$", r"tag|uwb|transducer"
_DOWN = -0.7  # of a beam's z
_MOVING, _FEWEST = 1.0, 4  # m/s, and samples
_SAME_VELOCITY, _SAME_COURSE = 0.3, 0.35  # of the speed, and rad
_LOWEST_AIR, _HIGHEST_AIR = 5e4, 1.1e5  # Pa


def assign_roles(selection: Selection) -> None:
    """Sets each stream's `kind` and `settings`, or leaves it out."""
    for kind, role in _ROLES.items():
        for stream in selection.of(kind):
            if why := role(selection, stream):
                selection.leave_out(stream, why)


def _range(selection: Selection, stream: Stream) -> str:
    contents, names = selection.contents, sorted(set(stream.labels))
    if all(map(selection.rides_along, names)):
        stream.kind = "altimeter"
        is_down = len(names) == 1 and selection.mount_in_use(stream)[2, 0] < _DOWN
        return "" if is_down else "by TF it does not look down, so it is no altimeter."
    placed = [name for name in names if name in contents.parents]
    if not placed:
        return (
            f"TF lacks its frames ({' '.join(names[:8])}). If they are anchors, add `type: beacons` with `names` and "
            "`positions`; if it looks down, publish its mount."
        )
    tags = [frame for frame in sorted(contents.parents) if re.search(_OF_TAG, frame.lower())]
    stream.kind, stream.frame = "beacons", contents.lineage(placed[0])[-1]
    stream.child_frame = next(filter(selection.rides_along, tags), selection.base)
    stream.settings["child_frame"] = stream.child_frame, f"{ASSUMED}the tag is there"
    return ""


def _pressure(selection: Selection, stream: Stream) -> str:
    values = stream.values("pressure")
    low, high = np.percentile(values, [5, 95]) if len(values) else (0.0, 0.0)
    factor = next((factor for factor in (1.0, 1e2, 1e3) if low * factor > _LOWEST_AIR), None)
    if factor is None or "diff" in stream.topic.lower():
        return "it is no absolute pressure in Pa, hPa or kPa."
    if factor != 1:
        stream.settings["pressure_scale"] = factor, f"{ASSUMED}by their size, its values are not in Pa"
    if high * factor > _HIGHEST_AIR or re.search(r"depth|bar30|water", stream.topic.lower()):
        stream.settings["medium"] = "water", f"{ASSUMED}by its name or its size; set `density: 997` in fresh water"
    return ""


def _velocity(selection: Selection, stream: Stream) -> str:
    """A vehicle's own twist has next to no sideways part. A receiver's follows the fixes, on some choice of axes."""
    stamps, values = stream.series("linear")
    times, true = _over_ground(selection)
    convention = "enu" if _is_of_receiver(selection, stream) else ""
    if len(times) >= _FEWEST and len(stamps):
        own = np.column_stack([np.interp(times, stamps, column) for column in values.T])
        misfits = {
            name: np.median(np.linalg.norm((own[:, order] * signs)[:, :2] - true, axis=1) / np.hypot(*true.T))
            for name, (order, signs) in gnss_velocity.CONVENTIONS.items()
        }
        best, is_sideways = min(misfits, key=misfits.__getitem__), np.median(np.abs(own[:, 1])) > _MOVING / 2
        convention = best if misfits[best] < _SAME_VELOCITY and (convention or is_sideways) else ""
    if not convention:
        return "it is no receiver's velocity." if stream.kind == "gnss_velocity" else ""
    stream.kind = "gnss_velocity"
    why = "so it follows the fixes" if len(times) >= _FEWEST else f"{ASSUMED}the robot hardly moves"
    stream.settings["convention"] = convention, why
    if values[:, 2].any():
        stream.settings["fuse"] = "vx vy vz", ""
    return ""


def _heading(selection: Selection, stream: Stream) -> str:
    stamps, quaternions = stream.series("orientation")
    if not (len(stamps) and _is_of_receiver(selection, stream)):
        return "it is an orientation alone, and does not seem to be a receiver's heading."
    times, true = _over_ground(selection)
    if len(times) < _FEWEST:
        usual = "enu" if "orientation_variance" in stream.parts else "ned"  # as u-blox's and the NMEA driver send it
        stream.settings["convention"] = usual, f"{ASSUMED}the robot hardly moves, so check this"
        return ""
    forward, baseline = Rotation.from_quat(quaternions).apply([1, 0, 0]), selection.mount_in_use(stream)[:2, 0]
    yaws = np.interp(times, stamps, np.unwrap(np.arctan2(forward[:, 1], forward[:, 0])))
    bearings = np.arctan2(*true.T) - np.arctan2(baseline[1], baseline[0])
    misfits = {
        name: np.median(np.abs(np.angle(np.exp(1j * (zero + sense * yaws - bearings)))))
        for name, (zero, sense) in gnss_heading.CONVENTIONS.items()
    }
    if misfits[best := min(misfits, key=misfits.__getitem__)] > _SAME_COURSE:
        return (
            "it is not the way that the fixes go. Add `type: gnss_heading` with its `convention` and `second_antenna`."
        )
    stream.settings["convention"] = best, "so it is the way that the fixes go"
    return ""


def _wheels(selection: Selection, stream: Stream) -> str:
    joints, contents = Joints.by_name(sorted(set(stream.labels))), selection.contents
    drive = "ackermann" if joints.steering else "mecanum" if "mecanum" in " ".join(joints.left) else "differential"
    if joints.lack(drive):
        return "no joints are named as left and right wheels."
    if odometry := next((s for s in selection.movers if s.kind == "odometry" and agreement.is_flat(s)), None):
        return f"{odometry.topic} comes from the same encoders. To learn the radii, use `type: wheels` in its place."

    floor = next((frame for frame in [*contents.parents, *contents.parents.values()] if "footprint" in frame), None)

    def place(joint: str) -> Array:
        stem = joint.removesuffix("_joint")
        poses = (contents.lookup(floor or selection.base, frame) for frame in (f"{stem}_link", stem, joint))
        return next((pose[:3, 3] for pose in poses if pose is not None), np.full(3, np.nan))

    left, ahead = place(joints.left[-1]), place((joints.steering or joints.left)[0])
    sizes = {"radius": left[2]} | ({} if drive == "ackermann" else {"track": left[1] - place(joints.right[-1])[1]})
    sizes |= {} if drive == "differential" else {"wheelbase": ahead[0] - left[0]}
    if not all(size > 0.005 for size in sizes.values()):
        return f"TF does not give the wheels' {' and '.join(sizes)}. Add `type: wheels` with those."
    stream.frame = ""
    stream.settings["drive"] = drive, f"{ASSUMED}by its joints' names"
    stream.settings |= {name: (round(float(size), 4), f"{ASSUMED}from TF") for name, size in sizes.items()}
    return ""


def _is_of_receiver(selection: Selection, stream: Stream) -> bool:
    frames = {fixes.frame for fixes in selection.of("gnss")}
    return bool(
        frames and (stream.frame in frames - {"", selection.base} or re.search(_OF_RECEIVER, stream.topic.lower()))
    )


def _over_ground(selection: Selection) -> tuple[Array, Array]:
    """Times at which the fixes show the robot to move, and its velocity east and north."""
    for fixes in selection.of("gnss"):
        times, velocities = agreement.velocities_of(fixes)
        is_moving = np.hypot(*velocities.T) > _MOVING
        return times[is_moving], velocities[is_moving]
    return np.zeros(0), np.zeros((0, 2))


_ROLES: dict[str, Callable[[Selection, Stream], str]] = {
    "beacons": _range,
    "pressure": _pressure,
    "gnss_velocity": _velocity,
    "twist": _velocity,
    "gnss_heading": _heading,
    "wheels": _wheels,
}
