"""Digests at the end of a page, by which a file that was edited or replaced is seen to be the user's."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

_END = b" -->\n"


def with_digests(page: bytes, others: Iterable[bytes], command: str) -> bytes:
    """`page` is Markdown or HTML, and `others` are the files written with it."""
    return page + _start(command) + b"".join(map(_digest, (page, *others))) + _END


def matches_digests(folder: Path, page: str, others: Iterable[str], command: str) -> bool:
    try:
        text, _, digests = (folder / page).read_bytes().rpartition(_start(command))
        contents = [(folder / name).read_bytes() for name in others if (folder / name).exists()]
    except OSError:
        return False
    return digests.endswith(_END) and all(_digest(content) in digests for content in (text, *contents))


def _start(command: str) -> bytes:
    return f"\n<!-- lg-estimator {command}:".encode()


def _digest(content: bytes) -> bytes:
    return b" " + hashlib.sha256(content).hexdigest()[:12].encode()
