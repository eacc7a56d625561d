"""Images in, the wire's line out: all of wire_line_node that a replay shares."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.crane.detector.centre_line import Segment
from lg_estimator.crane.detector.frame import Frame
from lg_estimator.crane.detector.plucker import image_line
from lg_estimator.crane.detector.ridge import Look
from lg_estimator.crane.detector.search import Search
from lg_estimator.crane.detector.stereo_wire import Sight
from lg_estimator.crane.detector.tracker import Wire, WireTracker
from lg_estimator.crane.settings import WireSettings
from lg_estimator.errors import DropError
from lg_estimator.messages.fields import pose_of
from lg_estimator.messages.types import COMPRESSED, IMAGE
from lg_estimator.pipeline.notices import Notices
from lg_estimator.vision.images import grey_image
from lg_estimator.vision.pairing import PATIENCE, Pair
from lg_estimator.vision.pipeline import CameraPipeline, FrameTally

POLYGON = "geometry_msgs/msg/PolygonStamped"
_SHORTEST_LINE = 5.0  # pixels
_NO_IMAGE = np.zeros((0, 0), np.uint8)


class Result(NamedTuple):
    stamp: int
    frame_id: str
    frames: list[Frame | None]
    wire: Wire | None
    reason: str = ""  # why there is no wire

    @property
    def kind(self) -> str:
        return str([bool(sight) for sight in self.wire.sights]) if self.wire else self.reason


@dataclass
class WireTally(FrameTally):
    both_cameras: int = 0
    one_camera: int = 0

    @property
    def published(self) -> int:
        return self.both_cameras + self.one_camera

    def __str__(self) -> str:
        return f"{self.both_cameras} lines from both cameras, {self.one_camera} from one"


class WirePipeline(CameraPipeline):
    tally: WireTally

    def __init__(self, settings: WireSettings, log: Callable[[str], None]) -> None:
        super().__init__(settings, log)
        self.has_images = bool(settings.cameras[0].image)
        self.input_types = (IMAGE, COMPRESSED) if self.has_images else (POLYGON,)
        options = settings.options
        self.search = Search(options.pivot_tolerance, options.pixel_stddev, options.falls, options.bundle_width)
        self.tracker, self._notices = WireTracker(self.search), Notices(log)
        self.tally = WireTally()
        self._usable_at = [0, 0]  # the stamp of each camera's last sound frame

    @property
    def wrong_falls(self) -> str:
        if (count := self.tracker.other_count) is None:
            return ""
        hint = ", unless others are hidden behind them" * (count < self.search.falls)
        seen = f"The cameras see {count} rope{'s' * (count > 1)}"
        return f"{seen}, but `falls` is {self.search.falls}. Set `falls: {count}`{hint}."

    def _process(self, stamp: int, pair: Pair) -> Result:
        frames: list[Frame | None] = [None, None]
        pivot_frame, faults = self.settings.options.pivot_frame, self._read(pair, frames)
        try:
            if any(abs(stamp - self._usable_at[side]) <= PATIENCE for side in faults) or not any(frames):
                raise next(iter(faults.values()))
            wire = self._find(pair, frames, faults)
        except DropError as error:
            if error.reason == "no_wire" and self.wrong_falls:
                error = DropError("wrong_falls", self.wrong_falls)
            self.drop(error.reason, error.remedy)
            return Result(stamp, pivot_frame, frames, None, error.reason)
        if text := self.wrong_falls:
            self._notices.warn(text)
        self.tally.both_cameras += all(wire.sights)
        self.tally.one_camera += not all(wire.sights)
        return Result(stamp, pivot_frame, frames, wire)

    def _read(self, pair: Pair, frames: list[Frame | None]) -> dict[int, DropError]:
        """Fills in the frames. One bad frame spoils its pair; a camera whose frames stay bad counts as lost."""
        faults = {}
        for side, (stamp, message) in ((side, entry) for side, entry in enumerate(pair) if entry):
            try:
                camera = self.rig.camera(side)
                placed = self._placed(side, stamp, message.header.frame_id)
                image = grey_image(message, camera.size) if self.has_images else _NO_IMAGE
                frames[side], self._usable_at[side] = Frame(stamp, image, camera, placed), stamp
            except DropError as error:
                faults[side] = self._of_side(side, error)
        return faults

    def _placed(self, side: int, stamp: int, frame_id: str) -> Array:
        if pose := vars(self.settings.cameras[side])["pose"]:
            return self.rig.at(side, pose_of(pose))
        return self.rig.placed(side, self.settings.options.pivot_frame, stamp, frame_id)

    def _find(self, pair: Pair, frames: list[Frame | None], faults: dict[int, DropError]) -> Wire:
        try:
            if self.has_images:
                return self.tracker.find(frames)
            sights = [self._sight(f, e.message) if f and e else None for f, e in zip(frames, pair, strict=True)]
            if not any(sights):
                raise DropError("no_wire", "neither camera's polygon has two points.")
            return self.tracker.join(sights)
        except DropError as error:
            if error.reason == "no_wire" and not all(frames):  # then the lack of the other camera is the cause
                raise next(iter(faults.values()), self._unpaired()) from None
            raise

    def _sight(self, frame: Frame, message: Any) -> Sight | None:
        """An empty polygon says that the detector saw no wire."""
        pixels = np.array([[point.x, point.y] for point in message.polygon.points], float)
        if not len(pixels):
            return None
        if len(pixels) != 2 or not np.isfinite(pixels).all() or np.linalg.norm(pixels[0] - pixels[1]) < _SHORTEST_LINE:
            raise DropError(
                "bad_line", f"expected two pixels {_SHORTEST_LINE:g} or more apart, got {pixels[:3].tolist()}."
            )
        ends = frame.camera.normalised(frame.camera.clipped(pixels))
        segment = Segment(image_line(ends, 0)[0], np.zeros((3, 3)), ends, Look(1, 1), 0.0)
        return Sight.of(frame, segment, self.settings.options.line_stddev)
