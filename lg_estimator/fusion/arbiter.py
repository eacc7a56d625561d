"""Finds the odd one out when sensors disagree.

The last seconds are fused again, once without each sensor. An account in which the others still disagree is dropped.
If one is left, its sensor is to blame. While several are, the published covariance covers them all.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from lg_estimator.arrays import propagate
from lg_estimator.fusion.cover import spread_about
from lg_estimator.fusion.events import SET_POSE, Event
from lg_estimator.fusion.faults import Fault, Kind
from lg_estimator.fusion.fuser import Fuser
from lg_estimator.fusion.gate import CUSTOMARY_GATE, chi_square_limit
from lg_estimator.fusion.hypotheses import Hypothesis
from lg_estimator.fusion.placement import with_pose_noise
from lg_estimator.fusion.reading import SECOND, Outcome, Reading
from lg_estimator.fusion.snapshot import Snapshot
from lg_estimator.fusion.stand_ins import FeltSpeed, FeltTurn
from lg_estimator.fusion.trust import LONGEST_DISPUTE, Account, Blame, Dispute
from lg_estimator.measurements.motion import Twist
from lg_estimator.measurements.pose import fixed_from_body
from lg_estimator.models import Feed
from lg_estimator.models.axes import swap_order

REACH = 6 * SECOND  # how far back a fault is looked for
_MARGIN = SECOND // 2  # before the last calm measurement, at least
_QUIET = SECOND  # without strain, which ends a dispute
_SHORTEST_TERM, _LONGEST_TERM = 3 * SECOND // 2, 10 * SECOND
_MOST_PARTIES = 5
_DECISIVE, _CLEAR, _CHANCE = 15.0, 8.0, 3.0  # nats
_AT_EASE = 0.75  # of strain


class Step(NamedTuple):
    """An event as the estimate took it."""

    event: Event
    driving: Reading | None
    before: Snapshot | None  # kept only now and then


class Arbiter:
    def __init__(self, fuser: Fuser, feeds: Sequence[Feed]) -> None:
        self._fuser = fuser
        self._parties = {feed.name for feed in feeds if feed.is_witness}
        self._gyros = {feed.name for feed in feeds if feed.gyro}

    def ruled(self, snapshot: Snapshot, step: Step, outcome: Outcome, past: Callable[[], Iterator[Step]]) -> Snapshot:
        """`snapshot` follows that step. `past` gives the steps before it, newest first."""
        case = snapshot.case
        if case is None:
            return self._accuse(snapshot, step, past) if snapshot.strained() else snapshot
        if step.event.rank == SET_POSE or step.event.reading.relocates:
            return snapshot._replace(case=None, left_out="")
        if isinstance(case, Blame):
            return self._watch(snapshot, case, step)
        return snapshot._replace(case=None) if outcome.recovered else self._hear(snapshot, case, step, outcome)

    def _accuse(self, snapshot: Snapshot, step: Step, past: Callable[[], Iterator[Step]]) -> Snapshot:
        """TRUSTED or REJECTED to SUSPECTED. A quarrel with no calm before it has no beginning to go back to."""
        stamp, strained = snapshot.stamp, snapshot.strained()
        if all(kind is FeltTurn for _, kind in strained) and not self._is_located(snapshot):
            return snapshot  # with no third sensor, that is taken for a skid
        began = min(snapshot.standings[source].calm_at for source in strained)
        if began < snapshot.accused_at or stamp - snapshot.accused_at < _QUIET:
            return snapshot
        snapshot, start = snapshot._replace(accused_at=stamp), max(began - max(_MARGIN, stamp - began), stamp - REACH)
        steps, origin = [step], None
        for earlier in past():
            if earlier.event.rank == SET_POSE or earlier.event.stamp < stamp - REACH:
                break
            steps.append(earlier)
            if earlier.before and earlier.before.stamp <= began and len(earlier.before.hypotheses) == 1:
                origin = earlier.before, len(steps)
            if origin and origin[0].stamp <= start:
                break
        if not origin:
            return snapshot
        steps = steps[origin[1] - 1 :: -1]
        heard = {own.event.sensor for own in steps} & self._parties
        accusers = {sensor for sensor, _ in strained}
        parties = sorted(heard, key=lambda name: (name not in accusers, name not in self._fuser.movers, name))
        if len(parties) < 2 or self._parties.isdisjoint(accusers):
            return snapshot
        accounts = [Account(origin[0].without(party)) for party in parties[:_MOST_PARTIES]]
        for own in steps:
            accounts = self._followed(accounts, own)
        accounts = [Account(account.snapshot) for account in accounts]
        return self._decide(snapshot, Dispute(tuple(accounts), tuple(parties), began, stamp))

    def _hear(self, snapshot: Snapshot, dispute: Dispute, step: Step, outcome: Outcome) -> Snapshot:
        accounts, fit = self._followed(dispute.accounts, step), dispute.fit + self._fit(step.event, outcome)[0]
        troubled_at = snapshot.stamp if snapshot.strain() > _AT_EASE else dispute.troubled_at
        return self._decide(snapshot, dispute._replace(accounts=tuple(accounts), troubled_at=troubled_at, fit=fit))

    def _decide(self, snapshot: Snapshot, dispute: Dispute) -> Snapshot:
        stamp, accounts = snapshot.stamp, self._likely(dispute)
        # A comparison on the side is not enough to cost the estimate a sensor.
        suffers = len(accounts) == 1 and any(
            kind not in (FeltSpeed, FeltTurn) and own.is_failing_at(stamp) and (own.rejections or own.strain > _AT_EASE)
            for (_, kind), own in snapshot.standings.items()
        )
        if suffers and accounts[0].snapshot.strain() < _AT_EASE:
            if accounts[0].suspect in self._fuser.movers:
                return self._convict(snapshot, dispute, accounts[0])
            if len(dispute.parties) > 2:
                return snapshot._replace(case=Blame(accounts[0].suspect, Fault(Kind.DISAGREES, dispute.began, stamp)))
        if not accounts or stamp - dispute.troubled_at > _QUIET or stamp - dispute.began > LONGEST_DISPUTE:
            return self._dismiss(snapshot, dispute)
        return snapshot._replace(case=dispute)

    def _likely(self, dispute: Dispute) -> Sequence[Account]:
        """A vague account fits anything. The sharpest one cannot foretell the fixes so much better by chance."""
        located = [own for own in dispute.accounts if own.suspect in self._fuser.movers]
        if len(located) < 2:
            return dispute.accounts
        (best, second), sharpest = (
            sorted(located, key=lambda own: -own.fit)[:2],
            min(located, key=lambda own: own.vagueness),
        )
        if len(located) == len(dispute.accounts) and best.fit > max(dispute.fit, second.fit) + _CLEAR:
            return [best]  # the fixes are not in doubt
        return [sharpest] if sharpest.fit > max(dispute.fit + _DECISIVE, best.fit - _CHANCE) else dispute.accounts

    def _convict(self, snapshot: Snapshot, dispute: Dispute, account: Account) -> Snapshot:
        """SUSPECTED to BLAMED: the account without that sensor becomes the estimate."""
        stamp, winner = snapshot.stamp, account.snapshot._replace(accused_at=snapshot.accused_at)
        term = min(max(2 * (stamp - dispute.began), _SHORTEST_TERM), _LONGEST_TERM)
        fault = Fault(self._kind(winner), dispute.began, stamp)
        return winner._replace(case=Blame(account.suspect, fault, term, winner.without("")))

    def _dismiss(self, snapshot: Snapshot, dispute: Dispute) -> Snapshot:
        """SUSPECTED to TRUSTED. If no fix has settled where the robot is, the doubt stays in the covariance."""
        snapshot, model, filter_ = snapshot._replace(case=None), self._fuser.model, self._fuser.filter
        if not dispute.accounts or not self._fuser.movers.issuperset(dispute.parties):
            return snapshot
        hypotheses = []
        for belief, weight in snapshot.hypotheses:
            pose = model.pose((gaussian := belief.gaussian()).mean)
            spread = spread_about(pose, [own.snapshot.hypotheses for own in dispute.accounts], model, False)
            gaussian = with_pose_noise(gaussian, model, propagate(fixed_from_body(pose).T, swap_order(spread)))
            hypotheses.append(Hypothesis(filter_.revised(belief, gaussian, model), weight))
        return snapshot._replace(hypotheses=tuple(hypotheses), rest=None)

    def _watch(self, snapshot: Snapshot, blame: Blame, step: Step) -> Snapshot:
        """BLAMED to TRUSTED, once it agrees again. A source of positions needs only to pass the gate."""
        stamp, ongoing = snapshot.stamp, blame.fault._replace(end=snapshot.stamp)
        if blame.probation is None:
            if any(name == blame.sensor and own.is_failing_at(stamp) for (name, _), own in snapshot.standings.items()):
                return snapshot._replace(
                    case=blame._replace(fault=ongoing) if step.event.sensor == blame.sensor else blame
                )
            return snapshot._replace(case=None)
        trial, outcome = self._fuser.after(blame.probation, step.event, step.driving)
        if not _agrees(trial, outcome):
            return snapshot._replace(case=blame._replace(fault=ongoing, probation=snapshot.without("")))
        if stamp - blame.fault.end >= blame.term and trial.strain() < _AT_EASE:
            return trial
        return snapshot._replace(case=blame._replace(probation=trial))

    def _followed(self, accounts: Sequence[Account], step: Step) -> list[Account]:
        """Those in which the sensors still agree after that step."""
        found = []
        for snapshot, fit, vagueness in accounts:
            after, outcome = self._fuser.after(snapshot, step.event, step.driving)
            if _agrees(after, outcome):
                gain, spread = self._fit(step.event, outcome)
                found.append(Account(after, fit + gain, vagueness + spread))
        return found

    def _is_located(self, snapshot: Snapshot) -> bool:
        return any(
            name not in self._fuser.movers and own.vouches_at(snapshot.stamp)
            for (name, _), own in snapshot.standings.items()
        )

    def _fit(self, event: Event, outcome: Outcome) -> tuple[float, float]:
        if event.sensor in self._fuser.movers:
            return 0.0, 0.0
        vagueness = sum(verdict.log_determinant for verdict in outcome.verdicts) / 2
        distances = (
            min(v.normalised_innovation * v.dimension, chi_square_limit(CUSTOMARY_GATE, v.dimension))
            for v in outcome.verdicts
        )
        return -sum(distances) / 2 - vagueness, vagueness

    def _kind(self, winner: Snapshot) -> Kind:
        """From what the sensor last read, beside what the others make of the motion."""
        if winner.left_out in self._gyros or (reading := winner.withheld) is None:
            return Kind.DISAGREES
        if reading.speeds and reading.speeds.are_zero:
            return Kind.READS_ZERO
        model = self._fuser.model
        twist = model.twist(winner.hypotheses[0].belief.gaussian().mean, winner.control)
        for measured in (m for m in reading.measurements if isinstance(m, Twist) and "vx" in m.axes):
            row = measured.axes.index("vx")
            read, true = measured.value[row], measured.from_base[row] @ twist
            if abs(read + true) < abs(read) / 2:
                return Kind.WRONG_SIGN
        return Kind.SLIP


def _agrees(snapshot: Snapshot, outcome: Outcome) -> bool:
    return bool(snapshot.hypotheses) and not (outcome.recovered or snapshot.strained())
