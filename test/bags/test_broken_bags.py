"""Bags that were cut short or are odd, and the limits on what is read."""

import shutil
import sqlite3
import struct
import zlib

import numpy as np
import pytest
import yaml
from rosbags.rosbag1 import Writer as Ros1Writer
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from lg_estimator.bags.bags import read_bag
from lg_estimator.errors import DropError
from lg_estimator.fusion.history import timeline
from lg_estimator.messages.cloud import MOST_POINTS, cloud_columns
from lg_estimator.messages.frames import MOST_FRAMES, FrameTree
from lg_estimator.scenarios.writing import START
from lg_estimator.vision.images import grey_image
from robots import ODOMETRY, ROVER
from support import (
    IMU,
    MESSAGES,
    WHEELS,
    cloud,
    emit,
    run,
    shared_data,
    slow,
    summary_in,
    thorough,
    variant,
    write_emissions,
    write_parameters,
)

BLIND = variant(ROVER, ODOMETRY, world_frame="odom", sensors={"wheels": WHEELS})
ROS_2, ROS_1 = get_typestore(Stores.ROS2_JAZZY), get_typestore(Stores.ROS1_NOETIC)
KIND = "nav_msgs/msg/Odometry"


@pytest.fixture(scope="module")
def odometry():
    return [(e.arrival, ROS_2.serialize_cdr(e.message, KIND)) for e in emit(BLIND, 100) if e.topic == "/odom"]


def write_ros_2(path, odometry, plugin, mode=None):
    writer = Writer(path, version=9, storage_plugin=plugin)
    if mode:
        writer.set_compression(mode, CompressionFormat.ZSTD)
    with writer:
        connection = writer.add_connection("/odom", KIND, typestore=ROS_2)
        for time, data in odometry:
            writer.write(connection, time, data)
    return next(file for file in path.iterdir() if file.name != "metadata.yaml")


def write_ros_1(path, odometry, compression=None):
    path.mkdir()
    writer = Ros1Writer(path / "old.bag")
    if compression:
        writer.set_compression(compression)
    writer.chunk_threshold = 1 << 17
    with writer:
        connection = writer.add_connection("/odom", KIND, typestore=ROS_1)
        for time, data in odometry:
            writer.write(connection, time, ROS_2.cdr_to_ros1(data, KIND))
    return path / "old.bag"


WRITERS = {
    "sqlite3": lambda *given: write_ros_2(*given, StoragePlugin.SQLITE3),
    "mcap": lambda *given: write_ros_2(*given, StoragePlugin.MCAP),
    "mcap with zstd chunks": lambda *given: write_ros_2(*given, StoragePlugin.MCAP, CompressionMode.STORAGE),
    "zstd file": lambda *given: write_ros_2(*given, StoragePlugin.MCAP, CompressionMode.FILE),
    "zstd messages": lambda *given: write_ros_2(*given, StoragePlugin.SQLITE3, CompressionMode.MESSAGE),
    "ros 1": write_ros_1,
    "ros 1 with lz4": lambda *given: write_ros_1(*given, Ros1Writer.CompressionFormat.LZ4),
}


def replayed(command, tmp_path, bag, parameters=BLIND.parameters):
    file = write_parameters(tmp_path / "params.yaml", parameters | {"frequency": 2})
    status, text = command("replay", bag, "-c", file, "-o", tmp_path / "out", "--no-report")
    assert status == 0, text
    return text, (tmp_path / "out" / "trajectory.tum").read_text().splitlines()


@pytest.mark.parametrize("keeps_metadata", [*slow(True), False])
@pytest.mark.parametrize("writer", WRITERS.values(), ids=WRITERS)
def test_a_bag_that_was_cut_short_gives_what_it_still_holds(command, tmp_path, odometry, writer, keeps_metadata):
    file = writer(tmp_path / "bag", odometry)
    whole = replayed(command, tmp_path, tmp_path / "bag")[1]
    file.write_bytes(file.read_bytes()[: int(0.7 * file.stat().st_size)])
    if not keeps_metadata:
        (tmp_path / "bag" / "metadata.yaml").unlink(missing_ok=True)
    text, rows = replayed(command, tmp_path, tmp_path / "bag")
    assert 0.4 * len(whole) < len(rows) < len(whole)
    assert rows == whole[: len(rows)]
    assert "is cut short or damaged" in text
    assert any("cut short" in warning for warning in summary_in(tmp_path / "out")["warnings"])


def test_a_split_bag_with_broken_metadata_is_read_in_order(command, tmp_path, odometry):
    whole = replayed(command, tmp_path, write_ros_2(tmp_path / "whole", odometry, StoragePlugin.MCAP))[1]
    (tmp_path / "split").mkdir()
    for part in range(11):
        file = write_ros_2(tmp_path / str(part), odometry[200 * part : 200 * part + 200], StoragePlugin.MCAP)
        shutil.move(file, tmp_path / "split" / f"split_{part}.mcap")
    (tmp_path / "split" / "metadata.yaml").write_text("rosbag2_bagfile_information:\n  vers")
    text, rows = replayed(command, tmp_path, tmp_path / "split")
    assert (rows, "read one by one" in text) == (whole, True)


