"""What happens to the blocks between a filter's steps. Each is a linearised step, so a smoother can retrace it."""

from collections.abc import Mapping
from math import exp, expm1, inf
from typing import NamedTuple, Protocol

import numpy as np

from lg_estimator.arrays import Array, identity_of, propagate
from lg_estimator.filters import Gaussian
from lg_estimator.groups import SE3, SO2, SO3
from lg_estimator.learning.augmented import Augmented
from lg_estimator.learning.blocks import OwnFrame, Wander
from lg_estimator.learning.slots import Slot
from lg_estimator.measurements import Measurement, Observation
from lg_estimator.models import Control

_LEAST_TRAVEL = 1e-3  # m/s that a frame's drift is reckoned with at rest
_LEVER = 1.0  # m of travel that a radian of turn counts for
_MOST_HEADING_DOUBT = 0.3  # rad
_TILT_SHARE = 0.3  # of the drift of yaw


class Link(NamedTuple):
    """The new mean, F and Q."""

    mean: Array
    transition: Array
    noise: Array

    @classmethod
    def still(cls, mean: Array, dim: int) -> "Link":
        return cls(mean.copy(), identity_of(dim).copy(), np.zeros((dim, dim)))

    def applied(self, covariance: Array) -> Gaussian:
        return Gaussian(self.mean, propagate(self.transition, covariance) + self.noise)


class Revision(Protocol):
    def link(self, model: Augmented, belief: Gaussian) -> Link: ...


class Ageing(NamedTuple):
    """Exact for any duration."""

    duration: float
    paces: Mapping[str, float]  # of each sensor's wander

    def link(self, model: Augmented, belief: Gaussian) -> Link:
        mean, variances = belief.mean.copy(), belief.covariance.diagonal().tolist()
        kept, added = [1.0] * len(variances), [0.0] * len(variances)
        for slot in (slot for slot in model.slots if slot.is_learnt):
            block, value, axes = slot.block, slot.value(mean), range(slot.axes.start, slot.axes.stop)
            if block.time_constant < inf:
                pace = self.paces.get(slot.sensor, 1) if isinstance(block, Wander) else 1
                share = exp(-(age := self.duration / block.time_constant * pace))
                value[...] = slot.start + share * (value - slot.start)
                for axis, whole in zip(axes, block.variances.tolist(), strict=True):
                    kept[axis], added[axis] = share, whole * -expm1(-2 * age)
            elif block.walk:  # which never makes it less known than at the start
                for axis, whole in zip(axes, block.variances.tolist(), strict=True):
                    added[axis] = min(block.walk_at(value) ** 2 * self.duration, max(whole - variances[axis], 0.0))
        return Link(mean, np.diag(kept), np.diag(added))


class Rescaling(NamedTuple):
    """Of a slot that is counted in standard deviations, when those change."""

    slot: int
    kept: Array
    added: Array  # variances that are new
    widened: Array  # a factor on the standard deviations, for what it turns out to have had all along

    def link(self, model: Augmented, belief: Gaussian) -> Link:
        slot, link = model.slots[self.slot], Link.still(belief.mean, model.group.dim)
        slot.value(link.mean)[...] *= self.kept
        link.transition[slot.axes, slot.axes] = np.diag(self.kept)
        if (self.widened > 1).any():
            link.noise[...] = _doubt(model, link.applied(belief.covariance), slot, self.widened)
        link.noise[slot.axes, slot.axes] += np.diag(self.added)
        return link


def _doubt(model: Augmented, belief: Gaussian, wander: Slot, factors: Array) -> Array:
    """What to add for a wander that is that many times larger, and for the heading and blocks that it has shown."""
    identity, factor = np.eye(model.group.dim), float(factors[:2].max())
    rows, scales, limits = [identity[wander.axes]], factors.tolist(), [inf] * len(factors)
    if "yaw" in model.axes:
        rows.append(model.pose(belief.mean)[2:3, :3] @ model.pose_jacobian(belief.mean)[:3])
        limits.append(_MOST_HEADING_DOUBT**2)
    for slot in (slot for slot in model.slots if slot.is_learnt and slot.block.witnesses and not slot.peers):
        if wander.sensor in (slot.sensor, *slot.witnesses):
            rows.append(identity[slot.axes])
            limits += slot.block.variances.tolist()
    cross = np.vstack(rows) @ belief.covariance
    own = cross @ np.vstack(rows).T
    wanted = np.minimum(own.diagonal() * np.square(scales + [factor] * (len(own) - len(scales))), limits)
    return propagate(np.linalg.solve(own, cross).T, np.diag(np.maximum(wanted - own.diagonal(), 0.0)))


