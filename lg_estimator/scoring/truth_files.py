"""Trajectories in the files of TUM, EuRoC and KITTI, as rows of `t x y z qx qy qz qw`."""

import codecs
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.bags.bags import BagReader
from lg_estimator.errors import InputError
from lg_estimator.fusion.reading import SECOND
from lg_estimator.groups import SE3, SO3
from lg_estimator.messages.frames import FrameTree, frame_name, stamp_of
from lg_estimator.messages.types import CLOUD, COMPRESSED, IMAGE, TF

_IN_NANOSECONDS = 1e12  # no stamp in seconds is so large
_KITTI_COLUMNS, _EUROC_COLUMNS = 12, (4, 8, 17)
_FORWARD_FROM_OPTICAL = SE3.from_parts(np.array([[0.0, 0, 1], [-1, 0, 0], [0, -1, 0]]), np.zeros(3))
_FORMS = "`t x y z qx qy qz qw`, or EuRoC's `ns x y z qw qx qy qz ...`, or KITTI's 12 numbers"


def file_rows(path: Path, bag: BagReader, base: str) -> list[list[float]]:
    if not len(table := _table(path)):
        return []
    if table.shape[1] == _KITTI_COLUMNS:
        return _of_kitti(table, path, bag, base)
    if table.shape[1] in _EUROC_COLUMNS and table[0, 0] > _IN_NANOSECONDS:
        quaternions = table[:, [5, 6, 7, 4]] if table.shape[1] > 4 else np.tile([0.0, 0, 0, 1], (len(table), 1))
        table = np.column_stack([table[:, 0] / SECOND, table[:, 1:4], quaternions])
    if table.shape[1] != 8:
        raise InputError(f"{path}: its lines have {table.shape[1]} numbers; expected {_FORMS}.")
    return list(table.tolist())


def transforms_in(bag: BagReader, topic: str) -> Iterator[Any]:
    for _, _, message in bag.messages([topic] if bag.types.get(topic) == TF else []):
        yield from message.transforms if message else ()


def static_frames(bag: BagReader) -> FrameTree:
    tree = FrameTree()
    for transform in transforms_in(bag, "/tf_static"):
        tree.add(transform, static=True)
    return tree


def _table(path: Path) -> Array:
    data, rows = path.read_bytes(), list[list[float]]()
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for number, line in enumerate(data.decode("utf-16" if is_wide else "utf-8-sig", "replace").splitlines(), 1):
        if fields := line.partition("#")[0].replace(",", " ").split():
            try:
                rows.append([float(field) for field in fields])
                if len(fields) != len(rows[0]):
                    raise ValueError
            except ValueError:
                raise InputError(f"{path}, line {number}: expected {_FORMS}, got {line[:80]!r}.") from None
    return np.array(rows)


def _of_kitti(table: Array, path: Path, bag: BagReader, base: str) -> list[list[float]]:
    """A line is the left camera's optical frame at one image, in that of the first. It has no time."""
    cameras = sorted(topic for topic, kind in bag.types.items() if kind in (IMAGE, COMPRESSED, CLOUD))
    fitting = [topic for topic in cameras if bag.counts[topic] == len(table)]
    headers = [message.header for _, _, message in bag.messages((fitting or cameras)[:1]) if message]
    times = np.array([stamp_of(header) / SECOND for header in headers])
    places = path.with_name("times.txt"), path.parent.parent / "sequences" / path.stem / "times.txt"
    if listed := next((place for place in places if place.is_file()), None):
        first, times = times[:1].sum(), _table(listed).ravel()
        times = times if times[:1].sum() > 1e6 else times + first  # they count from the first image
    if len(times) != len(table):
        raise InputError(
            f"{path}: a KITTI file has no times. Put a times.txt of {len(table)} lines beside it, or use a bag with "
            f"that many images on one topic. {bag.contents()}"
        )
    mount = static_frames(bag).lookup(base, frame_name(headers[0].frame_id), 0) if headers else None
    mount = _FORWARD_FROM_OPTICAL if mount is None else mount
    cameras_poses = SE3.from_parts(table.reshape(-1, 3, 4)[:, :, :3], table[:, 3::4])
    poses = mount @ cameras_poses @ SE3.inverse(mount)
    return list(np.column_stack([times, poses[:, :3, 3], SO3.to_quaternion(poses[:, :3, :3])]).tolist())
