"""The estimate at a stamp after the last snapshot. Asking for it changes nothing."""

from collections.abc import Sequence

import numpy as np

from lg_estimator.filters import Gaussian
from lg_estimator.fusion.estimate import Estimate, estimate_from, published_beliefs
from lg_estimator.fusion.history.controls import LONGEST_STEP, course
from lg_estimator.fusion.history.events import Event
from lg_estimator.fusion.hypotheses import Hypotheses
from lg_estimator.fusion.reading import Reading
from lg_estimator.fusion.snapshot import Snapshot
from lg_estimator.fusion.stepper import Stepper
from lg_estimator.fusion.trust.states import Dispute
from lg_estimator.fusion.trust.widening import doubt_in

_STEPS_KEPT = 110  # of a prediction, so that one for now and one for later share them


class Coaster:
    def __init__(self, stepper: Stepper, covers_doubts: bool) -> None:
        self._stepper, self._model, self._covers_doubts = stepper, stepper.model, covers_doubts
        # What the ticks between two snapshots share, each after what it was made from.
        self._beliefs: tuple[Hypotheses, list[Gaussian]] = (), []
        self._resting: tuple[Snapshot | None, Estimate | None] = None, None
        self._steps: tuple[Snapshot | None, int, list[Snapshot]] = None, 0, []

    def estimate(self, snapshot: Snapshot, run: Sequence[Event], stamp: int) -> Estimate | None:
        """`run` has the samples since the snapshot."""
        followed = snapshot
        if isinstance(case := snapshot.case, Dispute) and case.favourite:
            followed = case.favourite.snapshot.changed(case=case)
        if not (rest := followed.rest_at(stamp)):
            try:
                estimate = self._moving(followed, followed.heeded(run), stamp)
            except np.linalg.LinAlgError:  # the next reading finds it too, and starts afresh
                return None
            return estimate and self._covered(estimate, followed)
        if self._resting[0] is not snapshot:
            beliefs = self._published(rest.hypotheses)
            estimate = estimate_from(beliefs, rest.hypotheses, self._model, followed.control, stamp)
            self._resting = snapshot, estimate and self._covered(estimate._replace(twist=np.zeros(6)), followed)
        return self._resting[1] and self._resting[1]._replace(stamp=stamp)

    def _moving(self, snapshot: Snapshot, samples: list[Reading], stamp: int) -> Estimate | None:
        model = self._model
        if model.control_brackets is None or stamp - snapshot.stamp >= 2 * LONGEST_STEP:
            coasted = self._predicted(snapshot, samples, stamp)
            beliefs = self._published(coasted.hypotheses)
            return estimate_from(beliefs, coasted.hypotheses, model, coasted.control, stamp)
        # Within a run the step is linearised, so that a tick costs no filter more than the cheapest.
        beliefs = self._published(snapshot.hypotheses)
        steps, held = course(snapshot.stamp, stamp, snapshot.held, samples, model.control_brackets)
        for control, dt in steps:
            beliefs = [Gaussian(*model.predicted(mean, covariance, control, dt)) for mean, covariance in beliefs]
        return estimate_from(beliefs, snapshot.hypotheses, model, held.at(stamp) if held else None, stamp)

    def _published(self, hypotheses: Hypotheses) -> list[Gaussian]:
        if self._beliefs[0] is not hypotheses:
            self._beliefs = hypotheses, published_beliefs(hypotheses, self._model)
        return self._beliefs[1]

    def _predicted(self, source: Snapshot, samples: list[Reading], stamp: int) -> Snapshot:
        """By the filter. Whole steps are remembered, so a long silence stays cheap."""
        if stamp - source.stamp < LONGEST_STEP:
            return self._stepper.predicted(source, stamp, samples)
        steps = self._steps[2] if self._steps[0] is source and self._steps[1] == len(samples) else []
        snapshot = next((step for step in reversed(steps) if step.stamp <= stamp), None)
        snapshot = snapshot or (self._stepper.predicted(source, samples[-1].stamp, samples) if samples else source)
        while stamp - snapshot.stamp >= LONGEST_STEP:
            snapshot = self._stepper.predicted(snapshot, snapshot.stamp + LONGEST_STEP)
            steps += [snapshot] * (not steps or snapshot.stamp > steps[-1].stamp)
        self._steps = source, len(samples), steps[-_STEPS_KEPT:]
        return self._stepper.predicted(snapshot, stamp)

    def _covered(self, estimate: Estimate, snapshot: Snapshot) -> Estimate:
        if self._covers_doubts and (
            snapshot.case or snapshot.alternatives or (snapshot.rest and snapshot.rest.pull.lag)
        ):
            return estimate._replace(pose_covariance=estimate.pose_covariance + doubt_in(snapshot, self._model))
        return estimate
