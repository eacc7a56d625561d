"""Estimates gathered in memory, as columns."""

from array import array

import numpy as np

from lg_estimator.files.tables import Estimates, Track
from lg_estimator.fusion.reading import SECOND
from lg_estimator.groups import SO3
from lg_estimator.pipeline.pipeline import Output


class EstimateLog:
    """Give `record` to a Player. As in a replay's tables, stamps only rise."""

    def __init__(self) -> None:
        self._stamps: list[int] = []
        self._numbers = array("d")
        self._names: list[str] = []

    def __len__(self) -> int:
        return len(self._stamps)

    def record(self, output: Output) -> None:
        estimate = output.estimate
        if not self._stamps:
            self._names = list(estimate.other_states)
        elif estimate.stamp <= self._stamps[-1]:
            return
        self._stamps.append(estimate.stamp)
        for values in (estimate.pose, estimate.twist, estimate.pose_covariance):
            self._numbers.frombytes(values.tobytes())
        self._numbers.extend(estimate.other_states.values())

    def estimates(self, epoch: int = 0) -> Estimates:
        """Their times count from the stamp `epoch`."""
        poses, twists, covariances, others = np.hsplit(np.array(self._numbers).reshape(len(self), -1), [16, 22, 58])
        poses, times = poses.reshape(-1, 4, 4), np.array([(stamp - epoch) / SECOND for stamp in self._stamps])
        track = Track(times, poses[:, :3, 3], SO3.to_quaternion(poses[:, :3, :3]))
        return Estimates(track, twists, covariances.reshape(-1, 6, 6), dict(zip(self._names, others.T, strict=True)))
