"""What the parameters of the nodes that read two cameras have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any, ClassVar, TypeVar

from lg_estimator.errors import InputError
from lg_estimator.messages.builder import Messages
from lg_estimator.messages.types import COMPRESSED, IMAGE
from lg_estimator.plugins import Options, parameter
from lg_estimator.plugins.parameters import Declaration, build_options, declarations
from lg_estimator.settings.checks import ROS_OWN, collect, declared, stated_types, topic_mistakes, unknown

SIDES = ("left", "right")
# By name, as plugins are, since each lives with the rest of its feature. The first whose telltale fits wins.
_KINDS = "lg_estimator.crane.settings:WireSettings", "lg_estimator.stereo_odometry.settings:FlowSettings"
SomeSettings = TypeVar("SomeSettings", bound="CameraSettings")


@dataclass(frozen=True)
class CameraOptions(Options):
    image: str = parameter("", "The topic of Image or CompressedImage.")
    camera_info: str = parameter("", "The topic of its CameraInfo. Required.")
    rectified: bool = parameter(
        False, "The images are rectified, as those on a topic named `image_rect` are taken to be."
    )
    message_type: str = parameter("", "`Image` or `CompressedImage`; by default its publisher's.")

    def __post_init__(self) -> None:
        stated_types(self.message_type, (IMAGE, COMPRESSED))
        mistakes = topic_mistakes({"image": self.image, "camera_info": self.camera_info}) + self._source_mistakes()
        if not self.camera_info:
            mistakes.append("camera_info: missing; name the topic of the camera's calibration.")
        if mistakes:
            raise InputError(*mistakes)

    def _source_mistakes(self) -> list[str]:
        return [] if self.image else ["image: missing; name the topic of the camera's images."]

    @property
    def topic(self) -> str:
        return self.image

    @property
    def is_rectified(self) -> bool:
        return self.rectified or "image_rect" in self.image


@dataclass(frozen=True)
class PairOptions(Options):
    stamp_tolerance: float = parameter(0.01, "How far apart the stamps of a pair may be.", unit="s", low=0, high=0.1)
    overlay: bool = parameter(
        False, "Writes the overlay to a replay's bag. The node draws it while anything subscribes."
    )


@dataclass(frozen=True)
class CameraSettings(ABC):
    executable: ClassVar[str]  # also the node's usual name
    telltale: ClassVar[str]  # a parameter by which a section of another name is known to be its
    options_type: ClassVar[type[PairOptions]]
    camera_type: ClassVar[type[CameraOptions]] = CameraOptions

    options: Any
    cameras: tuple[CameraOptions, ...]  # those of `SIDES` that it has

    @abstractmethod
    def outputs(self, messages: Messages, log: Callable[[str], None]) -> Any:
        """The node's `CameraOutputs`, with its pipeline. OpenCV is imported here, and not to read a file."""

    @classmethod
    def takes(cls, name: str) -> bool:
        return name.lower() in declarations(cls.options_type) or name.lower().partition(".")[0] in SIDES

    @classmethod
    def build(cls: type[SomeSettings], parameters: Mapping[str, Any]) -> SomeSettings:
        """`parameters` have ROS's dotted names. Raises InputError with every mistake."""
        given = {name.lower(): value for name, value in parameters.items() if name.partition(".")[0] not in ROS_OWN}
        if any(name.startswith("sensors.") for name in given):  # an estimator's section under /** reaches every node
            given = {name: value for name, value in given.items() if cls.takes(name)}
        per_camera = [f"{side}.{name}" for side in SIDES for name in declarations(cls.camera_type)]
        mistakes, cameras = unknown(given, [*declarations(cls.options_type), *per_camera], dotted=True), []
        with collect(mistakes):
            options = build_options(cls.options_type, given)
        for side in cls._sides(given):
            with collect(mistakes, f"{side}."):
                own = {name.partition(".")[2]: value for name, value in given.items() if name.startswith(f"{side}.")}
                cameras.append(build_options(cls.camera_type, own))
        if len(cameras) == 2 and cameras[0].topic == cameras[1].topic:
            mistakes.append(f"right: both cameras are on {cameras[0].topic}; depth takes two.")
        if mistakes:
            raise InputError(*mistakes)
        return cls(options, tuple(cameras))

    @classmethod
    def _sides(cls, given: Mapping[str, Any]) -> tuple[str, ...]:
        return SIDES

    @property
    def sources(self) -> dict[str, str]:
        """The topics of the two streams that are paired, by the parameters that name them."""
        cameras = zip(SIDES, self.cameras, strict=False)
        return {f"{side}.{'image' if camera.image else 'line'}": camera.topic for side, camera in cameras}

    @property
    def sides(self) -> list[str]:
        """What those two are called."""
        return [key.partition(".")[0] for key in self.sources]

    def parameters(self) -> dict[str, tuple[Declaration, Any]]:
        found = declared(self.options)
        for side, camera in zip(SIDES, self.cameras, strict=False):
            found |= {f"{side}.{name}": entry for name, entry in declared(camera).items()}
        return found

    def ros_values(self) -> dict[str, Any]:
        given = {name: value for name, (_, value) in self.parameters().items() if value not in ("", ())}
        return {name: list(value) if isinstance(value, tuple) else value for name, value in given.items()}


def camera_kinds() -> list[type[CameraSettings]]:
    return [resolve_name(name) for name in _KINDS]
