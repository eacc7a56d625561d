"""Images in, the wire's line out: all of wire_line_node that a replay shares."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from lg_estimator.errors import DropError
from lg_estimator.fusion.reading import SECOND, nanoseconds
from lg_estimator.pipeline.rig import Rig
from lg_estimator.sensors.frames import stamp_of
from lg_estimator.settings.wire_line import SIDES, WireSettings
from lg_estimator.vision.centre_line import Segment
from lg_estimator.vision.frame import Frame
from lg_estimator.vision.images import COMPRESSED, IMAGE, grey_image
from lg_estimator.vision.pairing import PATIENCE, Pair, Pairing, Stamped
from lg_estimator.vision.plucker import image_line
from lg_estimator.vision.ridge import Look
from lg_estimator.vision.stereo_wire import Sight
from lg_estimator.vision.tracker import Wire, WireTracker

CAMERA_INFO, POLYGON = "sensor_msgs/msg/CameraInfo", "geometry_msgs/msg/PolygonStamped"
_SHORTEST_LINE = 5.0  # pixels
_NO_IMAGE = np.zeros((0, 0), np.uint8)


class Result(NamedTuple):
    """What became of one pair, or of one frame that had no partner."""

    stamp: int
    frames: list[Frame | None]
    wire: Wire | None
    reason: str = ""  # why there is no wire


@dataclass
class WireTally:
    both_cameras: int = 0
    one_camera: int = 0
    dropped: Counter[str] = field(default_factory=Counter)

    @property
    def published(self) -> int:
        return self.both_cameras + self.one_camera


class WirePipeline:
    def __init__(self, settings: WireSettings, log: Callable[[str], None]) -> None:
        self.settings, options = settings, settings.options
        self.has_images = bool(settings.cameras[0].image)
        self.input_types = (IMAGE, COMPRESSED) if self.has_images else (POLYGON,)
        self.rig = Rig(settings.cameras)
        self.tracker = WireTracker(options.pivot_tolerance, options.pixel_stddev)
        self.tally, self.received = WireTally(), [0, 0]
        self.remedies: dict[str, str] = {}  # by reason
        self._log = log
        self._pairing = Pairing(nanoseconds(options.stamp_tolerance))
        self._ready: list[Pair] = []
        self._usable_at = [0, 0]  # the stamp of each camera's last sound frame
        self._newest = 0

    def receive(self, side: int, message: Any) -> None:
        self.received[side] += 1
        try:
            if not (stamp := stamp_of(message.header)) > 0:
                raise DropError("zero_stamp", "its header's stamp is zero; have the driver fill it in.")
            self._ready += self._pairing.add(side, Stamped(stamp, message))
        except DropError as error:
            self.drop(error.reason, f"{SIDES[side]}: {error.remedy}")

    def receive_transforms(self, message: Any, static: bool) -> None:
        for transform in message.transforms:
            self.rig.frames.add(transform, static)

    def results(self, only_newest: bool = False) -> list[Result]:
        """Works through what has been paired. A node that has fallen behind takes only the newest."""
        ready, self._ready = self._ready, []
        if only_newest and len(ready) > 1:
            newest = next((pair for pair in reversed(ready) if all(pair)), ready[-1])
            for _ in ready[1:]:
                self.drop("behind", "frames come faster than they are processed, so old ones are left out.")
            ready = [newest]
        return [self._process(pair) for pair in ready]

    def drop(self, reason: str, remedy: str) -> None:
        self.tally.dropped[reason] += 1
        if reason not in self.remedies:
            self._log(f"Dropped a frame ({reason}): {remedy}")
        self.remedies[reason] = remedy

    def _process(self, pair: Pair) -> Result:
        stamp = next(entry.stamp for entry in pair if entry)
        frames: list[Frame | None] = [None, None]
        try:
            if self._newest - SECOND < stamp <= self._newest:
                raise DropError("unpaired", self._unpaired())
            self._newest, faults = stamp, self._read(pair, frames)
            if any(abs(stamp - self._usable_at[side]) <= PATIENCE for side in faults) or not any(frames):
                raise next(iter(faults.values()))
            wire = self._find(pair, frames, faults)
        except DropError as error:
            self.drop(error.reason, error.remedy)
            return Result(stamp, frames, None, error.reason)
        self.tally.both_cameras += all(wire.sights)
        self.tally.one_camera += not all(wire.sights)
        return Result(stamp, frames, wire)

    def _read(self, pair: Pair, frames: list[Frame | None]) -> dict[int, DropError]:
        """Fills in the frames. One bad frame spoils its pair; a camera whose frames stay bad counts as lost."""
        faults = {}
        for side, (stamp, message) in ((side, entry) for side, entry in enumerate(pair) if entry):
            try:
                camera = self.rig.camera(side)
                placed = self.rig.placed(side, self.settings.options.pivot_frame, stamp, message.header.frame_id)
                image = grey_image(message, camera.size) if self.has_images else _NO_IMAGE
                frames[side], self._usable_at[side] = Frame(stamp, image, camera, placed), stamp
            except DropError as error:
                faults[side] = DropError(error.reason, f"{SIDES[side]}: {error.remedy}")
        return faults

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
                raise next(iter(faults.values()), DropError("unpaired", self._unpaired())) from None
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

    def _unpaired(self) -> str:
        if silent := [
            camera.topic for camera, count in zip(self.settings.cameras, self.received, strict=True) if not count
        ]:
            return f"nothing has come on {silent[0]}; check the topic's name."
        return "the other camera has no frame of that time. Trigger the two together, or raise `stamp_tolerance`."
