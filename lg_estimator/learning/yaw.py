"""An IMU's yaw offset at a start, where it takes the heading's place as what the hypotheses differ in."""

import numpy as np

from lg_estimator.filters import Gaussian
from lg_estimator.groups import SO2
from lg_estimator.learning.augmented import Augmented
from lg_estimator.learning.blocks import YawOffset
from lg_estimator.learning.sensed import Sensed
from lg_estimator.learning.slots import Slot
from lg_estimator.learning.views import Turned
from lg_estimator.measurements import Measurement
from lg_estimator.measurements.pose import PartialPose

_READ_VARIANCE = 0.05**2  # rad^2; the next message tells better


def with_offset(belief: Gaussian, slot: Slot, angle: float, stddev: float | None) -> Gaussian:
    """Without `stddev` it keeps its own."""
    mean, covariance = belief.mean.copy(), belief.covariance.copy()
    slot.value(mean)[...] = SO2.exp(np.array([angle]))
    if stddev is not None:
        covariance[slot.axes, slot.axes] = stddev**2
    return Gaussian(mean, covariance)


def yaws_read(model: Augmented, belief: Gaussian) -> list[Measurement]:
    """What each such IMU reads now, if the belief has followed it."""
    views = [Turned(model, slot) for slot in model.slots_of(YawOffset)]
    variance, identity = np.array([[_READ_VARIANCE]]), np.eye(4)
    return [Sensed(PartialPose(view.pose(belief.mean), variance, ("yaw",), identity, identity), view) for view in views]
