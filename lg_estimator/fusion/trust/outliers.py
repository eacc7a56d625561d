"""Gates one measurement, and decides whether the sensor or the estimate is at fault."""

from math import inf
from typing import NamedTuple

from lg_estimator.fusion.reading import Verdict
from lg_estimator.fusion.snapshot import Snapshot
from lg_estimator.fusion.startup.placement import locates
from lg_estimator.fusion.trust.alternatives import Alternative, Alternatives
from lg_estimator.fusion.trust.chi_square import chi_square_limit
from lg_estimator.fusion.trust.recovery import Recovery
from lg_estimator.fusion.trust.standing import Source, Standing, vouchers
from lg_estimator.fusion.trust.states import LONGEST_DISPUTE, Blame, Dispute
from lg_estimator.fusion.update import Updater
from lg_estimator.measurements import Measurement

_NEAR_MISS = 4.0  # on the squared gate: as far as it widens for measurements that a challenger explains
_CHALLENGE_AFTER = 2  # rejections in a row; a lone outlier is not worth a second filter
_GAVE_WAY = "was rejected for so long that the estimate gave way to it."
_RETURNED = "agrees again with the estimate that had given way to it, so that one is back."


class Ruling(NamedTuple):
    snapshot: Snapshot
    verdict: Verdict
    recovery: str = ""  # how the estimate was replaced, if it was
    contradicts: str = ""  # the sensors that the estimate follows instead
    is_partly_used: bool = False

    @property
    def is_used(self) -> bool:
        return self.verdict.accepted or self.is_partly_used


