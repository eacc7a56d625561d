"""Reads ROS 1 and ROS 2 bags, and writes ROS 2 bags."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from lg_estimator.errors import InputError
from lg_estimator.fusion.reading import SECOND
from lg_estimator.offline.salvage import Record, salvaged
from lg_estimator.pipeline.cdr import read_message
from lg_estimator.pipeline.messages import TF, Messages

try:
    from rosbags import interfaces
    from rosbags.highlevel import AnyReader
    from rosbags.rosbag2 import Writer
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore
except ImportError as error:
    raise InputError(f"Bag files need the rosbags package ({error}); run `pip install 'rosbags>=0.11'`.") from None

_OLD_TYPE_NAMES = {"tf/msg/tfMessage": TF}


@cache
def _standard_types() -> Any:
    return get_typestore(Stores.ROS2_JAZZY)


def bag_messages() -> Messages:
    return Messages(_constructor)


@cache
def _constructor(type_name: str) -> Callable[..., Any]:
    """Fields that are left out are zero or empty, as with rclpy's classes."""
    types = _standard_types()
    blanks = {name: _blank(*description) for name, description in types.fielddefs[type_name][1]}
    return partial(types.types[type_name], **blanks)


def _blank(kind: interfaces.Nodetype, details: Any) -> Any:
    if kind == interfaces.Nodetype.NAME:
        return _constructor(details)()
    if kind == interfaces.Nodetype.BASE:
        return "" if details[0] == "string" else 0
    (item_kind, item), length = details[0], details[1] if kind == interfaces.Nodetype.ARRAY else 0
    if item_kind == interfaces.Nodetype.BASE and item[0] != "string":
        return np.zeros(length, "uint8" if item[0] in ("char", "byte", "octet") else item[0])
    return [_blank(item_kind, item) for _ in range(length)]


class BagReader:
    """`damage` says what could not be read, some of which shows only once the messages have been gone through."""

    def __init__(self, path: Path, parts: list[AnyReader | Path], damage: list[str]) -> None:
        """Each part is a reader of whole files, or a broken file to be salvaged."""
        self.path, self.damage, self._parts = path, damage, parts
        self.types: dict[str, str] = {}
        self.counts: Counter[str] = Counter()
        for part in parts:
            if isinstance(part, Path):
                found = Counter((record.topic, record.type_name) for record in salvaged(part))
                damage.append(f"{part} is cut short or damaged; {found.total()} messages before that could be read.")
                listed = [(topic, kind, count) for (topic, kind), count in found.items()]
            else:
                listed = [(c.topic, c.msgtype, c.msgcount) for c in part.connections]
            for topic, kind, count in listed:
                self.types[_absolute(topic)] = _OLD_TYPE_NAMES.get(kind, kind)
                self.counts[_absolute(topic)] += count

    def contents(self) -> str:
        lines = [f"  {topic}  {self.types[topic]}  ({self.counts[topic]} messages)" for topic in sorted(self.types)]
        return "\n".join([*self.damage, "The bag holds:", *lines]) if lines else "The bag holds no topics."

    def messages(self, topics: Collection[str], quick: Collection[str] = ()) -> Iterator[tuple[str, int, Any]]:
        """Topic, record time and message, one at a time in recorded order. None is an undecodable message.

        Those of the `quick` topics may come as read-only tuples with the message's fields.
        """
        for part in self._parts:
            if isinstance(part, Path):
                wanted = (record for record in salvaged(part) if _absolute(record.topic) in topics)
                yield from ((_absolute(record.topic), record.time, _decoded_record(record)) for record in wanted)
            else:
                yield from self._whole(part, topics, quick)

    def _whole(
        self, reader: AnyReader, topics: Collection[str], quick: Collection[str]
    ) -> Iterator[tuple[str, int, Any]]:
        connections = [c for c in reader.connections if _absolute(c.topic) in topics]
        names, time = {c.topic: _absolute(c.topic) for c in connections}, None
        quick = quick if reader.is2 else ()
        try:
            for connection, time, data in reader.messages(connections) if connections else ():
                topic, kind = names[connection.topic], connection.msgtype
                yield topic, time, (topic in quick and read_message(kind, data)) or _decoded(reader, data, kind)
        except Exception as error:  # each storage and compression library has errors of its own
            if time is None:
                raise InputError(f"{self.path}: the bag is damaged: {error}") from None
            text = f"{self.path} is damaged after {time / SECOND:.3f} s ({error}); the rest could not be read."
            self.damage += [text] * (text not in self.damage)


