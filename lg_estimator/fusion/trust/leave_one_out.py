"""Fuses the last seconds again, once without each sensor, and weighs those accounts against each other."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from lg_estimator.fusion.history.events import SET_POSE, Event, Stage
from lg_estimator.fusion.reading import SECOND, Outcome
from lg_estimator.fusion.snapshot import Snapshot
from lg_estimator.fusion.stepper import Stepper
from lg_estimator.fusion.trust.chi_square import chi_square_limit
from lg_estimator.fusion.trust.standing import CUSTOMARY_GATE
from lg_estimator.fusion.trust.states import Account, Dispute

REACH = 6 * SECOND  # how far back a fault is looked for
_CHECKPOINT = SECOND // 4
_MARGIN = SECOND // 2  # before the last calm measurement, at least
_DECISIVE, _CLEAR, _LEAD = 15.0, 8.0, 5.0  # nats


class Step(NamedTuple):
    """A stage as the estimate took it."""

    stage: Stage
    before: Snapshot | None  # only at a checkpoint

    @property
    def event(self) -> Event:
        return self.stage.event


def checkpoint(before: Snapshot | None, event: Event) -> Snapshot | None:
    """Chosen by stamps alone, so that a dispute depends neither on the order of arrival nor on `history`."""
    return before if before and before.stamp // _CHECKPOINT < event.stamp // _CHECKPOINT else None


def steps_since(calm_at: int, now: int, past: Iterable[Step]) -> list[Step]:
    """From a checkpoint before the trouble, oldest first; or none. `past` comes newest first.

    A fault that was slow to show has been dragging the estimate for longer, so it is looked for further back.
    """
    wanted, steps, count = calm_at - max(_MARGIN, now - calm_at), [], 0
    for step in past:
        if step.event.rank == SET_POSE or step.event.stamp < now - REACH:
            break
        steps.append(step)
        if step.before and step.before.stamp <= calm_at and len(step.before.hypotheses) == 1:
            count = len(steps)
            if step.before.stamp <= wanted:
                break
    return steps[:count][::-1]


def agrees(snapshot: Snapshot, outcome: Outcome) -> bool:
    """Whether the sensors of that run still agree with each other."""
    return bool(snapshot.hypotheses) and not (outcome.recovered or snapshot.strained())


class Accounts:
    def __init__(self, stepper: Stepper) -> None:
        self._stepper = stepper

    def replayed(self, steps: Sequence[Step], suspects: Sequence[str]) -> tuple[Account, ...]:
        origin = steps[0].before
        accounts = tuple(Account(origin.without(suspect)) for suspect in suspects) if origin else ()
        for step in steps:
            accounts = self.followed(accounts, step)
        return tuple(Account(account.snapshot) for account in accounts)  # the estimate's own fit counts from now

    def followed(self, accounts: Sequence[Account], step: Step) -> tuple[Account, ...]:
        """Those in which the sensors still agree after that step."""
        found = []
        for snapshot, fit, vagueness in accounts:
            after, outcome = self._stepper.after(snapshot, step.stage)
            if agrees(after, outcome):
                gain, spread = self.fit(step.event, outcome)
                found.append(Account(after, fit + gain, vagueness + spread))
        return tuple(found)

    def fit(self, event: Event, outcome: Outcome) -> tuple[float, float]:
        """What one event adds to an account's fit, and to its vagueness."""
        misfit = vagueness = 0.0
        for verdict in () if event.sensor in self._stepper.movers else outcome.verdicts:
            distance = verdict.normalised_innovation * verdict.dimension
            misfit += min(distance, chi_square_limit(CUSTOMARY_GATE, verdict.dimension)) / 2
            vagueness += verdict.log_determinant / 2
        return -misfit - vagueness, vagueness

    def favourite(self, dispute: Dispute) -> Account | None:
        """The best, if the fixes are not in doubt and it foretells them clearly better than the estimate does."""
        if not dispute.accounts or not self._stepper.movers.issuperset(own.suspect for own in dispute.accounts):
            return None
        best = max(dispute.accounts, key=lambda account: account.fit)
        return best if best.fit > dispute.fit + _CLEAR else None

    def winner(self, dispute: Dispute) -> Account | None:
        """The last one left, or one that is far more likely than the rest."""
        if len(dispute.accounts) == 1:
            return dispute.accounts[0]
        located = sorted((a for a in dispute.accounts if a.suspect in self._stepper.movers), key=lambda a: -a.fit)
        if len(located) < 2:
            return None
        best, second = located[:2]
        if self.favourite(dispute) and best.fit > second.fit + _CLEAR:
            return best
        # A vague account fits false fixes too. The sharpest one cannot foretell them by chance.
        is_sharpest = best is min(located, key=lambda account: account.vagueness)
        return best if is_sharpest and best.fit > max(dispute.fit + _DECISIVE, second.fit + _LEAD) else None
