"""Finds a stereo pair among a bag's topics, and the sections that put it to use."""

import re
from typing import Any, NamedTuple

from lg_estimator.files.parameter_text import Section
from lg_estimator.survey.streams import ASSUMED, Contents, Stream

IMAGES = ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage")
FLOW, VISUAL, VISUAL_ODOMETRY = "/flow", "/visual/estimator_node", "/visual/odometry/filtered"
_SIDES = (("left", "right"), ("infra1", "infra2"), ("cam0", "cam1"), ("fisheye1", "fisheye2"))
_PIVOT = r"pivot|crane|boom"


class Pair(NamedTuple):
    topics: dict[str, str]  # by the camera node's parameters
    left: Stream  # its CameraInfo

    def flow_section(self) -> Section:
        return Section(self.topics | {"output": FLOW}, {})

    def crane_sections(self, contents: Contents) -> dict[str, Section] | None:
        """If the cameras hang from a frame that is named as a crane's."""
        frames = sorted({*contents.parents, *contents.parents.values()} - {self.left.frame})
        named = [f for f in frames if re.search(_PIVOT, f.lower()) and contents.lookup(f, self.left.frame) is not None]
        if not (pivot := min(named, key=lambda frame: not re.search(r"pivot|tip", frame.lower()), default=None)):
            return None
        wire: dict[str, Any] = {"sensors.wire.type": "wire_line", "sensors.wire.topic": "/wire/line"}
        swing = {
            "model": "pendulum",
            "length": 2.0,
            "estimate_length": True,
            "world_frame": pivot,
            "base_frame": "load",
        }
        return {
            "wire_line_node": Section(
                self.topics | {"pivot_frame": pivot, "output": "/wire/line"}, {"pivot_frame": f"{ASSUMED}by its name"}
            ),
            "estimator_node": Section(swing | wire, {"length": f"{ASSUMED}from the pivot to the load; measure it"}),
        }


def visual_section(base: str) -> Section:
    """An estimator of its own, whose twist the main one fuses."""
    values = {"model": "ego_motion", "base_frame": base, "frequency": 0.0, "publish_tf": False, "order": 2}
    return Section(values | {"sensors.flow.type": "flow", "sensors.flow.topic": FLOW}, {})


def find_pair(contents: Contents) -> Pair | None:
    """Raw images go before compressed ones."""
    images = sorted((t for t, kind in contents.types.items() if kind in IMAGES and "depth" not in t), key=len)
    for one, other in _SIDES:
        for left in (topic for topic in images if one in topic and topic.replace(one, other) in images):
            right = left.replace(one, other)
            infos = [_calibration(topic, contents) for topic in (left, right)]
            if infos[0] and infos[1] and infos[0] is not infos[1]:
                topics = {"left.image": left, "left.camera_info": infos[0].topic}
                return Pair(topics | {"right.image": right, "right.camera_info": infos[1].topic}, infos[0])
    return None


def _calibration(image: str, contents: Contents) -> Stream | None:
    """The CameraInfo in the nearest namespace above it."""
    above = [s for s in contents.cameras if len(s.stamps) and image.startswith(s.topic.rpartition("/")[0] + "/")]
    return max(above, key=lambda stream: len(stream.topic), default=None)