class OutlierGate:
    def __init__(self, updater: Updater, recovery: Recovery, recovery_time: float) -> None:
        self._updater = updater
        self._recovery = recovery
        self._recovery_time = recovery_time

    def rule(self, before: Snapshot, sensor: str, measurement: Measurement, gate: float) -> Ruling:
        ruling = self._rule(before, sensor, measurement, gate)
        if ruling.is_used:
            return ruling
        others = [standing for source, standing in before.standings.items() if source[0] != sensor]
        part = measurement.without({axis for other in others if other.vouches_at(before.stamp) for axis in other.axes})
        if part and (second := self._rule(before, sensor, part, gate)).is_used:
            return second._replace(verdict=ruling.verdict, is_partly_used=True)
        return ruling

    def _rule(self, before: Snapshot, sensor: str, measurement: Measurement, gate: float) -> Ruling:
        stamp, axes, source = before.stamp, measurement.axes, (sensor, measurement.source_kind)
        standing = before.standings.get(source) or Standing(stamp, axes)
        limit = chi_square_limit(gate, len(measurement.covariance))
        alternatives = self._alternatives_after(before, source, measurement, limit, standing.credit(stamp))
        backers = vouchers(axes, stamp, before.standings) if standing.rejections else []
        is_partial = len(measurement.covariance) == 1 < len(axes)  # one range cannot move a lost estimate home
        widening = standing.widening(stamp) if standing.rejections and not (backers or is_partial) else 1.0
        if widening > 1:
            widening = min(widening, _widest(before, sensor, alternatives.own))
        hypotheses, verdict = self._updater.gated(
            before.hypotheses, before.conditions(sensor), measurement, limit, limit * widening
        )
        standing, distance = (
            standing.after(stamp, axes, verdict.accepted),
            verdict.normalised_innovation * verdict.dimension,
        )
        standing = standing.strained(distance, verdict.dimension) if gate else standing
        after = before.changed(hypotheses=hypotheses, standings={**before.standings, source: standing})

        if distance <= limit:
            return Ruling(
                after.changed(alternatives=alternatives.after_agreement()) if before.alternatives else after, verdict
            )
        if not locates(measurement):
            if backers or _must_wait(before) or not standing.is_locked_out(self._recovery_time):
                return Ruling(after.changed(alternatives=(*alternatives.others,)), verdict)
            moved = Alternative(self._recovery.give_way(before, measurement, False), source, False, stamp)
            return _replaced(after, moved, verdict, (), _GAVE_WAY)
        if backers:
            contradicts = " and ".join(backers) if standing.is_persistent else ""
            return Ruling(
                after.changed(alternatives=(*alternatives.others, *alternatives.formers)), verdict, "", contradicts
            )
        return self._challenge(before, Ruling(after, verdict), source, measurement, alternatives)

    def _challenge(
        self, before: Snapshot, rejected: Ruling, source: Source, measurement: Measurement, alternatives: Alternatives
    ) -> Ruling:
        """REJECTED to CHALLENGING; and from there to TRUSTED, when the estimate gives way or returns."""
        (after, verdict, *_), stamp = rejected, before.stamp
        standing, formers = (
            after.standings[source],
            alternatives.formers or [Alternative(before.hypotheses, source, True, stamp)],
        )
        if verdict.accepted:  # by the widened gate alone
            return Ruling(after.changed(alternatives=(*alternatives.others, *formers), rest=None), verdict)
        if formers[0].was_right:
            return _replaced(after, formers[0], verdict, (), _RETURNED)
        challenger = next((alternative for alternative in alternatives.own if not alternative.is_former), None)
        if challenger and self._has_won(challenger, standing):
            return _replaced(after, challenger, verdict, (formers[0]._replace(ousted_at=stamp),), _GAVE_WAY)
        own = [alternative for alternative in alternatives.own if alternative.is_former or alternative.votes]
        if standing.rejections >= _CHALLENGE_AFTER and not (challenger and challenger.votes):
            # Where moving the estimate has been tried and did not do, its heading must be wrong too.
            is_proven = challenger is None and standing.trust >= 2 * self._recovery_time
            own.append(Alternative(self._recovery.give_way(before, measurement, is_proven), source, False, stamp))
        return Ruling(after.changed(alternatives=(*alternatives.others, *own)), verdict)

    def _alternatives_after(
        self, snapshot: Snapshot, source: Source, measurement: Measurement, limit: float, credit: float
    ) -> Alternatives:
        alternatives = Alternatives([], [], set())
        for alternative in snapshot.alternatives:
            hypotheses, verdict = self._updater.tried(
                alternative.hypotheses, snapshot.conditions(source[0]), measurement, limit
            )
            alternative, is_accepted = alternative._replace(hypotheses=hypotheses), verdict and verdict.accepted
            if alternative.source == source:
                alternatives.own.append(alternative.voted_for(credit) if is_accepted else alternative.outvoted())
                continue
            if not (alternative.is_former or is_accepted):
                alternatives.dissenting.add(len(alternatives.others))
            alternatives.others.append(alternative)
        return alternatives

    def _has_won(self, challenger: Alternative, standing: Standing) -> bool:
        """The measurements must also have agreed with each other, and with the motion, for half of the lock-out."""
        needed = min(self._recovery_time, standing.trust) / 2
        return standing.is_locked_out(self._recovery_time) and challenger.votes > 0 and challenger.support >= needed


def _must_wait(snapshot: Snapshot) -> bool:
    """What is let in is soon believed, so it has to wait while other sensors may yet show it to be wrong."""
    return isinstance(snapshot.case, Dispute) and snapshot.case.can_be_settled


def _widest(snapshot: Snapshot, sensor: str, own: list[Alternative]) -> float:
    """How far the gate may widen."""
    case, voted = snapshot.case, [alternative for alternative in own if alternative.votes]
    is_blamed = (
        isinstance(case, Blame) and case.sensor == sensor and snapshot.stamp - case.fault.start < LONGEST_DISPUTE
    )
    if is_blamed or any(alternative.is_former for alternative in voted):
        return 1.0
    return _NEAR_MISS if voted or _must_wait(snapshot) else inf


def _replaced(
    snapshot: Snapshot, winner: Alternative, verdict: Verdict, alternatives: tuple[Alternative, ...], how: str
) -> Ruling:
    old = snapshot.standings[winner.source]
    standing = Standing(old.stamp, old.axes, old.trust if winner.is_former else winner.support, period=old.period)
    standings = {**snapshot.standings, winner.source: standing}
    snapshot = snapshot.changed(
        hypotheses=winner.hypotheses, standings=standings, alternatives=alternatives, rest=None, frames={}
    )
    return Ruling(snapshot, verdict._replace(accepted=True), how)
