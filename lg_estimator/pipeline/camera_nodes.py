"""The pipeline and the outputs of each kind of camera node."""

from collections.abc import Callable

from lg_estimator.pipeline.camera_outputs import CameraOutputs
from lg_estimator.pipeline.flow import FlowPipeline
from lg_estimator.pipeline.flow_outputs import FlowOutputs
from lg_estimator.pipeline.messages import Messages
from lg_estimator.pipeline.wire_line import WirePipeline
from lg_estimator.pipeline.wire_outputs import WireOutputs
from lg_estimator.settings.cameras import CameraSettings
from lg_estimator.settings.wire_line import WireSettings


def camera_node(settings: CameraSettings, messages: Messages, log: Callable[[str], None]) -> CameraOutputs:
    if isinstance(settings, WireSettings):
        return WireOutputs(WirePipeline(settings, log), messages)
    return FlowOutputs(FlowPipeline(settings, log), messages)