def _decoded(reader: AnyReader, data: bytes, type_name: str) -> Any:
    try:
        if type_name not in reader.typestore.types:  # the bag lacks its definition
            return _standard_types().deserialize_cdr(data, type_name)
        return reader.deserialize(data, type_name)
    except Exception:
        return None


def _decoded_record(record: Record) -> Any:
    type_name = _OLD_TYPE_NAMES.get(record.type_name, record.type_name)
    try:
        if record.is_ros_1:
            return _ros_1_types().deserialize_ros1(record.data, type_name)
        return _standard_types().deserialize_cdr(record.data, type_name)
    except Exception:
        return None


@cache
def _ros_1_types() -> Any:
    types = get_typestore(Stores.ROS1_NOETIC)
    types.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TF))
    return types


@contextmanager
def read_bag(path: Path) -> Iterator[BagReader]:
    if not path.exists():
        raise InputError(f"{path}: no such bag.")
    folder = path.parent if path.name == "metadata.yaml" else path
    files = _storage_files(folder) if folder.is_dir() else [path]
    has_metadata = (folder / "metadata.yaml").exists()
    if not (files or has_metadata):
        raise InputError(f"{path}: not a bag: it has no metadata.yaml, .mcap, .db3 or .bag file.")
    with ExitStack() as stack:
        try:
            bag = BagReader(path, [_opened([folder] if has_metadata else files, stack)], [])
        except Exception as error:
            parts: list[AnyReader | Path] = list(files)
            for index, file in enumerate(files):
                with suppress(Exception):
                    parts[index] = _opened([file], stack)
            is_whole = not any(isinstance(part, Path) for part in parts)
            bag = BagReader(path, parts, [f"{path}: its files are read one by one, because: {error}"] * is_whole)
            if not bag.types:
                raise InputError(f"{path}: cannot be read as a ROS 2 (sqlite3, MCAP) or ROS 1 bag: {error}") from None
        yield bag


def _opened(files: list[Path], stack: ExitStack) -> AnyReader:
    reader = AnyReader(files, default_typestore=_standard_types())
    reader.open()
    stack.callback(reader.close)
    return reader


def _storage_files(folder: Path) -> list[Path]:
    """In the order of their numbers."""
    for patterns in (("*.mcap", "*.db3"), ("*.mcap.zstd", "*.db3.zstd"), ("*.bag", "*.bag.active")):
        if files := [file for pattern in patterns for file in folder.glob(pattern)]:
            return sorted(files, key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.name))
    return []


class BagWriter:
    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._connections: dict[str, Any] = {}

    def write(self, topic: str, time: int, message: Any) -> None:
        self.write_raw(topic, message.__msgtype__, time, _standard_types().serialize_cdr(message, message.__msgtype__))

    def write_raw(self, topic: str, type_name: str, time: int, data: bytes) -> None:
        if topic not in self._connections:
            qos = [_latched()] if topic == "/tf_static" else []
            self._connections[topic] = self._writer.add_connection(
                topic, type_name, typestore=_standard_types(), offered_qos_profiles=qos
            )
        self._writer.write(self._connections[topic], time, data)


@contextmanager
def write_bag(path: Path) -> Iterator[BagWriter]:
    """As sqlite3, which every ROS 2 distribution plays without a plugin."""
    with Writer(path, version=8) as writer:  # the oldest version that rosbags writes
        yield BagWriter(writer)


def _absolute(topic: str) -> str:
    return "/" + topic.lstrip("/")


def _latched() -> Any:
    unlimited = interfaces.QosTime(0, 0)
    return interfaces.Qos(
        history=interfaces.QosHistory.KEEP_LAST,
        depth=1,
        reliability=interfaces.QosReliability.RELIABLE,
        durability=interfaces.QosDurability.TRANSIENT_LOCAL,
        deadline=unlimited,
        lifespan=unlimited,
        liveliness=interfaces.QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=unlimited,
        avoid_ros_namespace_conventions=False,
    )
