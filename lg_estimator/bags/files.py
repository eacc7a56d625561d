"""Which files a bag has, and each in a form that rosbags can open. The user's files are never changed."""

import re
import shutil
import sqlite3
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path, PurePath
from typing import NamedTuple

import yaml

from lg_estimator.bags.salvage import MCAP, ROS_1, SQLITE, ZSTD, decompress
from lg_estimator.errors import InputError
from lg_estimator.settings.yaml_text import LOADER

_METADATA = "metadata.yaml"
_JOURNALS = ("-wal", "-journal")  # what SQLite had not yet merged into its file


class Listing(NamedTuple):
    files: list[Path]
    counts: dict[str, int]  # of each topic's messages, by the metadata
    damage: list[str]


def files_of(path: Path) -> Listing:
    if not path.exists():
        raise InputError(f"{path}: no such bag.")
    folder = path.parent if path.name == _METADATA else path
    if not folder.is_dir():
        return Listing([path], {}, [])
    listing = Listing(_storage_files(folder), {}, [])
    if (folder / _METADATA).exists():
        try:
            listing = _listed(folder, listing.files)
        except (OSError, yaml.YAMLError, LookupError, TypeError, ValueError) as error:
            listing.damage.append(f"{path}: its files are read one by one, because its {_METADATA} is broken: {error}")
    if not listing.files:
        raise InputError(*listing.damage, f"{path}: not a bag: it has no .mcap, .db3 or .bag file.")
    return listing


def is_ros_1(file: Path) -> bool:
    return _start_of(file).startswith(ROS_1)


def readable(file: Path, stack: ExitStack) -> Path:
    """The file itself, or a temporary one that lasts as long as the stack."""
    start = _start_of(file)
    if start.startswith(ZSTD):
        with file.open("rb") as source, (unpacked := _scratch(stack) / file.stem).open("wb") as target:
            decompress("zstd", source, target)
        return readable(unpacked, stack)
    suffix = ".db3" if start == SQLITE else ".mcap" if start.startswith(MCAP) else file.suffix
    journals = [end for end in _JOURNALS if start == SQLITE and _start_of(Path(f"{file}{end}"))]
    # rosbags goes by the suffix, and puts the path into a URI as it is.
    if suffix == file.suffix and not journals and not re.search(r"[#?%]", str(file)):
        return file
    usable = _scratch(stack) / f"bag{suffix}"
    if not journals:
        usable.symlink_to(file.resolve())
        return usable
    for end in ("", *journals):
        shutil.copyfile(f"{file}{end}", f"{usable}{end}")
    with closing(sqlite3.connect(usable)) as database:
        database.execute("PRAGMA journal_mode = DELETE")  # which merges them
    return usable


def _listed(folder: Path, present: list[Path]) -> Listing:
    content = yaml.load((folder / _METADATA).read_bytes(), LOADER)["rosbag2_bagfile_information"]
    named = [folder / PurePath(name).name for name in content["relative_file_paths"]]
    counts: dict[str, int] = {}
    for entry in content["topics_with_message_count"]:
        topic = str(entry["topic_metadata"]["name"])
        counts[topic] = counts.get(topic, 0) + int(entry["message_count"])
    if absent := [file.name for file in named if not file.exists()]:
        return Listing(present, counts, [f"{folder}: its {_METADATA} names {', '.join(absent)}, which it lacks."])
    return Listing(named or present, counts, [])


def _storage_files(folder: Path) -> list[Path]:
    """In the order of their numbers. A recorder that is killed leaves its last file uncompressed."""
    for patterns in (("*.mcap.zstd", "*.db3.zstd", "*.mcap", "*.db3"), ("*.bag", "*.bag.active")):
        if files := {file.name.removesuffix(".zstd"): file for pattern in patterns for file in folder.glob(pattern)}:
            return sorted(files.values(), key=lambda file: re.sub(r"\d+", lambda run: run[0].zfill(20), file.name))
    return []


def _start_of(file: Path) -> bytes:
    try:
        with file.open("rb") as opened:
            return opened.read(len(SQLITE))
    except OSError:
        return b""


def _scratch(stack: ExitStack) -> Path:
    return Path(stack.enter_context(tempfile.TemporaryDirectory()))
