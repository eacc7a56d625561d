"""Keeps an update from learning what its measurement cannot show.

A linearised filter learns from the noise in its own Jacobians, and from their change as the estimate turns. So the
variance along such directions is set aside before an update, and given back after it. That serves every filter.
"""

from collections.abc import Mapping

import numpy as np

from lg_estimator.arrays import Array, propagate, solved, symmetric
from lg_estimator.filters import Gaussian
from lg_estimator.groups import Group
from lg_estimator.learning.augmented import Augmented
from lg_estimator.learning.wander import Level
from lg_estimator.models import Control

_SET_ASIDE = 0.99  # all of it would leave a singular covariance
_HELD = 0.9  # of a calibration's: the rest lets a filter that iterates find the point to linearise about
_SLIGHT = 1e-5  # m


def explained_by(covariance: Array, axes: Array) -> Array:
    """What to set aside of the covariance to take the states on those axes as known."""
    rows = covariance.take(axes, axis=0)
    return _HELD * rows.T.dot(solved(rows.take(axes, axis=1), rows))


def kept_as_before(group: Group, prior: Gaussian, posterior: Gaussian, axes: Array) -> Gaussian:
    """The posterior of the other states given those on `axes`, joined to the prior of these."""
    rows = posterior.covariance.take(axes, axis=0)
    own = rows.take(axes, axis=1)
    gain, lost = solved(own, rows).T, prior.covariance.take(axes, axis=0).take(axes, axis=1) - own
    step = gain.dot(group.minus(prior.mean, posterior.mean).take(axes))
    return Gaussian(group.plus(posterior.mean, step), symmetric(posterior.covariance + propagate(gain, lost)))


def with_lead_hidden(
    model: Augmented, sensor: str, prior: Array, posterior: Gaussian, control: Control | None
) -> Gaussian:
    """A fix sees pose + twist * lead. When it corrects the twist itself, that is no change of the robot's speed.

    The next fix would take it for one, and learn the lead from it. So the pose's error is turned to keep that sum.
    """
    (mean, covariance), clock = posterior, model.fix_clocks[sensor]
    before = model.twist(prior, control)
    step = model.from_pose(mean)[:, 3:].dot((model.twist(mean, control) - before)[3:])
    row = covariance[axis := clock.axes.start]
    shift = step[:, None] * (row - step * (row.item(axis) / 2))
    # The product's own second-order term, by the trapezoid rule.
    if (
        abs(change := prior.item(clock.entries.start) - mean.item(clock.entries.start)) * step.dot(step) ** 0.5
        > _SLIGHT
    ):
        mean = model.group.plus(mean, step * (change / 2))
    return Gaussian(mean, covariance - shift - shift.T)


class UnseenShift:
    """No sensor shows a shift of the robot one way and of every wander the other.

    The variance along that step is independent of all the rest.
    """

    def __init__(self, model: Augmented, levels: Mapping[str, Level], prior: Gaussian) -> None:
        self._model, self._of_wanders = model, np.zeros((model.group.dim, 3))
        for slot, rows in model.wanders:
            if level := levels.get(slot.sensor):
                self._of_wanders[range(slot.axes.start, slot.axes.stop), rows] = -1 / level.stddevs
        self._axes = np.flatnonzero(self._of_wanders.any(axis=0))
        steps = self._steps(prior.mean)
        self._covariance = _SET_ASIDE * np.linalg.inv(steps.T.dot(solved(prior.covariance, steps)))
        self.aside = propagate(steps, self._covariance)

    def added_to(self, posterior: Gaussian) -> Gaussian:
        mean, covariance = posterior
        return Gaussian(mean, symmetric(covariance + propagate(self._steps(mean), self._covariance)))

    def _steps(self, state: Array) -> Array:
        of_robot = self._model.from_pose(state)[:, 3:].dot(self._model.pose(state)[:3, :3].T)
        return (of_robot + self._of_wanders).take(self._axes, axis=1)
