"""The parameters of wire_line_node."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from lg_estimator.errors import InputError
from lg_estimator.plugins import Options, parameter
from lg_estimator.plugins.parameters import Declaration, build_options, declarations
from lg_estimator.sensors.frames import frame_name
from lg_estimator.settings.checks import ROS_OWN, collect, declared, topic_mistakes, unknown

SIDES = ("left", "right")


@dataclass(frozen=True)
class CameraOptions(Options):
    image: str = parameter("", "The topic of Image or CompressedImage.")
    line: str = parameter("", "In place of `image`: a topic of PolygonStamped, two pixels on the wire.")
    camera_info: str = parameter("", "The topic of its CameraInfo. Required.")
    rectified: bool = parameter(
        False, "The images are rectified, as those on a topic named `image_rect` are taken to be."
    )

    def __post_init__(self) -> None:
        mistakes = topic_mistakes({"image": self.image, "line": self.line, "camera_info": self.camera_info})
        if bool(self.image) == bool(self.line):
            mistakes.append("image: name one topic, either `image` or, for your own detector's lines, `line`.")
        if not self.camera_info:
            mistakes.append("camera_info: missing; name the topic of the camera's calibration.")
        if mistakes:
            raise InputError(*mistakes)

    @property
    def topic(self) -> str:
        return self.image or self.line

    @property
    def is_rectified(self) -> bool:
        return self.rectified or "image_rect" in self.image


@dataclass(frozen=True)
class WireOptions(Options):
    pivot_frame: str = parameter("", "The frame that the wire hangs from, with z up. Required.")
    output: str = parameter("wire/line", "The topic of the line. Its marker and overlay go below it.")
    stamp_tolerance: float = parameter(0.01, "How far apart the stamps of a pair may be.", unit="s", low=0, high=0.1)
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
    overlay: bool = parameter(
        False, "Writes the overlay to a replay's bag. The node draws it while anything subscribes."
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "pivot_frame", frame_name(self.pivot_frame))
        mistakes = topic_mistakes({"output": self.output or " "})
        if not self.pivot_frame:
            mistakes.append("pivot_frame: missing; name the frame that the wire hangs from.")
        if mistakes:
            raise InputError(*mistakes)


@dataclass(frozen=True)
class WireSettings:
    options: WireOptions
    cameras: tuple[CameraOptions, ...]  # left and right

    def parameters(self) -> dict[str, tuple[Declaration, Any]]:
        found = declared(self.options)
        for side, camera in zip(SIDES, self.cameras, strict=True):
            found |= {f"{side}.{name}": entry for name, entry in declared(camera).items()}
        return found

    def ros_values(self) -> dict[str, Any]:
        return {name: value for name, (_, value) in self.parameters().items() if value != ""}


def is_wire_parameter(name: str) -> bool:
    return name.lower() in declarations(WireOptions) or name.lower().partition(".")[0] in SIDES


def build_wire_settings(parameters: Mapping[str, Any]) -> WireSettings:
    """`parameters` have ROS's dotted names. Raises InputError with every mistake."""
    given = {name.lower(): value for name, value in parameters.items() if name.partition(".")[0] not in ROS_OWN}
    if any(name.startswith("sensors.") for name in given):  # an estimator's section under /** reaches every node
        given = {name: value for name, value in given.items() if is_wire_parameter(name)}
    known = [*declarations(WireOptions), *(f"{side}.{name}" for side in SIDES for name in declarations(CameraOptions))]
    mistakes, cameras = unknown(given, known, dotted=True), []
    with collect(mistakes):
        options = build_options(WireOptions, given)
    for side in SIDES:
        with collect(mistakes, f"{side}."):
            own = {name.partition(".")[2]: value for name, value in given.items() if name.startswith(f"{side}.")}
            cameras.append(build_options(CameraOptions, own))
    if len(cameras) == 2 and cameras[0].topic == cameras[1].topic:
        mistakes.append(f"right: both cameras are on {cameras[0].topic}; a wire's depth takes two.")
    if len(cameras) == 2 and bool(cameras[0].image) != bool(cameras[1].image):
        mistakes.append("right: give `image` for both cameras, or `line` for both.")
    if mistakes:
        raise InputError(*mistakes)
    return WireSettings(options, tuple(cameras))
