"""The loop: step the rivals, step the main track, and let the judges spawn, promote or drop rivals."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from lg_estimator.fusion.history.events import Step
from lg_estimator.fusion.options import FusionOptions
from lg_estimator.fusion.reading import Outcome
from lg_estimator.fusion.rest.holding import RestJudge, resting
from lg_estimator.fusion.rivals import Field
from lg_estimator.fusion.snapshot import Dispute, Past, Snapshot
from lg_estimator.fusion.stepper import Stepper, Terms
from lg_estimator.fusion.track import Track
from lg_estimator.fusion.trust.blame import FaultJudge
from lg_estimator.fusion.trust.challenges import ChallengeJudge, is_challenged, widest
from lg_estimator.models import Feed

_UNRIVALLED = Terms()


class Fused(NamedTuple):
    before: Track
    step: Step
    snapshot: Snapshot
    outcomes: list[Outcome]  # for each of the step's events
    passed: Sequence[Track]  # by rivals that are catching up


class Engine:
    def __init__(self, stepper: Stepper, feeds: Sequence[Feed], options: FusionOptions) -> None:
        self._stepper, self._field, can_rest = stepper, Field(stepper), stepper.model.can_rest
        self._challenges = ChallengeJudge(stepper.restarter, stepper.model, options.recovery_time)
        self._rest = RestJudge(stepper.updater) if options.standstill and can_rest else None
        self._faults = FaultJudge(stepper, feeds) if options.blame and can_rest and len(feeds) > 1 else None

    def after(self, before: Snapshot, step: Step, past: Past) -> Fused:
        now, terms = Snapshot(before.main, [], before.case, before.accused_at), _UNRIVALLED
        if before.rivals or before.case:
            now.rivals = list(self._field.after(before.rivals, step))
            terms = Terms(partial(widest, now), is_challenged(now), resting(now, step.stamp) is not None)
        passed = [track for rival in now.rivals for track in rival.passed]
        stepped = self._stepper.after(before.main, step, terms)
        now.main = stepped.track
        if now.main.way.restart or not now.main.hypotheses:  # which no rival's claim outlives
            now.rivals = []
        else:
            self._challenges.rule(now, stepped, step)
        if now.main.way.restart and isinstance(now.case, Dispute):
            now.case = None
        if now.main.hypotheses and self._rest:
            self._rest.rule(now, stepped)
        if self._faults and (now.case or stepped.trials):
            self._faults.rule(now, stepped, step, before.main, past)
        return Fused(before.main, step, now, stepped.outcomes, passed)