def edit_metadata(bag, edit):
    content = yaml.safe_load((bag / "metadata.yaml").read_text())
    edit(content["rosbag2_bagfile_information"]["topics_with_message_count"][0])
    (bag / "metadata.yaml").write_text(yaml.safe_dump(content))


def with_other_qos(bag, file):
    qos = dict.fromkeys(("deadline", "lifespan", "liveliness_lease_duration"), None)
    qos = {name: {"sec": 0, "nsec": 0} for name in qos} | {"depth": 3, "avoid_ros_namespace_conventions": False}
    qos |= {"history": "keep_last", "reliability": "reliable", "durability": "volatile", "liveliness": "automatic"}
    edit_metadata(bag, lambda topic: topic["topic_metadata"].update(offered_qos_profiles=[qos]))
    return bag


def with_an_unused_type_that_cannot_be_parsed(bag, file):
    with sqlite3.connect(file) as database:
        database.execute("INSERT INTO topics VALUES (9, '/odd', 'odd/msg/Odd', 'cdr', '', '')")
        database.execute("INSERT INTO message_definitions VALUES (9, 'odd/msg/Odd', 'ros2msg', '!? [', '')")
    database.close()
    return file


def without_metadata(bag, file):
    (bag / "metadata.yaml").unlink()
    return bag


ODD = {
    "other QoS in its metadata": ("mcap", with_other_qos),
    "an unused type that cannot be parsed": ("sqlite3", with_an_unused_type_that_cannot_be_parsed),
    "a lone zstd file": ("zstd file", lambda bag, file: file),
    "odd characters in its path": ("sqlite3", lambda bag, file: bag.rename(bag.with_name("run #2? 100%25"))),
    "no suffix": ("mcap", lambda bag, file: file.rename(bag / "recording")),
    "compressed messages and no metadata": ("zstd messages", without_metadata),
}


def xs_and_damage(path):
    with read_bag(path) as bag:
        return [message.pose.pose.position.x for _, _, message in bag.messages(["/odom"])], bag.damage


@pytest.mark.parametrize(("writer", "change"), ODD.values(), ids=ODD)
def test_an_intact_bag_is_read_whole_and_not_called_damaged(tmp_path, odometry, writer, change):
    path = change(tmp_path / "bag", WRITERS[writer](tmp_path / "bag", odometry[:50]))
    assert xs_and_damage(path) == ([ROS_2.deserialize_cdr(d, KIND).pose.pose.position.x for _, d in odometry[:50]], [])


def test_a_bag_with_fewer_messages_than_its_metadata_lists_says_so(tmp_path, odometry):
    WRITERS["mcap"](tmp_path / "bag", odometry[:50])
    edit_metadata(tmp_path / "bag", lambda topic: topic.update(message_count=60))
    assert "50 of 60 on /odom" in xs_and_damage(tmp_path / "bag")[1][0]


def test_the_messages_in_a_write_ahead_log_are_read_and_the_files_stay_as_they_are(tmp_path, odometry):
    database = sqlite3.connect(WRITERS["sqlite3"](tmp_path / "recording", odometry[:30]))
    database.execute("PRAGMA journal_mode = WAL")
    with database:
        rows = [(time, bytes(data)) for time, data in odometry[30:50]]
        database.executemany("INSERT INTO messages (topic_id, timestamp, data) VALUES (1, ?, ?)", rows)
    shutil.copytree(tmp_path / "recording", bag := tmp_path / "crashed", ignore=shutil.ignore_patterns("*.yaml"))
    database.close()
    before = {file: file.read_bytes() for file in bag.iterdir()}
    assert len(xs_and_damage(bag)[0]) == 50
    assert {file: file.read_bytes() for file in bag.iterdir()} == before


def test_a_message_that_cannot_be_decoded_is_counted(command, tmp_path, odometry):
    odometry = [(time, data[:40] if index == 7 else data) for index, (time, data) in enumerate(odometry[:100])]
    replayed(command, tmp_path, write_ros_2(tmp_path / "bag", odometry, StoragePlugin.MCAP))
    assert summary_in(tmp_path / "out")["sensors"]["wheels"]["dropped"] == {"undecodable": 1}


def test_an_absent_topic_is_named_and_the_rest_is_used(command, tmp_path, odometry):
    bag = write_ros_2(tmp_path / "bag", odometry[:100], StoragePlugin.MCAP)
    text, _ = replayed(command, tmp_path, bag, BLIND.parameters | {"sensors": {"wheels": WHEELS, "imu": IMU}})
    assert "/imu is not in the bag" in text
    assert "/odom  nav_msgs/msg/Odometry  (100 messages)" in text


def every_shared_bag():
    names = (
        "bestpos.db3 fmt_db3_zstd fmt_mcap_zstd fmt_split_mcap fuse_turtlebot3.bag nav2_turtlebot.mcap tilt_laser.bag"
    )
    return [*names.split(), "turtlebot3_real", "turtlebot3_simulated", *slow("robot_localization/jackal.bag")]


