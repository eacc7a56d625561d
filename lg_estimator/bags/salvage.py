"""Reads what is left of a bag file that was cut short, as when the recorder is killed or the disk fills.

rosbags needs the index at a file's end. These readers go through the records from the start, until one is broken.
"""

import bz2
import sqlite3
import struct
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from importlib import import_module
from io import BytesIO
from pathlib import Path
from typing import IO, Any, NamedTuple

MCAP, ROS_1, SQLITE, ZSTD = b"\x89MCAP0\r\n", b"#ROSBAG V2.0\n", b"SQLite format 3\0", b"\x28\xb5\x2f\xfd"
_LARGEST_RECORD = 1 << 30
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 3, 4, 5, 6
_ROS_1_MESSAGE, _ROS_1_CHUNK, _ROS_1_CONNECTION = b"\x02", b"\x05", b"\x07"


class Record(NamedTuple):
    topic: str
    type_name: str
    time: int
    data: bytes
    is_ros_1: bool = False


def salvaged(path: Path) -> Iterator[Record]:
    """In the order in which they were written."""
    with suppress(Exception), path.open("rb") as file:  # each library has errors of its own for broken data
        start = file.read(len(SQLITE))
        if start.startswith(MCAP):
            file.seek(len(MCAP))
            yield from _mcap(file, {}, {})
        elif start.startswith(ROS_1):
            file.seek(len(ROS_1))
            yield from _ros_1(file, {})
        elif start == SQLITE:
            yield from _sqlite(path)


def _mcap(file: IO[bytes], schemas: dict[int, str], channels: dict[int, tuple[str, str]]) -> Iterator[Record]:
    while len(head := file.read(9)) == 9:
        kind, size = struct.unpack("<BQ", head)
        body = file.read(min(size, _LARGEST_RECORD))
        if kind == _CHUNK:
            compression, end = _text(body, 28)
            yield from _mcap(_unpacked(compression, body[end + 8 :]), schemas, channels)
        elif len(body) < size:
            return
        elif kind == _SCHEMA:
            schemas[int.from_bytes(body[:2], "little")] = _text(body, 2)[0]
        elif kind == _CHANNEL:
            channel, schema = struct.unpack_from("<HH", body)
            channels[channel] = _text(body, 4)[0], schemas.get(schema, "unknown")
        elif kind == _MESSAGE:
            channel, _, time = struct.unpack_from("<HIQ", body)
            yield Record(*channels[channel], time, plain(body[22:]))


def _ros_1(file: IO[bytes], connections: dict[bytes, tuple[str, str]]) -> Iterator[Record]:
    while len(head := file.read(4)) == 4:
        fields = _fields(file.read(min(int.from_bytes(head, "little"), _LARGEST_RECORD)))
        size, kind = int.from_bytes(file.read(4), "little"), fields.get(b"op")
        # The chunk that was being written has no size yet, and runs to the end.
        body = file.read(min(size or _LARGEST_RECORD * (kind == _ROS_1_CHUNK), _LARGEST_RECORD))
        if kind == _ROS_1_CHUNK:
            yield from _ros_1(_unpacked(fields[b"compression"].decode(), body), connections)
        elif len(body) < size:
            return
        elif kind == _ROS_1_CONNECTION:
            type_name = _fields(body)[b"type"].decode().replace("/", "/msg/")
            connections[fields[b"conn"]] = fields[b"topic"].decode(), type_name
        elif kind == _ROS_1_MESSAGE and body:
            seconds, nanoseconds = struct.unpack("<II", fields[b"time"])
            yield Record(*connections[fields[b"conn"]], seconds * 10**9 + nanoseconds, body, is_ros_1=True)


def _sqlite(path: Path) -> Iterator[Record]:
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)) as database:
        database.execute("PRAGMA writable_schema = ON")  # has SQLite overlook that pages are missing
        topics = {key: (name, kind) for key, name, kind in database.execute("SELECT id, name, type FROM topics")}
        for key, time, data in database.execute("SELECT topic_id, timestamp, data FROM messages NOT INDEXED"):
            yield Record(*topics[key], time, plain(data))


def _text(body: bytes, offset: int) -> tuple[str, int]:
    end = offset + 4 + int.from_bytes(body[offset : offset + 4], "little")
    return body[offset + 4 : end].decode(), end


def _fields(header: bytes) -> dict[bytes, bytes]:
    fields, offset = {}, 0
    while offset < len(header):
        end = offset + 4 + int.from_bytes(header[offset : offset + 4], "little")
        name, _, value = header[offset + 4 : end].partition(b"=")
        fields[name], offset = value, end
    return fields


def plain(data: bytes) -> bytes:
    """A bag may compress each message by itself."""
    return _unpacked("zstd", data).read() if data[:4] == ZSTD else data


def _unpacked(compression: str, data: bytes) -> IO[bytes]:
    if compression in ("", "none"):
        return BytesIO(data)
    decompress(compression, BytesIO(data), target := BytesIO())
    target.seek(0)
    return target


def decompress(compression: str, source: IO[bytes], target: IO[bytes]) -> None:
    """As far as it goes."""
    decompressor = _DECOMPRESSORS[compression]()
    with suppress(Exception):
        while block := source.read(1 << 16):
            target.write(decompressor.decompress(block))
            while getattr(decompressor, "eof", False):  # another frame may follow
                block, decompressor = decompressor.unused_data or b"", _DECOMPRESSORS[compression]()
                target.write(decompressor.decompress(block))


def _zstd() -> Any:
    """From whichever library this version of rosbags has brought."""
    for module in ("compression.zstd", "backports.zstd"):
        with suppress(ImportError):
            return import_module(module).ZstdDecompressor()
    return import_module("zstandard").ZstdDecompressor().decompressobj()


_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "zstd": _zstd,
    "bz2": bz2.BZ2Decompressor,
    "lz4": lambda: import_module("lz4.frame").LZ4FrameDecompressor(),
}
