"""Reads ROS 1 and ROS 2 bags, and writes ROS 2 bags."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from lg_estimator.errors import InputError
from lg_estimator.pipeline.messages import TF, Messages

try:
    from rosbags import interfaces
    from rosbags.highlevel import AnyReader
    from rosbags.rosbag2 import Writer
    from rosbags.typesys import Stores, get_typestore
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
    def __init__(self, path: Path, reader: AnyReader) -> None:
        self.path = path
        self._reader = reader
        self.types: dict[str, str] = {}
        self.counts: dict[str, int] = {}
        for connection in reader.connections:
            topic = _absolute(connection.topic)
            self.types[topic] = _OLD_TYPE_NAMES.get(connection.msgtype, connection.msgtype)
            self.counts[topic] = self.counts.get(topic, 0) + connection.msgcount

    def contents(self) -> str:
        lines = [f"  {topic}  {self.types[topic]}  ({self.counts[topic]} messages)" for topic in sorted(self.types)]
        return "\n".join(["The bag holds:", *lines]) if lines else "The bag holds no topics."

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, int, Any]]:
        """Topic, record time and message, one at a time in recorded order. None is an undecodable message."""
        connections = [c for c in self._reader.connections if _absolute(c.topic) in topics]
        if not connections:
            return
        try:
            for connection, time, data in self._reader.messages(connections):
                yield _absolute(connection.topic), time, self._decoded(data, connection.msgtype)
        except Exception as error:  # each storage and compression library has errors of its own
            raise InputError(f"{self.path}: the bag is damaged: {error}") from None

    def _decoded(self, data: bytes, type_name: str) -> Any:
        try:
            if type_name not in self._reader.typestore.types:  # the bag lacks its definition
                return _standard_types().deserialize_cdr(data, type_name)
            return self._reader.deserialize(data, type_name)
        except Exception:
            return None


@contextmanager
def read_bag(path: Path) -> Iterator[BagReader]:
    if not path.exists():
        raise InputError(f"{path}: no such bag.")
    files = [path.parent if path.name == "metadata.yaml" else path]
    if path.is_dir() and not (path / "metadata.yaml").exists():
        files = sorted([*path.glob("*.mcap"), *path.glob("*.db3")]) or sorted(path.glob("*.bag"))
        if not files:
            raise InputError(f"{path}: not a bag: it has no metadata.yaml, .mcap, .db3 or .bag file.")
    try:
        reader = AnyReader(files, default_typestore=_standard_types())
        reader.open()
    except Exception as error:
        raise InputError(f"{path}: cannot be read as a ROS 2 (sqlite3, MCAP) or ROS 1 bag: {error}") from None
    try:
        yield BagReader(path, reader)
    finally:
        reader.close()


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
