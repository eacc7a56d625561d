"""The parameters of wire_line_node."""

from collections.abc import Callable
from dataclasses import dataclass
from math import hypot
from typing import Any

from lg_estimator.errors import InputError
from lg_estimator.messages.builder import Messages
from lg_estimator.messages.frames import frame_name
from lg_estimator.plugins import parameter
from lg_estimator.plugins.parameters import Numbers
from lg_estimator.settings.cameras import CameraOptions, CameraSettings, PairOptions
from lg_estimator.settings.checks import topic_mistakes


@dataclass(frozen=True)
class WireCameraOptions(CameraOptions):
    line: str = parameter("", "In place of `image`: a topic of PolygonStamped, two pixels on the wire.")
    pose: Numbers = parameter(
        (), "x y z qx qy qz qw of its optical frame in `pivot_frame`, in place of TF's.", low=-1e4, high=1e4
    )

    def _source_mistakes(self) -> list[str]:
        mistakes = topic_mistakes({"line": self.line})
        if bool(self.image) == bool(self.line):
            mistakes.append("image: name one topic, either `image` or, for your own detector's lines, `line`.")
        if self.pose and not (len(self.pose) == 7 and abs(hypot(*self.pose[3:]) - 1) < 0.01):
            mistakes.append("pose: expected x y z and a unit quaternion, as `lg-estimator calibrate` writes them.")
        return mistakes

    @property
    def topic(self) -> str:
        return self.image or self.line


@dataclass(frozen=True)
class WireOptions(PairOptions):
    pivot_frame: str = parameter("", "The frame that the wire hangs from, with z up. Required.")
    output: str = parameter("wire/line", "The topic of the line. Its marker and overlay go below it.")
    falls: int = parameter(1, "How many parallel ropes carry the hook, about the pivot.", low=1, high=32)
    bundle_width: float = parameter(
        0.0, "The most that two of them are apart; by default a quarter of their distance.", unit="m", low=0, high=100
    )
    pivot_tolerance: float = parameter(
        0.03,
        "How far to the side of the pivot the wire may pass; at least 2% of its distance.",
        unit="m",
        low=0,
        high=100,
    )
    pixel_stddev: float = parameter(
        0.03,
        "Added to a fit's own uncertainty at each end, for what calibration missed.",
        unit="px",
        low=1e-3,
        high=100,
    )
    line_stddev: float = parameter(0.5, "Of each pixel on a `line` topic.", unit="px", low=1e-3, high=100)

    def __post_init__(self) -> None:
        object.__setattr__(self, "pivot_frame", frame_name(self.pivot_frame))
        mistakes = topic_mistakes({"output": self.output or " "})
        if not self.pivot_frame:
            mistakes.append("pivot_frame: missing; name the frame that the wire hangs from.")
        if mistakes:
            raise InputError(*mistakes)


@dataclass(frozen=True)
class WireSettings(CameraSettings):
    executable, telltale = "wire_line_node", "pivot_frame"
    options_type = WireOptions
    camera_type = WireCameraOptions

    def __post_init__(self) -> None:
        if bool(self.cameras[0].image) != bool(self.cameras[1].image):
            raise InputError("right: give `image` for both cameras, or `line` for both.")

    def outputs(self, messages: Messages, log: Callable[[str], None]) -> Any:
        from lg_estimator.crane.outputs import WireOutputs
        from lg_estimator.crane.pipeline import WirePipeline

        return WireOutputs(WirePipeline(self, log), messages)
