"""The parameters of flow_node."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from lg_estimator.errors import InputError
from lg_estimator.messages.builder import Messages
from lg_estimator.plugins import parameter
from lg_estimator.settings.cameras import SIDES, CameraSettings, PairOptions
from lg_estimator.settings.checks import topic_mistakes


@dataclass(frozen=True)
class FlowNodeOptions(PairOptions):
    depth: str = parameter("", "In place of `right`: the topic of a depth image that is registered to the left one.")
    output: str = parameter("flow", "The topic of the points. The overlay goes below it.")
    features: int = parameter(600, "At most about this many corners are tracked.", low=20, high=20_000)

    def __post_init__(self) -> None:
        if mistakes := topic_mistakes({"output": self.output or " ", "depth": self.depth}):
            raise InputError(*mistakes)


@dataclass(frozen=True)
class FlowSettings(CameraSettings):
    executable, telltale = "flow_node", "left.image"
    options_type = FlowNodeOptions

    def __post_init__(self) -> None:
        if self.options.depth and len(self.cameras) == 2:
            raise InputError("depth: give either `right` or `depth`, not both.")
        if self.options.depth == self.cameras[0].image:
            raise InputError(f"depth: {self.options.depth} is the left image's topic too.")

    @classmethod
    def _sides(cls, given: Mapping[str, Any]) -> tuple[str, ...]:
        return SIDES[:1] if given.get("depth") and not any(name.startswith("right.") for name in given) else SIDES

    @property
    def sources(self) -> dict[str, str]:
        return super().sources | ({"depth": self.options.depth} if self.options.depth else {})

    def outputs(self, messages: Messages, log: Callable[[str], None]) -> Any:
        from lg_estimator.stereo_odometry.outputs import FlowOutputs
        from lg_estimator.stereo_odometry.pipeline import FlowPipeline

        return FlowOutputs(FlowPipeline(self, log), messages)
