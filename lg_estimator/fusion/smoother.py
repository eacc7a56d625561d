"""The Rauch-Tung-Striebel smoother on the group: one interval of its backward pass.

    G = P F^T (F P F^T + Q)^-1,    smoothed = mean exp(G log(predicted^-1 later))

It needs only what the filter believed after each step, so it serves every filter. Where several beliefs ran side
by side, it goes back along the one that leads to what came later.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from lg_estimator.arrays import Array, identity_of, propagate, symmetric
from lg_estimator.filters import Gaussian
from lg_estimator.fusion.engine import Fused
from lg_estimator.fusion.history.controls import Held, holding
from lg_estimator.fusion.history.events import FRAME
from lg_estimator.fusion.reading import SECOND
from lg_estimator.fusion.rest.holding import Still, resting
from lg_estimator.fusion.track import Way
from lg_estimator.learning.augmented import Augmented
from lg_estimator.models import Control, Model
from lg_estimator.models.control import Leg
from lg_estimator.models.model import FrameToFrame
from lg_estimator.models.steady import Steady

_JUMP = 30.0**2  # a squared distance: the robot or the map was moved, and the past has nothing to learn from it
_RIDGE = 1e-12  # on a correlation matrix, for states that share all their noise


class Knot(NamedTuple):
    """What the filter knew after one step, and how it got there from the one before."""

    stamp: int
    beliefs: tuple[Gaussian, ...]  # the leader first; none before the start
    held: Held | None
    way: Way
    is_resting: bool
    is_measured: bool
    follows: bool  # from the one before, and not from `set_pose` or a new start
    frame_of: str  # the camera whose motion started again here, if any
    late: Sequence[tuple[int, Gaussian]] = ()  # what rivals that were catching up believed at earlier stamps

    @classmethod
    def of(cls, fused: Fused) -> "Knot":
        snapshot, main, end = fused.snapshot, fused.snapshot.main, fused.step.events[-1]
        held = resting(snapshot, main.stamp)
        rivals = [own.track for own in snapshot.rivals if not (own.backlog or isinstance(own.claim, Still))]
        beliefs = tuple(belief.gaussian() for track in [held or main, *rivals] for belief, _ in track.hypotheses)
        late = [(track.stamp, track.leader) for track in fused.passed]
        follows = not (main.way.restart and main.way.restart.cause in ("set_pose", "relocated"))
        is_measured, frame_of = any(own.verdicts for own in fused.outcomes), end.sensor if end.rank == FRAME else ""
        return cls(main.stamp, beliefs, main.held, main.way, bool(held), is_measured, follows, frame_of, late)


class Smoothed(NamedTuple):
    gaussian: Gaussian
    control: Control | None
    is_resting: bool = False


class _Link(NamedTuple):
    before: Gaussian
    after: Gaussian
    transition: Array
    noise: Array


def smoothed_back(
    model: Model, knot: Knot, ticks: Sequence[int], following: Knot | None, later: Gaussian | None
) -> tuple[Gaussian, list[Smoothed]]:
    """The state at the knot, and at each of the ticks between it and the following one, whose state is `later`."""
    if following is None or later is None or not following.follows:
        return _unsmoothed(model, knot, ticks, following)
    if knot.is_resting and following.is_resting:
        for link in reversed(_chain(model, knot.beliefs[0], [], following)):
            later = _back(model, link, later)
        return later, [Smoothed(later, knot.held.control if knot.held else None, True)] * len(ticks)
    pieces = list(_pieces(knot.stamp, following.way.legs, ticks))
    chains = [_chain(model, belief, pieces, following) for belief in knot.beliefs]
    best = 0
    if len(chains) > 1 or following.is_measured:
        ends = [chain[-1].after if chain else belief for chain, belief in zip(chains, knot.beliefs, strict=True)]
        distances = [_distance(model, end, later) for end in ends]
        best = distances.index(min(distances))
        if not distances[best] < _JUMP:
            return _unsmoothed(model, knot, ticks, following)
    states = [later]
    for link in reversed(chains[best]):
        states.append(_back(model, link, states[-1]))
    first = bool(pieces) and following.way.jump is not None  # the twist of a tick is the one after the jump
    return states[-1], _at_ticks(knot, pieces, states[::-1][first:], len(ticks))


def _unsmoothed(
    model: Model, knot: Knot, ticks: Sequence[int], following: Knot | None
) -> tuple[Gaussian, list[Smoothed]]:
    span: Sequence[Leg] = ()
    if ticks and ticks[-1] > knot.stamp:
        span = following.way.legs if following else holding(knot.stamp, ticks[-1], knot.held)
    pieces = list(_pieces(knot.stamp, [] if knot.is_resting else span, ticks))
    states = [knot.beliefs[0], *(link.after for link in _chain(model, knot.beliefs[0], pieces, None))]
    return states[0], _at_ticks(knot, pieces, states, len(ticks))


def _pieces(start: int, span: Sequence[Leg], ticks: Sequence[int]) -> Iterator[tuple[Leg, int]]:
    """The steps, cut at the ticks; each with the number of ticks that lie at or before its start."""
    times, now, passed = [(tick - start) / SECOND for tick in ticks], 0.0, 0
    for control, duration in span:
        began, end = now, now + duration
        while now < end:
            while passed < len(times) and times[passed] <= now + 1e-9:
                passed += 1
            stop = times[passed] if passed < len(times) and times[passed] < end - 1e-9 else end
            if control and control.run and (now, stop) != (began, end):
                yield from ((step, passed) for step in control.run.between(now - began, stop - began).merged(control))
            else:
                yield (control, stop - now), passed
            now = stop


def _at_ticks(knot: Knot, pieces: list[tuple[Leg, int]], states: list[Gaussian], count: int) -> list[Smoothed]:
    found: list[Smoothed] = []
    control = knot.held.at(knot.stamp) if knot.held else None
    for ((control, _), passed), state in zip(pieces, states, strict=False):
        if control and control.run:  # the twist is that of the moment
            control = control._replace(value=control.run.values[0], drift=None, run=None)
        found += [Smoothed(state, control, knot.is_resting)] * (passed - len(found))
    return found + [Smoothed(states[len(pieces)], control, knot.is_resting)] * (count - len(found))


def _chain(model: Model, belief: Gaussian, pieces: list[tuple[Leg, int]], end: Knot | None) -> list[_Link]:
    links: list[_Link] = []
    mover: Any = model
    if pieces and end and (jump := end.way.jump) is not None:
        mover, after = (
            Steady(model, tuple(np.flatnonzero(jump))),
            Gaussian(belief.mean, belief.covariance + np.diag(jump)),
        )
        links.append(_Link(belief, after, identity_of(len(jump)), np.diag(jump)))
        belief = after
    for (control, dt), _ in pieces:
        mean, transition = model.linearised_step(belief.mean, control, dt)
        noise = mover.step_noise(belief.mean, control, dt)
        links.append(_Link(belief, Gaussian(mean, propagate(transition, belief.covariance) + noise), transition, noise))
        belief = links[-1].after
    for revision in end.way.revisions if end and isinstance(model, Augmented) else ():
        link = revision.link(model, belief)  # type: ignore[arg-type]
        links.append(_Link(belief, link.applied(belief.covariance), link.transition, link.noise))
        belief = links[-1].after
    if end and (frame_of := end.frame_of) and isinstance(model, FrameToFrame):
        after, transition = Gaussian(*model.at_frame(*belief, frame_of)), np.eye(model.group.dim)
        transition[model.motion_axes(frame_of)] = 0.0
        links.append(_Link(belief, after, transition, np.zeros_like(transition)))
    return links


def _back(model: Model, link: _Link, later: Gaussian) -> Gaussian:
    group, (mean, covariance), identity = model.group, link.before, identity_of(model.group.dim)
    scale = np.sqrt(np.maximum(link.after.covariance.diagonal(), 1e-300))[:, None]
    correlation = link.after.covariance / scale / scale.T + _RIDGE * identity
    gain = (np.linalg.solve(correlation, link.transition @ covariance / scale) / scale).T
    gap = group.minus(later.mean, link.after.mean)
    correction = gain @ gap
    # P + G (later - predicted) G^T as a sum of squares, with each covariance about the mean that it belongs to.
    spread = link.noise + propagate(np.linalg.inv(group.right_jacobian(gap)), later.covariance)
    covariance = propagate(identity - gain @ link.transition, covariance) + propagate(gain, spread)
    return Gaussian(group.plus(mean, correction), symmetric(propagate(group.right_jacobian(correction), covariance)))


def _distance(model: Model, predicted: Gaussian, later: Gaussian) -> float:
    """Squared, between the poses alone: other states may be tied so closely that rounding would count."""
    by_pose = model.pose_jacobian(predicted.mean)
    gap = by_pose @ model.group.minus(later.mean, predicted.mean)
    covariance = propagate(by_pose, predicted.covariance + later.covariance) + _RIDGE * identity_of(6)
    return float(gap @ np.linalg.solve(covariance, gap))
