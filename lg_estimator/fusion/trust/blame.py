"""Finds the odd one out when sensors disagree. Its methods are transitions between the `states`."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain

from lg_estimator.fusion.history.events import SET_POSE
from lg_estimator.fusion.reading import SECOND, Outcome
from lg_estimator.fusion.snapshot import Snapshot
from lg_estimator.fusion.stepper import Stepper
from lg_estimator.fusion.trust.cross_checks import FeltSpeed, FeltTurn
from lg_estimator.fusion.trust.faults import Fault, Kind
from lg_estimator.fusion.trust.leave_one_out import Accounts, Step, agrees, steps_since
from lg_estimator.fusion.trust.standing import Source
from lg_estimator.fusion.trust.states import LONGEST_DISPUTE, Account, Blame, Dispute
from lg_estimator.fusion.trust.widening import with_gaps_kept
from lg_estimator.measurements.motion import Twist
from lg_estimator.models import Feed

_QUIET = SECOND  # without strain, which ends a dispute
_SHORTEST_TERM, _LONGEST_TERM = 3 * SECOND // 2, 6 * SECOND
_MOST_SUSPECTS = 5
_GROSS = 0.25  # m/s
_AT_EASE = 0.75  # of strain


class FaultFinder:
    def __init__(self, stepper: Stepper, feeds: Sequence[Feed]) -> None:
        self._stepper, self._accounts = stepper, Accounts(stepper)
        self._parties = {feed.name for feed in feeds if feed.is_witness}
        self._locators = self._parties - stepper.movers
        self._wheelless = {feed.name for feed in feeds if feed.gyro or feed.world_velocity}

    def ruled(self, snapshot: Snapshot, step: Step, outcome: Outcome, past: Callable[[], Iterator[Step]]) -> Snapshot:
        """`snapshot` follows that step. `past` gives the steps before it, newest first."""
        case = snapshot.case
        if case is None:
            return self._accuse(snapshot, step, outcome, past) if snapshot.strained() else snapshot
        if isinstance(case, Blame):
            return (
                self._readmit_mover(snapshot, case, step) if case.probation else _readmit_source(snapshot, case, step)
            )
        if outcome.recovered or step.event.rank == SET_POSE:
            return snapshot.changed(case=None)
        accounts = self._accounts.followed(case.accounts, step)
        troubled_at = snapshot.stamp if snapshot.strain() > _AT_EASE else case.troubled_at
        fit = case.fit + self._accounts.fit(step.event, outcome)[0]
        return self._decide(snapshot, case._replace(accounts=accounts, troubled_at=troubled_at, fit=fit))

    def _accuse(self, snapshot: Snapshot, step: Step, outcome: Outcome, past: Callable[[], Iterator[Step]]) -> Snapshot:
        """To SUSPECTED, once for each spell of strain. One with no calm before it has no beginning to go back to."""
        stamp, strained = snapshot.stamp, snapshot.strained()
        if not (self._is_located(snapshot) or _is_gross(strained, outcome)):
            return snapshot  # wheels and an IMU alone always differ a little, and in turns the wheels skid
        began, accusers = min(snapshot.standings[source].calm_at for source in strained), {name for name, _ in strained}
        if began < snapshot.accused_at or stamp - snapshot.accused_at < _QUIET or self._parties.isdisjoint(accusers):
            return snapshot
        snapshot, steps = snapshot.changed(accused_at=stamp), steps_since(began, stamp, chain([step], past()))
        slow = (name for (name, _), standing in snapshot.standings.items() if standing.vouches_at(stamp))
        heard = self._parties.intersection(
            chain(slow, (event.sensor for own in steps for event in (*own.stage.run, own.event)))
        )
        if len(heard) < 2 or not steps:
            return snapshot
        parties = sorted(heard, key=lambda name: (name not in accusers, name not in self._stepper.movers, name))
        accounts = self._accounts.replayed(steps, parties[:_MOST_SUSPECTS])
        return self._decide(snapshot, Dispute(accounts, tuple(parties), began, stamp))

    def _decide(self, snapshot: Snapshot, dispute: Dispute) -> Snapshot:
        stamp, winner = snapshot.stamp, self._accounts.winner(dispute)
        if winner and dispute.can_be_settled and winner.snapshot.strain() < _AT_EASE and _suffers(snapshot):
            return self._convict(snapshot, dispute, winner)
        if not dispute.accounts or stamp - dispute.troubled_at > _QUIET or stamp - dispute.began > LONGEST_DISPUTE:
            return self._dismiss(snapshot, dispute)
        return snapshot.changed(case=dispute._replace(favourite=self._accounts.favourite(dispute)))

    def _convict(self, snapshot: Snapshot, dispute: Dispute, winner: Account) -> Snapshot:
        """SUSPECTED to BLAMED. A source of positions is left to the gate, so that a lasting shift is still followed."""
        stamp, sensor = snapshot.stamp, winner.suspect
        if sensor not in self._stepper.movers:
            return snapshot.changed(case=Blame(sensor, Fault(Kind.DISAGREES, dispute.began, stamp)))
        snapshot = winner.snapshot.changed(accused_at=snapshot.accused_at)
        term = min(max(stamp - dispute.began, _SHORTEST_TERM), _LONGEST_TERM)
        fault = Fault(self._kind(snapshot), dispute.began, stamp)
        return snapshot.changed(case=Blame(sensor, fault, term, snapshot.without("")))

    def _dismiss(self, snapshot: Snapshot, dispute: Dispute) -> Snapshot:
        """SUSPECTED to TRUSTED. If no fix has settled where the robot is, the doubt stays in the covariance."""
        if not dispute.accounts or self._is_located(snapshot):
            return snapshot.changed(case=None)
        others = [account.snapshot.hypotheses for account in dispute.accounts]
        hypotheses = with_gaps_kept(snapshot.hypotheses, others, self._stepper.filter, self._stepper.model)
        return snapshot.changed(hypotheses=hypotheses, rest=None, case=None)

    def _readmit_mover(self, snapshot: Snapshot, blame: Blame, step: Step) -> Snapshot:
        """BLAMED to TRUSTED, once a run that takes the sensor has gone well for the whole term."""
        assert blame.probation
        trial, outcome = self._stepper.after(blame.probation, step.stage)
        if not agrees(trial, outcome):
            fault = blame.fault._replace(end=snapshot.stamp)
            return snapshot.changed(case=blame._replace(fault=fault, probation=snapshot.without("")))
        if snapshot.stamp - blame.fault.end >= blame.term and trial.strain() < _AT_EASE:
            return snapshot.changed(case=None, left_out="")  # not the trial, which may have taken the fault's tail
        return snapshot.changed(case=blame._replace(probation=trial))

    def _is_located(self, snapshot: Snapshot) -> bool:
        standings = snapshot.standings.items()
        return any(name in self._locators and own.is_fresh_at(snapshot.stamp) for (name, _), own in standings)

    def _kind(self, winner: Snapshot) -> Kind:
        """From what the sensor last read, beside what the others make of the motion."""
        if winner.left_out in self._wheelless or (reading := winner.withheld) is None:
            return Kind.DISAGREES
        if reading.speeds and reading.speeds.are_zero:
            return Kind.READS_ZERO
        twist = self._stepper.model.twist(winner.hypotheses[0].belief.gaussian().mean, winner.control)
        for measured in (m for m in reading.measurements if isinstance(m, Twist) and "vx" in m.axes):
            row = measured.axes.index("vx")
            if abs(measured.value[row] + measured.from_base[row] @ twist) < abs(measured.value[row]) / 2:
                return Kind.WRONG_SIGN
        return Kind.SLIP


def _readmit_source(snapshot: Snapshot, blame: Blame, step: Step) -> Snapshot:
    """BLAMED to TRUSTED, as soon as it agrees, or the estimate has given way to it."""
    standings = (own for (name, _), own in snapshot.standings.items() if name == blame.sensor)
    if not any(own.is_failing_at(snapshot.stamp) for own in standings):
        return snapshot.changed(case=None)
    if step.event.sensor != blame.sensor:
        return snapshot
    return snapshot.changed(case=blame._replace(fault=blame.fault._replace(end=snapshot.stamp)))


def _is_gross(strained: Sequence[Source], outcome: Outcome) -> bool:
    """Whether a speed is far off."""
    for verdict in outcome.verdicts:
        if verdict.innovation and not verdict.accepted and "vx" in verdict.axes[: verdict.dimension]:
            return bool(abs(verdict.innovation.residual[verdict.axes.index("vx")]) > _GROSS)
    return any(kind is FeltSpeed for _, kind in strained)


def _suffers(snapshot: Snapshot) -> bool:
    """Whether something that is fused is failing. A comparison on the side cannot cost the estimate a sensor."""
    fused = (own for (_, kind), own in snapshot.standings.items() if kind not in (FeltSpeed, FeltTurn))
    return any(own.is_failing_at(snapshot.stamp) and (own.rejections or own.strain > _AT_EASE) for own in fused)
