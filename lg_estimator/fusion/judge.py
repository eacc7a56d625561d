"""Gates one measurement, and decides whether the sensor or the estimate is at fault."""

from typing import NamedTuple

from lg_estimator.fusion.gate import Source, Standing, chi_square_limit, vouchers
from lg_estimator.fusion.placement import locates
from lg_estimator.fusion.reading import Verdict
from lg_estimator.fusion.recovery import Recovery
from lg_estimator.fusion.rivals import Rival
from lg_estimator.fusion.snapshot import Snapshot
from lg_estimator.fusion.trust import LONGEST_DISPUTE, Blame, Dispute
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


class Judge:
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
        others, own, dissenters = self._rivals_after(before, source, measurement, limit, standing.credit(stamp))
        backers = vouchers(axes, stamp, before.standings) if standing.rejections else []
        widening = standing.widening(stamp) if standing.rejections and not backers else 1.0
        # What is let in is soon believed, so it has to wait while other sensors may yet show it to be wrong.
        case = before.case
        must_wait = isinstance(case, Dispute) and (len(case.parties) > 2 or not locates(measurement))
        widening = min(widening, _NEAR_MISS) if must_wait else widening
        if isinstance(case, Blame) and case.sensor == sensor and stamp - case.fault.start < LONGEST_DISPUTE:
            widening = 1.0
        for rival in own:
            if rival.votes:
                widening = min(widening, 1.0 if rival.is_former else _NEAR_MISS)
        hypotheses, verdict = self._updater.gated(
            before.hypotheses, before.conditions(sensor), measurement, limit, limit * widening
        )
        standing = standing.after(stamp, axes, verdict.accepted)
        standing = (
            standing.strained(verdict.normalised_innovation * verdict.dimension, verdict.dimension)
            if gate
            else standing
        )
        after = before._replace(hypotheses=hypotheses, standings={**before.standings, source: standing})

        formers = [rival for rival in own if rival.is_former]
        if verdict.normalised_innovation * verdict.dimension <= limit:
            # A challenger that has to reject another sensor to follow its own is no better.
            others = [
                r._replace(votes=0, support=0.0) if r.source in dissenters and not r.is_former else r for r in others
            ]
            # A former estimate that takes what this one takes has nothing to add any more.
            kept = [rival for rival in formers if not rival.votes]
            return Ruling(after._replace(rivals=(*others, *kept)) if before.rivals else after, verdict)
        if not locates(measurement):
            if backers or must_wait or not standing.is_locked_out(self._recovery_time):
                return Ruling(after._replace(rivals=(*others,)), verdict)
            moved = Rival(self._recovery.give_way(before, measurement, False), source, False, stamp)
            return _replaced(after, moved, verdict, (), _GAVE_WAY)
        if backers:
            contradicts = " and ".join(backers) if standing.is_persistent else ""
            return Ruling(after._replace(rivals=(*others, *formers)), verdict, "", contradicts)

        formers = formers or [Rival(before.hypotheses, source, True, stamp)]
        if verdict.accepted:  # by the widened gate alone
            return Ruling(after._replace(rivals=(*others, *formers), rest=None), verdict)
        if formers[0].was_right:
            return _replaced(after, formers[0], verdict, (), _RETURNED)
        challenger = next((rival for rival in own if not rival.is_former), None)
        if challenger and self._has_won(challenger, standing):
            return _replaced(after, challenger, verdict, (formers[0]._replace(ousted_at=stamp),), _GAVE_WAY)
        own = [rival for rival in own if rival.is_former or rival.votes]
        if standing.rejections >= _CHALLENGE_AFTER and not (challenger and challenger.votes):
            # Where moving the estimate has been tried and did not do, its heading must be wrong too.
            is_proven = challenger is None and standing.trust >= 2 * self._recovery_time
            own.append(Rival(self._recovery.give_way(before, measurement, is_proven), source, False, stamp))
        return Ruling(after._replace(rivals=(*others, *own)), verdict)

    def _rivals_after(
        self, snapshot: Snapshot, source: Source, measurement: Measurement, limit: float, credit: float
    ) -> tuple[list[Rival], list[Rival], set[Source]]:
        """Those of other sources; those of this one, which alone can vote for them; and whose challengers reject it."""
        others, own, dissenters = [], [], set()
        for rival in snapshot.rivals:
            hypotheses, verdict = self._updater.tried(
                rival.hypotheses, snapshot.conditions(source[0]), measurement, limit
            )
            rival = rival._replace(hypotheses=hypotheses)
            if rival.source != source:
                others.append(rival)
                if not (rival.is_former or (verdict and verdict.accepted)):
                    dissenters.add(rival.source)
            elif verdict and verdict.accepted:
                own.append(rival.voted_for(credit))
            else:
                own.append(rival._replace(votes=0, support=0.0))
        return others, own, dissenters

    def _has_won(self, challenger: Rival, standing: Standing) -> bool:
        """The measurements must also have agreed with each other, and with the motion, for half of the lock-out."""
        needed = min(self._recovery_time, standing.trust) / 2
        return standing.is_locked_out(self._recovery_time) and challenger.votes > 0 and challenger.support >= needed


def _replaced(snapshot: Snapshot, winner: Rival, verdict: Verdict, rivals: tuple[Rival, ...], how: str) -> Ruling:
    old = snapshot.standings[winner.source]
    standing = Standing(old.stamp, old.axes, old.trust if winner.is_former else winner.support, period=old.period)
    standings = {**snapshot.standings, winner.source: standing}
    snapshot = snapshot._replace(hypotheses=winner.hypotheses, standings=standings, rivals=rivals, rest=None, frames={})
    return Ruling(snapshot, verdict._replace(accepted=True), how)
