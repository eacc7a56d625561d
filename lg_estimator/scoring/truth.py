"""Reads a reference trajectory from a file, or from a topic or a TF frame of the bag."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from lg_estimator.bags.bags import BagReader
from lg_estimator.errors import DropError, InputError
from lg_estimator.files.tables import Track
from lg_estimator.fusion.reading import SECOND
from lg_estimator.groups.se3 import position_and_quaternion
from lg_estimator.messages.frames import frame_name, frames_of, stamp_of
from lg_estimator.messages.types import ODOMETRY, POSE
from lg_estimator.pipeline.pipeline import Pipeline
from lg_estimator.pipeline.player import Player
from lg_estimator.scoring.truth_files import file_rows, static_frames, transforms_in
from lg_estimator.sensor_parts.globe import Globe
from lg_estimator.sensors.gnss import NAV_SAT_FIX, coordinates
from lg_estimator.settings.options import EstimatorOptions
from lg_estimator.settings.parameter_file import Nodes, resolve

_TYPES = (ODOMETRY, POSE, "geometry_msgs/msg/PoseStamped", NAV_SAT_FIX)


def read_truth(source: str, bag: BagReader, nodes: Nodes | None = None) -> Track:
    """In the frames of the last estimator of `nodes`."""
    options = list(nodes.estimators.values())[-1].options if nodes and nodes.estimators else EstimatorOptions()
    if Path(source).is_file():
        return _track(file_rows(Path(source), bag, options.base_frame), source)
    if (topic := "/" + source.lstrip("/")) not in bag.types:
        return _of_frame(source, bag, options.world_frame)
    if bag.types[topic] not in _TYPES:
        raise InputError(f"--truth: {topic} is {bag.types[topic]}; expected one of {', '.join(_TYPES)}.")
    messages = (message for _, _, message in bag.messages([topic]) if message is not None)
    if bag.types[topic] == NAV_SAT_FIX:
        return _of_fixes(list(messages), source, bag, _globe(bag, nodes, source), options.base_frame)
    return track_of(messages, source)


def track_of(messages: Iterable[Any], source: str) -> Track:
    rows = []
    for message in messages:
        pose = getattr(message.pose, "pose", message.pose)
        p, q = pose.position, pose.orientation
        rows.append([stamp_of(message.header) / SECOND, p.x, p.y, p.z, q.x, q.y, q.z, q.w])
    return _track(rows, source)


def _of_frame(source: str, bag: BagReader, world: str) -> Track:
    """`source` is FRAME or PARENT:FRAME. A frame that is not connected to the world is taken in its own tree's root."""
    parent, _, frame = map(frame_name, source.rpartition(":"))
    tree, known = static_frames(bag), set[str]()
    rows: dict[str, dict[int, list[float]]] = {}
    for transform in transforms_in(bag, "/tf"):
        tree.add(transform, static=False)
        known.update(frames_of(transform))
        if frames_of(transform)[1] not in (lineage := tree.lineage(frame)):
            continue
        stamp = stamp_of(transform.header)
        origin = parent or (world if tree.known_until(world, frame, stamp) else lineage[-1])
        if (pose := tree.lookup(origin, frame, stamp)) is not None:
            rows.setdefault(origin, {})[stamp] = [stamp / SECOND, *position_and_quaternion(pose)]
    if not rows:
        frames = f"These frames move: {' '.join(sorted(known))}.\n" if known else ""
        raise InputError(
            f"--truth: '{source}' is neither a file nor a topic, nor a moving TF frame.\n{frames}{bag.contents()}"
        )
    return _track(list(rows[origin].values()), source)  # the first may be from before the tree was whole


def _globe(bag: BagReader, nodes: Nodes | None, source: str) -> Globe:
    """As the estimator will have it, once its own receiver's first fix has come."""
    for node, settings in list(nodes.estimators.items())[-1:] if nodes else ():
        pipeline = Pipeline(settings, lambda text: None)
        player, globe = Player(node, pipeline, lambda output: None), pipeline.context.globe
        topics = [resolve(own.options.topic, node) for own in settings.sensors if NAV_SAT_FIX in own.message_types]
        for topic, arrival, message in bag.messages([*topics, "/tf", "/tf_static"] if topics else []):
            if len(globe.datum) == 3:
                break
            player.receive(topic, message, arrival)
        if globe.datum:
            return globe
    raise InputError(f"--truth: {source} has fixes, but the estimate has no place on the Earth; set `datum`.")


def _of_fixes(messages: list[Any], source: str, bag: BagReader, globe: Globe, base: str) -> Track:
    rows = []
    for message in messages:
        with suppress(DropError):
            latitude, longitude, altitude = coordinates(message)
            position = globe.to_world(latitude, longitude, np.nan if altitude is None else altitude)
            rows.append([stamp_of(message.header) / SECOND, *position, 0.0, 0.0, 0.0, 1.0])
    track = _track(rows, source)
    mount = static_frames(bag).lookup(base, frame_name(messages[-1].header.frame_id), 0)
    return track if mount is None else track._replace(lever=tuple(mount[:3, 3] * [1, 1, not globe.is_flat]))


def _track(rows: list[list[float]], source: str) -> Track:
    table = np.array(rows, float).reshape(-1, 8)
    table = table[np.isfinite(table).all(axis=1) & table[:, 4:].any(axis=1)]  # trackers write NaN when they lose sight
    if not len(table):
        raise InputError(f"{source}: holds no valid pose.")
    return Track.from_rows(table[np.unique(table[:, 0], return_index=True)[1]])
