"""Two streams of frames in, a result for each pair out: what the camera nodes and their replays share."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any

from lg_estimator.errors import DropError
from lg_estimator.fusion.reading import SECOND, nanoseconds
from lg_estimator.messages.frames import stamp_of
from lg_estimator.messages.types import COMPRESSED, IMAGE
from lg_estimator.pipeline.notices import Notices
from lg_estimator.settings.cameras import CameraSettings
from lg_estimator.vision.pairing import Pair, Pairing, Stamped
from lg_estimator.vision.rig import Rig


@dataclass
class FrameTally(ABC):
    dropped: Counter[str] = field(default_factory=Counter)

    @property
    @abstractmethod
    def published(self) -> int: ...

    @abstractmethod
    def __str__(self) -> str:
        """What was published, in words."""

    def counts(self) -> dict[str, int]:
        return {entry.name: getattr(self, entry.name) for entry in fields(self) if entry.name != "dropped"}


class CameraPipeline(ABC):
    """Sides are 0 and 1, in the order of the settings' `sources`. Results have a `stamp` and a `kind`."""

    input_types: tuple[str, ...] = (IMAGE, COMPRESSED)
    tally: FrameTally

    def __init__(self, settings: CameraSettings, log: Callable[[str], None]) -> None:
        self.settings, self.rig = settings, Rig(settings.cameras, Notices(log).warn)
        self.received = [0, 0]
        self.remedies: dict[str, str] = {}  # by reason
        self._log = log
        self._pairing = Pairing(nanoseconds(settings.options.stamp_tolerance))
        self._ready: list[Pair] = []
        self._newest = 0

    def receive(self, side: int, message: Any) -> None:
        self.received[side] += 1
        try:
            if not (stamp := stamp_of(message.header)) > 0:
                raise DropError("zero_stamp", "its header's stamp is zero; have the driver fill it in.")
            self._ready += self._pairing.add(side, Stamped(stamp, message))
        except DropError as error:
            self.drop(error.reason, self._of_side(side, error).remedy)

    def receive_transforms(self, message: Any, static: bool) -> None:
        for transform in message.transforms:
            self.rig.frames.add(transform, static)

    def results(self, only_newest: bool = False) -> list[Any]:
        """Works through what has been paired. A node that has fallen behind takes only the newest."""
        ready, self._ready = self._ready, []
        if only_newest and len(ready) > 1:
            newest = next((pair for pair in reversed(ready) if all(pair)), ready[-1])
            for _ in ready[1:]:
                self.drop("behind", "frames come faster than they are processed, so old ones are left out.")
            ready = [newest]
        results = []
        for pair in ready:
            stamp = next(entry.stamp for entry in pair if entry)
            if self._newest - SECOND < stamp <= self._newest:
                self.drop(*self._unpaired().args)
                continue
            self._newest = stamp
            results.append(self._process(stamp, pair))
        return results

    def drop(self, reason: str, remedy: str) -> None:
        self.tally.dropped[reason] += 1
        if reason not in self.remedies:
            self._log(f"Dropped a frame ({reason}): {remedy}")
        self.remedies[reason] = remedy

    @abstractmethod
    def _process(self, stamp: int, pair: Pair) -> Any:
        """What became of one pair, or of one frame that had no partner."""

    def _of_side(self, side: int, error: DropError) -> DropError:
        return DropError(error.reason, f"{self.settings.sides[side]}: {error.remedy}")

    def _unpaired(self) -> DropError:
        remedy = "the other camera has no frame of that time. Trigger the two together, or raise `stamp_tolerance`."
        for topic, count in zip(self.settings.sources.values(), self.received, strict=True):
            remedy = remedy if count else f"nothing has come on {topic}; check the topic's name."
        return DropError("unpaired", remedy)