@thorough  # test_cases.py and test_init.py read the same bags
@pytest.mark.parametrize("name", every_shared_bag())
def test_other_peoples_bags_replay_or_are_listed(command, tmp_path, name):
    types = {"nav_msgs/msg/Odometry": "odometry", "sensor_msgs/msg/Imu": "imu", "sensor_msgs/msg/NavSatFix": "gnss"}
    with read_bag(shared_data("bags", name)) as bag:
        found = {types[kind]: topic for topic, kind in bag.types.items() if kind in types and bag.counts[topic]}
        topics = list(bag.types)
    sensors = {kind: {"type": kind, "topic": topic, "child_frame": "base_link"} for kind, topic in found.items()}
    file = write_parameters(tmp_path / "p.yaml", {"model": "planar", "sensors": sensors or {"imu": IMU}})
    status, text = command("replay", shared_data("bags", name), "-c", file, "-o", tmp_path / "out", "--no-report")
    if found:
        assert status == 0, text
        assert all(
            counts["used"] > 0.5 * counts["received"] for counts in summary_in(tmp_path / "out")["sensors"].values()
        )
    else:
        assert status == 2
        assert all(f"  {topic}  " in text for topic in topics)


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 60))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a: " + "x" * 2**20, "too large"),
        ("[" * 30 + "]" * 30, "nested more than 20 deep"),
        ("[" * 100_000, "nest"),
        (BOMB, "too many for a parameter file"),
        ("a: &a [*a]", "since *a holds itself"),
        ("a: !!python/object/apply:os.getcwd []", "not valid YAML"),
        (
            str({"n": {"ros__parameters": {"sensors": {f"s{n}": IMU for n in range(101)}}}}),
            "limit is 100",
        ),
        ("n: {ros__parameters: {history: 61, sensors: {s: {type: imu, topic: a}}}}", "expected 0 to 60 s"),
    ],
    ids=["size", "nesting", "endless nesting", "aliases", "a loop", "python", "sensors", "history"],
)
def test_a_parameter_file_past_a_limit_is_refused(command, tmp_path, text, cause):
    (tmp_path / "params.yaml").write_text(text)
    status, printed = command("check", tmp_path / "params.yaml")
    assert (status, cause in printed, len(printed) < 500) == (2, True, True)


def test_a_cloud_or_an_image_past_its_limit_is_refused_unread():
    message = cloud(START, "", [[1, 2, 3]])
    message.width = MOST_POINTS + 1
    with pytest.raises(DropError, match=f"limit is {MOST_POINTS}"):
        cloud_columns(message, "xyz")
    header = b"IHDR" + struct.pack(">IIBBBBB", 30_000, 30_000, 8, 0, 0, 0, 0)
    png = b"\x89PNG\r\n\x1a\n" + struct.pack(">I", 13) + header + struct.pack(">I", zlib.crc32(header))
    jpeg = b"\xff\xd8\xff\xe0\x00\x04ab\xff\xc0" + struct.pack(">HBHH", 11, 8, 30_000, 100) + b"\xff\xda\xff\xd9"
    for data in (png, jpeg):
        with pytest.raises(DropError, match="30000 pixels across"):
            grey_image(MESSAGES.jpeg(START, "", np.frombuffer(data, np.uint8)), (640, 480))


def test_the_history_and_the_frame_tree_are_bounded(monkeypatch):
    monkeypatch.setattr(timeline, "MOST_READINGS", 30)
    result = run(BLIND, 4)
    assert len(result.pipeline.estimator.history) <= 30
    assert result.tally("wheels").used == 81
    tree = FrameTree()
    tree.add(MESSAGES.transforms([(0, "base_link", "imu", np.eye(4))]).transforms[0], static=True)
    for number in range(MOST_FRAMES + 5):
        tree.add(MESSAGES.transforms([(START + number, "base_link", f"thing{number}", np.eye(4))]).transforms[0], False)
    assert [tree.lookup("base_link", name, START) is None for name in ("imu", "thing5", "thing6")] == [
        False,
        True,
        False,
    ]


def test_a_name_that_looks_like_a_formula_stays_text(command, tmp_path):
    scenario = variant(ROVER, *ROVER.devices, world_frame="odom", sensors={"wheels": WHEELS, '=SUM(1,"2")': IMU})
    replayed(command, tmp_path, write_emissions(tmp_path / "bag", emit(scenario, 2)), scenario.parameters)
    assert (tmp_path / "out" / "estimates.csv").read_text().splitlines()[0].endswith(',"\'=SUM(1,""2"")_gyro_bias_z"')


def test_a_parameter_file_inside_the_output_is_not_overwritten(command, tmp_path, odometry):
    bag = write_ros_2(tmp_path / "bag", odometry[:100], StoragePlugin.MCAP)
    replayed(command, tmp_path, bag)
    (tmp_path / "out" / "nodes").mkdir()
    file = write_parameters(tmp_path / "out" / "nodes" / "mine.yaml", BLIND.parameters)
    status, text = command("replay", bag, "-c", file, "-o", tmp_path / "out")
    assert (status, "would overwrite an input" in text, file.exists()) == (2, True, True)
