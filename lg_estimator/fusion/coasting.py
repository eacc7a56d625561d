"""The estimate at a stamp after the last step. Asking for it changes nothing."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.fusion.estimate import Estimate, estimate_from
from lg_estimator.fusion.glide import DrivenGlide, MeasuredGlide
from lg_estimator.fusion.history.controls import LONGEST_LEG
from lg_estimator.fusion.history.events import CLOSE, Event, Step
from lg_estimator.fusion.history.lanes import MOTION_REACH
from lg_estimator.fusion.history.timeline import History
from lg_estimator.fusion.options import FusionOptions
from lg_estimator.fusion.reading import Reading, nanoseconds
from lg_estimator.fusion.rest.holding import Still, resting
from lg_estimator.fusion.snapshot import Snapshot
from lg_estimator.fusion.stepper import Stepper, Terms
from lg_estimator.fusion.track import Track
from lg_estimator.fusion.trust.blame import Without
from lg_estimator.fusion.trust.challenges import credible
from lg_estimator.fusion.trust.widening import doubt_in

_LEGS_KEPT = 110  # of a prediction, so that one for now and one for later share them
_TERMS = Terms(lambda source: 1.0, is_resting=True)


@dataclass
class _Shared:
    """By the ticks after one snapshot."""

    track: Track  # the one that is published
    doubt: Array | None  # about its pose, from the rivals
    insertions: int
    held: Track | None  # if the robot stands
    at_rest: Estimate | None = None
    glide: Callable[[int], Estimate | None] | None = None
    samples: object = None  # the newest ones, which the first of `ahead` has taken
    ahead: list[Track] = field(default_factory=list)


class Coaster:
    """`stepper` has the cheapest filter, so that a tick costs the same under all."""

    def __init__(self, stepper: Stepper, history: History, options: FusionOptions) -> None:
        self._stepper, self._model, self._history, self._options = stepper, stepper.model, history, options
        self._reach = 2 * nanoseconds(options.step)  # of a glide

    def estimate(self, snapshot: Snapshot, stamp: int, may_glide: bool) -> Estimate | None:
        shared = snapshot.shared
        if shared is None or shared.insertions != self._history.insertions:
            shared = snapshot.shared = self._first_look(snapshot)
        track = shared.track
        if shared.held and resting(snapshot, stamp):
            speeds = (
                own.reading.speeds
                for own in self._history.latest(track.stamp, stamp, True)
                if own.sensor != track.left_out
            )
            if all(own.are_zero for own in speeds if own):
                shared.at_rest = shared.at_rest or self._of(shared.held, shared.doubt)
                return shared.at_rest and shared.at_rest._replace(stamp=stamp, twist=np.zeros(6))
        if may_glide and stamp - track.stamp <= self._reach:
            shared.glide = shared.glide or self._glide(track, shared.doubt)
            if estimate := shared.glide(stamp):
                return estimate
        with np.errstate(all="ignore"):
            return self._of(self._predicted(shared, stamp), shared.doubt)

    def _first_look(self, snapshot: Snapshot) -> _Shared:
        track, doubt = snapshot.main, None
        if snapshot.rivals:
            # One that lags is still where the robot was before the trouble, which is as far as it can be off.
            accounts = [(rival.track, claim) for rival, claim in snapshot.claiming(Without)]
            track = next((own for own, claim in accounts if claim.is_favourite), track)
            others = [own for own, _ in accounts] + (credible(snapshot) if track is snapshot.main else [])
            lag = sum(claim.pull.lag for _, claim in snapshot.claiming(Still))
            if self._options.blame and (others or lag):
                with np.errstate(all="ignore"):
                    doubt = doubt_in(track, others, self._model) + np.diag([lag**2] * 2 + [0.0] * 4)
        return _Shared(
            track, doubt, self._history.insertions, resting(snapshot, track.stamp) if track is snapshot.main else None
        )

    def _glide(self, track: Track, doubt: Array | None) -> Callable[[int], Estimate | None]:
        """If a fast sensor tells how the robot moves, the covariance changes little within a step."""
        model, history, step, means = self._model, self._history, self._options.step, track.sweep.means
        control = track.control
        is_driven = control is not None and control.period <= MOTION_REACH * step and model.control_brackets is not None
        is_measured = model.can_rest and not model.control_axes and any("vx" in own.axes for _, own in means)
        with np.errstate(all="ignore"):
            if not ((is_driven or is_measured) and (estimate := self._of(track, doubt, step))):
                return lambda stamp: None
            return (
                DrivenGlide(estimate, track, model, history)
                if is_driven
                else MeasuredGlide(estimate, track, model, history, step)
            ).at

    def _predicted(self, shared: _Shared, stamp: int) -> Track:
        """By steps that are not kept: to the newest samples, then in whole legs, so that a long silence stays cheap."""
        track, history = shared.track, self._history
        ends = list(history.latest(track.stamp, stamp, False))
        if newest := max((own.stamp for own in history.latest(track.stamp, stamp, True)), default=0):
            ends.append(_provisional(newest))
        if (samples := [end[:4] for end in ends]) != shared.samples:
            for end in sorted(ends, key=lambda own: own[:4]):
                track = self._after(track, history.step_to(track.stamp, end))
            shared.samples, shared.ahead = samples, [track]
        ahead = shared.ahead
        if ahead[0].stamp > stamp:  # that has been forgotten
            shared.samples = None
            return self._predicted(shared, stamp)
        while stamp - ahead[-1].stamp >= LONGEST_LEG and ahead[-1].hypotheses:
            ahead.append(self._until(ahead[-1], ahead[-1].stamp + LONGEST_LEG))
        track = ahead[bisect_right([own.stamp for own in ahead], stamp) - 1]
        del ahead[:-_LEGS_KEPT]
        return self._until(track, stamp) if stamp > track.stamp else track

    def _until(self, track: Track, stamp: int) -> Track:
        return self._after(track, Step(stamp, self._history.controls(track.stamp, stamp, 1), [_provisional(stamp)]))

    def _after(self, track: Track, step: Step) -> Track:
        return self._stepper.after(track, step, _TERMS, reviews=False).track

    def _of(self, track: Track, doubt: Array | None, ahead: float = 0.0) -> Estimate | None:
        if not track.hypotheses:  # its numbers broke down, which the next step finds too
            return None
        estimate = estimate_from(track.hypotheses, self._model, track.control, track.stamp, ahead)
        return (
            estimate._replace(pose_covariance=estimate.pose_covariance + doubt)
            if estimate and doubt is not None
            else estimate
        )


def _provisional(stamp: int) -> Event:
    return Event(stamp, CLOSE, "", "provisional", Reading(stamp))
