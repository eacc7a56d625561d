"""Reads ROS 1 and ROS 2 bags, and writes ROS 2 bags."""

import heapq
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from itertools import chain
from operator import itemgetter
from pathlib import Path
from typing import Any

from lg_estimator.bags.types import bag_messages as bag_messages  # first: it words the error without rosbags

# isort: split

from rosbags import interfaces, rosbag1, rosbag2

from lg_estimator.bags.files import files_of, is_ros_1, readable
from lg_estimator.bags.salvage import plain, salvaged
from lg_estimator.bags.types import decoder, modern_name, standard_types
from lg_estimator.errors import InputError
from lg_estimator.fusion.reading import SECOND
from lg_estimator.messages.cdr import read_message

Entry = tuple[str, int, Any]  # topic, record time and message


class BagReader:
    """`damage` says what could not be read, some of which shows only once the messages have been gone through."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        """Files are read one by one, since rosbags passes over a topic that metadata.yaml describes otherwise."""
        self.path = path
        files, listed, self.damage = files_of(path)
        self.types: dict[str, str] = {}
        self.counts: Counter[str] = Counter()
        self._parts: list[Any] = []  # a reader of a whole file, or the path of one to be salvaged
        self._are_ros_1 = all(map(is_ros_1, files))
        errors = [error for file in files if (error := self._open(file, stack))]
        if errors and not self.types:
            raise InputError(f"{path}: cannot be read as a ROS 2 (sqlite3, MCAP) or ROS 1 bag: {errors[0]}")
        self._hold_against(Counter({_absolute(topic): count for topic, count in listed.items()}), self.counts)

    def contents(self) -> str:
        lines = [f"  {topic}  {self.types[topic]}  ({self.counts[topic]} messages)" for topic in sorted(self.types)]
        return "\n".join([*self.damage, "The bag holds:", *lines]) if lines else "The bag holds no topics."

    def messages(self, topics: Collection[str], quick: Collection[str] = ()) -> Iterator[Entry]:
        """One at a time, in recorded order. None is an undecodable message.

        Those of the `quick` topics may come as read-only tuples with the message's fields.
        """
        parts = [
            _salvaged(part, topics) if isinstance(part, Path) else self._whole(part, topics, quick)
            for part in self._parts
        ]
        # Several ROS 1 files may be of one time, while ROS 2's follow each other even if the clock jumps.
        return heapq.merge(*parts, key=itemgetter(1)) if self._are_ros_1 else chain(*parts)

    def _open(self, file: Path, stack: ExitStack) -> str:
        """Returns what is wrong with the file."""
        problem, usable = "", file
        try:
            usable = readable(file, stack)
            reader = stack.enter_context((rosbag1 if is_ros_1(file) else rosbag2).Reader(usable))
            listed = [(own.topic, own.msgtype, own.msgcount) for own in reader.connections]
        except Exception as error:  # each storage and compression library has errors of its own
            problem, reader = str(error) or type(error).__name__, usable
            found = Counter((record.topic, record.type_name) for record in salvaged(usable))
            self.damage.append(f"{file} is cut short or damaged; {found.total()} messages before that could be read.")
            listed = [(topic, kind, count) for (topic, kind), count in found.items()]
        self._parts.append(reader)
        for topic, kind, count in listed:
            self.types[_absolute(topic)] = modern_name(kind)
            self.counts[_absolute(topic)] += count
        return problem

    def _whole(self, reader: Any, topics: Collection[str], quick: Collection[str]) -> Iterator[Entry]:
        is_old, time = isinstance(reader, rosbag1.Reader), None
        connections = [own for own in reader.connections if _absolute(own.topic) in topics]
        quick, read, expected = () if is_old else quick, Counter[str](), Counter[str]()
        ways = {own.id: (_absolute(own.topic), _lazy_decoder(own, is_old)) for own in connections}
        try:
            for connection, time, stored in reader.messages(connections) if connections else ():
                (topic, decode), data = ways[connection.id], stored if is_old else plain(stored)
                read[topic] += 1
                yield topic, time, (topic in quick and read_message(connection.msgtype, data)) or decode()(data)
        except Exception as error:
            if time is None and reader is self._parts[0]:
                raise InputError(f"{self.path}: the bag is damaged: {error}") from None
            where = f"after {time / SECOND:.3f} s" if time else f"in {reader.path.name}"
            self._note(f"{self.path} is damaged {where} ({error}); the rest of that file could not be read.")
            return
        for connection in connections:
            expected[_absolute(connection.topic)] += connection.msgcount
        self._hold_against(expected, read)

    def _hold_against(self, listed: Counter[str], found: Counter[str]) -> None:
        if lacking := [f"{found[topic]} of {listed[topic]} on {topic}" for topic in sorted(listed - found)]:
            self._note(f"{self.path} has fewer messages than it lists: {', '.join(lacking)}.")

    def _note(self, text: str) -> None:
        self.damage += [text] * (text not in self.damage)


def _lazy_decoder(connection: Any, is_old: bool) -> Callable[[], Callable[[bytes], Any]]:
    """Making a decoder takes a tenth of a second, and a topic with a quick reader seldom needs one."""
    return cache(lambda: decoder(connection.msgtype, is_old, connection.msgdef))


def _salvaged(file: Path, topics: Collection[str]) -> Iterator[Entry]:
    for record in salvaged(file):
        if (topic := _absolute(record.topic)) in topics:
            yield topic, record.time, decoder(record.type_name, record.is_ros_1)(record.data)


@contextmanager
def read_bag(path: Path) -> Iterator[BagReader]:
    with ExitStack() as stack:
        yield BagReader(path, stack)


class BagWriter:
    def __init__(self, writer: rosbag2.Writer) -> None:
        self._writer = writer
        self._connections: dict[str, Any] = {}

    def write(self, topic: str, time: int, message: Any) -> None:
        self.write_raw(topic, message.__msgtype__, time, standard_types().serialize_cdr(message, message.__msgtype__))

    def write_raw(self, topic: str, type_name: str, time: int, data: bytes) -> None:
        if topic not in self._connections:
            qos = [_latched()] if topic == "/tf_static" else []
            self._connections[topic] = self._writer.add_connection(
                topic, type_name, typestore=standard_types(), offered_qos_profiles=qos
            )
        self._writer.write(self._connections[topic], time, data)


@contextmanager
def write_bag(path: Path) -> Iterator[BagWriter]:
    """As sqlite3, which every ROS 2 distribution plays without a plugin."""
    with rosbag2.Writer(path, version=8) as writer:  # the oldest version that rosbags writes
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