class Drift(NamedTuple):
    """Of a source's own frame, whose anchor moves on by `step` first."""

    slot: int
    step: Array
    duration: float
    travel: float  # m
    turn: float  # rad

    def link(self, model: Augmented, belief: Gaussian) -> Link:
        slot, link = model.slots[self.slot], Link.still(belief.mean, model.group.dim)
        assert isinstance(slot.block, OwnFrame)
        anchor, (of_position, of_yaw) = slot.value(link.mean), slot.block.drift
        # Through the logarithm, so that a product of steps stays a rotation.
        anchor[...] = SE3.plus(anchor, SE3.log(self.step))
        link.transition[slot.axes, slot.axes] = SE3.adjoint(SE3.inverse(self.step))
        noise = np.diag([_TILT_SHARE * of_yaw] * 2 + [of_yaw] + [of_position] * 3) ** 2
        noise[:3, :3] = propagate(anchor[:3, :3].T, noise[:3, :3])
        link.noise[slot.axes, slot.axes] = noise * (self.travel + _LEVER * self.turn + _LEAST_TRAVEL * self.duration)
        return link


class Seating(NamedTuple):
    """Puts a source's origin where its `pose` agrees with the belief, but for noise of `variance`."""

    slot: int
    pose: Array
    variance: float
    control: Control | None
    rate: Array

    def link(self, model: Augmented, belief: Gaussian) -> Link:
        slot, link = model.slots[self.slot], Link.still(belief.mean, model.group.dim)
        view = model.seen_by(slot.sensor, self.control, self.rate)
        pose, by_state = view.pose(belief.mean), view.pose_jacobian(belief.mean)
        if slot.group is SO2:
            turn = SO3.heading(self.pose[:3, :3] @ pose[:3, :3].T)
            pose, by_state = SO2.exp(turn[None]), -pose[2:3, :3] @ by_state[:3]
        slot.value(link.mean)[...], link.transition[slot.axes] = pose, by_state
        link.noise[slot.axes, slot.axes] = self.variance * np.eye(slot.group.dim)
        return link


class Zeroing(NamedTuple):
    """Sets an offset so that a measurement of one value agrees with the belief, but for noise of `variance`."""

    slot: int
    measurement: Measurement
    variance: float

    def link(self, model: Augmented, belief: Gaussian) -> Link:
        slot, link = model.slots[self.slot], Link.still(belief.mean, model.group.dim)
        observation = Observation(self.measurement, model.seen_by(slot.sensor, None, np.zeros(6)))
        jacobian = observation.jacobian(belief.mean)
        slope = jacobian[0, slot.axes]
        slot.value(link.mean)[...] += observation.residual(observation.predict(belief.mean)) / slope
        link.transition[slot.axes] -= jacobian / slope
        link.noise[slot.axes, slot.axes] = self.variance
        return link


class Forgetting(NamedTuple):
    slot: int

    def link(self, model: Augmented, belief: Gaussian) -> Link:
        slot, link = model.slots[self.slot], Link.still(belief.mean, model.group.dim)
        slot.value(link.mean)[...], link.transition[slot.axes] = slot.start, 0.0
        link.noise[slot.axes, slot.axes] = np.diag(slot.block.variances)
        return link


class Loosening(NamedTuple):
    slot: int
    variance: float

    def link(self, model: Augmented, belief: Gaussian) -> Link:
        axes, link = model.slots[self.slot].axes, Link.still(belief.mean, model.group.dim)
        link.noise[axes, axes] = self.variance
        return link
