"""What is measured of a wire, which is the base frame's z axis."""

import numpy as np

from lg_estimator.arrays import Array, apply
from lg_estimator.groups import SO3
from lg_estimator.measurements.measurement import Measurement
from lg_estimator.models import Control, Model
from lg_estimator.models.link import HOIST
from lg_estimator.models.swing import untwisted

_TILT = ("roll", "pitch")
_TWIST_VARIANCE = 1.0  # rad^2, as in Sjøberg's eq. 134


class WirePlanes(Measurement):
    """The wire lies in each of one or two planes: normal . direction = 0.

    That holds exactly however far the wire is from where it was expected. One plane is all that one camera sees.
    """

    def __init__(self, normals: Array, variances: Array) -> None:
        super().__init__(np.zeros(len(normals)), np.diag(variances), _TILT if len(normals) == 2 else ("plane",))
        self._normals = normals

    def predict(self, model: Model, state: Array, control: Control | None) -> Array:
        return model.pose(state)[..., :3, 2] @ self._normals.T


class WireRotation(Measurement):
    """The paper's measurement (section 6.2): Rodrigues' rotation from the vertical to the wire, fused on SO(3)."""

    def __init__(self, direction: Array, normals: Array, variances: Array) -> None:
        rotation = untwisted(direction)
        turns = apply(SO3.hat(direction), normals) @ rotation  # about these axes the wire leaves each plane
        super().__init__(rotation, turns.T * variances @ turns + np.diag([0, 0, _TWIST_VARIANCE]), _TILT)
        self._planes = WirePlanes(normals, variances)

    def predict(self, model: Model, state: Array, control: Control | None) -> Array:
        return model.pose(state)[..., :3, :3]

    def difference(self, value: Array, origin: Array) -> Array:
        return SO3.minus(value, origin)

    def as_pose(self, model: Model) -> Measurement:
        return self._planes


class WireLength(Measurement):
    """As a logarithm, in which the pendulum's state is linear."""

    can_merge = True

    def __init__(self, length: float, stddev: float) -> None:
        super().__init__(np.log([length]), np.array([[(stddev / length) ** 2]]), (HOIST,))

    def predict(self, model: Model, state: Array, control: Control | None) -> Array:
        return np.log(model.wire_length(state))[..., None]
