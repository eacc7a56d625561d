"""Reads a reference trajectory from a TUM file or from a topic of the bag."""

import codecs
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from lg_estimator.errors import InputError
from lg_estimator.fusion.reading import SECOND
from lg_estimator.offline.bags import BagReader
from lg_estimator.offline.tables import Track
from lg_estimator.pipeline.messages import ODOMETRY, POSE
from lg_estimator.sensors.frames import stamp_of

_TYPES = (ODOMETRY, POSE, "geometry_msgs/msg/PoseStamped")


def read_truth(source: str, bag: BagReader) -> Track:
    if Path(source).is_file():
        return _track(_file_rows(Path(source)), source)
    topic = "/" + source.lstrip("/")
    if topic not in bag.types:
        raise InputError(f"--truth: '{source}' is neither a file nor a topic of the bag. {bag.contents()}")
    if bag.types[topic] not in _TYPES:
        raise InputError(f"--truth: {topic} is {bag.types[topic]}; expected one of {', '.join(_TYPES)}.")
    return track_of((message for _, _, message in bag.messages([topic]) if message is not None), source)


def track_of(messages: Iterable[Any], source: str) -> Track:
    rows = []
    for message in messages:
        pose = getattr(message.pose, "pose", message.pose)
        p, q = pose.position, pose.orientation
        rows.append([stamp_of(message.header) / SECOND, p.x, p.y, p.z, q.x, q.y, q.z, q.w])
    return _track(rows, source)


def _file_rows(path: Path) -> list[list[float]]:
    data, rows = path.read_bytes(), []
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for number, line in enumerate(data.decode("utf-16" if is_wide else "utf-8-sig", "replace").splitlines(), 1):
        if fields := line.partition("#")[0].replace(",", " ").split():
            try:
                t, x, y, z, qx, qy, qz, qw = map(float, fields)
            except ValueError:
                raise InputError(f"{path}, line {number}: expected `t x y z qx qy qz qw`, got {line[:80]!r}.") from None
            rows.append([t, x, y, z, qx, qy, qz, qw])
    return rows


def _track(rows: list[list[float]], source: str) -> Track:
    table = np.array(rows, float).reshape(-1, 8)
    table = table[np.isfinite(table).all(axis=1) & table[:, 4:].any(axis=1)]  # trackers write NaN when they lose sight
    if not len(table):
        raise InputError(f"{source}: holds no valid pose.")
    return Track.from_rows(table[np.unique(table[:, 0], return_index=True)[1]])
