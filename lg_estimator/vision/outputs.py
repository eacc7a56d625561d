"""What every camera node publishes: its measurement, an overlay and its diagnostics."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import deepcopy
from typing import Any, ClassVar

from lg_estimator.arrays import Array
from lg_estimator.messages.builder import Messages
from lg_estimator.messages.status import WARN, Status
from lg_estimator.messages.types import COMPRESSED
from lg_estimator.vision.images import compressed
from lg_estimator.vision.pipeline import CameraPipeline

OVERLAY = "overlay/compressed"  # raw, it would be megabytes a frame, and crowd the cameras' own images out


class CameraOutputs(ABC):
    subject: ClassVar[str]  # the name of its diagnostic status
    summary_key: ClassVar[str]
    types_below: ClassVar[dict[str, str]]  # the messages' types, by what follows `output` in their topics

    def __init__(self, pipeline: CameraPipeline, messages: Messages) -> None:
        self.pipeline, self._messages = pipeline, messages
        self.topic: str = pipeline.settings.options.output
        self.types = {
            self.topic + ending: kind for ending, kind in (self.types_below | {f"/{OVERLAY}": COMPRESSED}).items()
        }
        self._previous, self._received = deepcopy(pipeline.tally), [0, 0]

    def of(self, result: Any, is_wanted: Callable[[str], bool]) -> dict[str, Any]:
        """By topic: the measurement always, and the rest only if it is wanted."""
        outputs, picture = self._measured(result, is_wanted), f"{self.topic}/{OVERLAY}"
        if is_wanted(picture) and (image := self.overlay(result)) is not None:
            outputs[picture] = self._messages.jpeg(result.stamp, result.frame_id, compressed(image))
        return outputs

    def report(self) -> list[Status]:
        """On the time since the last report."""
        pipeline, tally, previous = self.pipeline, self.pipeline.tally, self._previous
        counts = zip(pipeline.settings.sources.values(), pipeline.received, self._received, strict=True)
        silent = [topic for topic, now, before in counts if now == before]
        self._previous, self._received = deepcopy(tally), list(pipeline.received)
        values = tally.counts()
        values |= {f"received.{side}": n for side, n in zip(pipeline.settings.sides, pipeline.received, strict=True)}
        values |= {f"dropped.{reason}": count for reason, count in sorted(tally.dropped.items())}

        dropped, level = tally.dropped - previous.dropped, WARN
        if silent:
            message = f"Nothing is coming on {' or '.join(silent)}; check the topic's name and its publisher."
        elif dropped.total() > tally.published - previous.published:
            reason = dropped.most_common(1)[0][0]
            message = f"Dropping frames ({reason}): {pipeline.remedies[reason]}"
        else:
            level, message = self._state({name: values[name] - count for name, count in previous.counts().items()})
        return [Status(self.subject, level, message, {name: str(count) for name, count in values.items()})]

    @abstractmethod
    def overlay(self, result: Any) -> Array | None: ...

    @abstractmethod
    def _measured(self, result: Any, is_wanted: Callable[[str], bool]) -> dict[str, Any]: ...

    @abstractmethod
    def _state(self, recent: dict[str, int]) -> tuple[int, str]:
        """The level and message while it works, from the tally's growth."""
