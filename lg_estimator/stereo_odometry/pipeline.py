"""Images in, tracked points with their depth out: all of flow_node that a replay shares."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from lg_estimator.arrays import Array
from lg_estimator.errors import DropError
from lg_estimator.fusion.reading import SECOND
from lg_estimator.groups import SE3
from lg_estimator.measurements.consensus import FEWEST_POINTS
from lg_estimator.settings.cameras import CameraSettings
from lg_estimator.stereo_odometry.depth import nearness_in_depth_image, stereo_pair
from lg_estimator.stereo_odometry.keyframe import NO_MATCHES, Keyframe, Matches
from lg_estimator.vision.images import depth_image, grey_image
from lg_estimator.vision.pairing import PATIENCE, Pair
from lg_estimator.vision.pipeline import CameraPipeline, FrameTally

_LONGEST_SPAN = 10 * SECOND


class Result(NamedTuple):
    stamp: int
    frame_id: str
    image: Array | None = None
    matches: Matches = NO_MATCHES
    span: float | None = None  # s since the frame that the points are from; None if nothing is to be published
    reason: str = ""

    @property
    def kind(self) -> str:
        return self.reason or ("tracked" if len(self.matches.rows) else "first")


@dataclass
class FlowTally(FrameTally):
    clouds: int = 0
    points: int = 0

    @property
    def published(self) -> int:
        return self.clouds

    def __str__(self) -> str:
        return f"{self.clouds} clouds, of {self.points // max(self.clouds, 1)} points on average"


class FlowPipeline(CameraPipeline):
    """Each cloud's points are from the frame of the cloud before it, so an empty one marks a new beginning."""

    tally: FlowTally

    def __init__(self, settings: CameraSettings, log: Callable[[str], None]) -> None:
        super().__init__(settings, log)
        self.tally = FlowTally()
        self._keyframe: Keyframe | None = None
        self._published_at: int | None = None
        self._frame_id = ""

    def _process(self, stamp: int, pair: Pair) -> Result:
        span = stamp - (self._published_at or stamp)
        last = self._keyframe if 0 < span < _LONGEST_SPAN else None
        try:
            keyframe = self._read(stamp, pair)
        except DropError as error:
            self.drop(error.reason, error.remedy)
            if self._published_at is None or (last and span <= PATIENCE):  # the next pair can span this one too
                return Result(stamp, self._frame_id, reason=error.reason)
            self._keyframe, self._published_at = None, stamp
            return Result(stamp, self._frame_id, span=0.0, reason=error.reason)

        self._keyframe, self._published_at = keyframe, stamp
        matches, reason = last.matches_in(keyframe) if last else NO_MATCHES, ""
        if last and len(matches.rows) < FEWEST_POINTS:
            self.drop(reason := "too_few_points", self._why_so_few(last))
        else:
            self.tally.clouds += 1
            self.tally.points += len(matches.rows)
        return Result(stamp, self._frame_id, keyframe.image, matches, span / SECOND, reason)

    def _read(self, stamp: int, pair: Pair) -> Keyframe:
        if not (pair[0] and pair[1]):
            raise self._unpaired()
        left, other, rig, side = pair[0].message, pair[1].message, self.rig, 0
        try:
            camera, self._frame_id = rig.camera(0), rig.frame(0, left.header.frame_id)
            image, placed = grey_image(left, camera.size), rig.placed(0, self._frame_id, stamp, self._frame_id)
            side = 1
            if self.settings.options.depth:
                nearness_at = partial(nearness_in_depth_image, depth_image(other, camera.size))
            else:
                left_from_right = SE3.inverse(placed) @ rig.placed(1, self._frame_id, stamp, other.header.frame_id)
                stereo = stereo_pair(camera, rig.camera(1), left_from_right)
                nearness_at = partial(stereo.nearness, image, grey_image(other, rig.camera(1).size))
        except DropError as error:
            raise self._of_side(side, error) from None
        return Keyframe(image, camera, placed[:3, :3], nearness_at, self.settings.options.features)

    def _why_so_few(self, last: Keyframe) -> str:
        if last.corners < FEWEST_POINTS:
            return "an image has no corners; check the light, the focus and the lens cap."
        if len(last.pixels) < FEWEST_POINTS:
            if self.settings.options.depth:
                return "the depth image has no depth at the corners; check its range."
            return "the corners are not found in the right image. Check the calibration, and that left is left."
        return "the corners are not found again: the view was blank or blurred, or changed too fast."
