"""A stereo pair: its calibrations, and where its cameras are."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.errors import DropError
from lg_estimator.groups import SE3
from lg_estimator.messages.frames import FrameTree, frame_name
from lg_estimator.settings.cameras import CameraOptions
from lg_estimator.vision.camera import Calibration, Camera, calibration_key

_LEAST_BASELINE = 1e-3  # m


class Rig:
    """Sides are 0 for left and 1 for right."""

    def __init__(self, cameras: tuple[CameraOptions, ...], notify: Callable[[str], None]) -> None:
        self.frames = FrameTree(notify=notify)
        self._options = cameras
        self._infos: list[Any] = [None, None]
        self._calibrations: dict[int, tuple[tuple[Any, ...], Calibration]] = {}

    def receive_info(self, side: int, info: Any) -> None:
        self._infos[side] = info

    def camera(self, side: int) -> Camera:
        return self._calibration(side).camera

    def placed(self, side: int, target: str, stamp: int, frame_id: str) -> Array:
        """target_from_camera: by TF, or for a right camera that has no frame of its own there, by its P."""
        calibration, left = self._calibration(side), self.frame(0, "" if side else frame_id)
        frame = self.frame(side, frame_id)
        placed = self.frames.lookup(target, frame, stamp)
        if side and (anchor := self.frames.lookup(target, left, stamp)) is not None:
            if placed is not None and np.linalg.norm(placed[:3, 3] - anchor[:3, 3]) < _LEAST_BASELINE:
                placed = None
                if not calibration.has_baseline:
                    raise DropError(
                        "no_baseline",
                        f"'{frame}' is at the left camera's place, and its CameraInfo's P has no baseline. "
                        "Give it a frame of its own, or calibrate the pair.",
                    )
            if placed is None and calibration.has_baseline:
                placed = anchor @ SE3.inverse(self._calibration(0).pair_from_frame) @ calibration.pair_from_frame
        if placed is None:
            raise DropError(
                "no_transform",
                f"it is waiting for the transform from '{target}' to '{frame}'; publish that on /tf_static.",
            )
        return self.at(side, placed)

    def at(self, side: int, target_from_frame: Array) -> Array:
        """target_from_camera. The two differ for rectified images."""
        return target_from_frame @ self._calibration(side).frame_from_camera

    def frame(self, side: int, fallback: str) -> str:
        return frame_name(self._infos[side].header.frame_id if self._infos[side] else "") or frame_name(fallback)

    def _calibration(self, side: int) -> Calibration:
        info, options = self._infos[side], self._options[side]
        if info is None:
            raise DropError("no_camera_info", f"nothing has come on {options.camera_info}; check the topic's name.")
        key = calibration_key(info)
        if side not in self._calibrations or self._calibrations[side][0] != key:
            self._calibrations[side] = key, Calibration(info, options.is_rectified)
        return self._calibrations[side][1]
