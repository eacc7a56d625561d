"""Decides whether a sensor that is being rejected is at fault, or the estimate."""

from dataclasses import dataclass, replace
from math import inf

from lg_estimator.fusion.history.events import Step
from lg_estimator.fusion.reading import SECOND, Outcome
from lg_estimator.fusion.rest.holding import Still
from lg_estimator.fusion.restart import Keep, Restarter
from lg_estimator.fusion.rivals import Claim, Rival
from lg_estimator.fusion.snapshot import Blame, Dispute, Snapshot
from lg_estimator.fusion.startup.placement import fixes_position, locates
from lg_estimator.fusion.stepper import Stepped, Terms
from lg_estimator.fusion.track import Track
from lg_estimator.fusion.trust.gate import Trial
from lg_estimator.fusion.trust.standing import LONGEST_CREDIT, LONGEST_DISPUTE, Source, Standing
from lg_estimator.models import Model

_YOUTH, _LIFE = 10 * SECOND, 60 * SECOND
_VOTES_TO_RETURN = 2  # a former estimate has proven itself once, so it needs little evidence
_NEAR_MISS = 4.0  # on the squared gate: as far as it widens for measurements that a challenger explains
_CHALLENGE_AFTER = 2  # rejections in a row; a lone outlier is not worth a second filter
_GAVE_WAY = "was rejected for so long that the estimate gave way to it."
_RETURNED = "agrees again with the estimate that had given way to it, so that one is back."


@dataclass(frozen=True)
class Challenge(Claim):
    source: Source
    votes: int = 0  # that source's measurements in a row that it took
    support: float = 0.0  # s that those count for
    terms = Terms(lambda source: 1.0, is_disputed=True)

    def scored(self, stepped: Stepped) -> "Challenge | None":
        claim = self
        for trial in (trial for trial in stepped.trials if trial.source == self.source):
            votes, support = (
                (claim.votes + 1, claim.support + min(trial.interval, LONGEST_CREDIT)) if trial.agrees else (0, 0.0)
            )
            claim = replace(claim, votes=votes, support=support)
        return claim if stepped.track.stamp - self.born < _LIFE else None


@dataclass(frozen=True)
class Moved(Challenge):
    """The robot is where a source's rejected measurements say."""


@dataclass(frozen=True)
class Former(Challenge):
    """The estimate was right before it gave way to them."""

    ousted_at: int | None = None  # when that was, if to a rival and not by a widened gate


def is_challenged(snapshot: Snapshot) -> bool:
    return any(rival.track.stamp - claim.born < _YOUTH for rival, claim in snapshot.claiming(Challenge))


def credible(snapshot: Snapshot) -> list[Track]:
    """Those that may well have the robot's place."""
    blamed = snapshot.case.sensor if isinstance(snapshot.case, Blame) else ""
    return [
        rival.track
        for rival, claim in snapshot.claiming(Challenge)
        if claim.source[0] != blamed
        and (rival.track.stamp - (claim.ousted_at or 0) < _YOUTH if isinstance(claim, Former) else claim.votes)
    ]


def widest(snapshot: Snapshot, source: Source) -> float:
    """How far the main track's gate may widen."""
    case, voted = snapshot.case, [own for _, own in snapshot.claiming(Challenge) if own.source == source and own.votes]
    is_blamed = (
        isinstance(case, Blame) and case.sensor == source[0] and case.fault.end - case.fault.start < LONGEST_DISPUTE
    )
    if is_blamed or any(isinstance(claim, Former) for claim in voted):
        return 1.0
    return _NEAR_MISS if voted or _must_wait(snapshot) else inf


class ChallengeJudge:
    def __init__(self, restarter: Restarter, model: Model, recovery_time: float) -> None:
        self._restarter, self._model, self._recovery_time = restarter, model, recovery_time

    def rule(self, now: Snapshot, stepped: Stepped, step: Step) -> None:
        for trial in stepped.trials:
            if trial.agrees:
                now.rivals = [own for rival in now.rivals if (own := _after_agreement(rival, trial.source))]
                continue
            row = next(row for row, event in enumerate(step.events) if event is trial.event)
            if trial.backers and locates(trial.measurement) and now.main.standings[trial.source].is_persistent:
                stepped.outcomes[row] = stepped.outcomes[row]._replace(contradicts=" and ".join(trial.backers))
            if how := self._after_rejection(now, trial):
                stepped.outcomes[row] = Outcome("", (trial.verdict._replace(accepted=True),), True, how)
                return

    def _after_rejection(self, now: Snapshot, trial: Trial) -> str:
        """Returns how the main track was replaced, if it was."""
        main, source, standing = now.main, trial.source, now.main.standings[trial.source]
        moved, former = (
            next(((rival, own) for rival, own in now.claiming(kind) if own.source == source), None)
            for kind in (Moved, Former)
        )
        now.rivals = [
            own for own in now.rivals if not (isinstance(own.claim, Challenge) and own.claim.source == source)
        ]
        is_locked_out = standing.is_locked_out(self._recovery_time)
        if not locates(trial.measurement):  # a velocity needs no rival, and is simply taken
            if trial.backers or _must_wait(now) or not is_locked_out:
                return ""
            return self._promote(now, self._moved(main, trial, Keep.MEAN), source, 0.0, [], _GAVE_WAY)
        if trial.backers:
            now.rivals += [former[0]] if former else []
            return ""
        before = main.copy()
        before.hypotheses = trial.priors
        ousted = former[0] if former else Rival(before, Former(main.stamp, source))
        if trial.verdict.accepted:  # by the widened gate alone
            now.rivals.append(ousted)
            now.drop(Still)
            return ""
        if former and former[1].votes >= _VOTES_TO_RETURN:
            return self._promote(now, ousted.track, source, standing.trust, [], _RETURNED)
        # The measurements must also have agreed with each other, and with the motion, for half of the lock-out.
        if (
            moved
            and moved[1].votes
            and is_locked_out
            and moved[1].support >= min(self._recovery_time, standing.trust) / 2
        ):
            ousted = ousted._replace(claim=Former(ousted.claim.born, source, ousted_at=main.stamp))
            return self._promote(now, moved[0].track, source, moved[1].support, [ousted], _GAVE_WAY)
        now.rivals += [ousted] if former else []
        if moved and moved[1].votes:
            now.rivals.append(moved[0])
        elif standing.rejections >= _CHALLENGE_AFTER:
            # Where moving the estimate has been tried and did not do, its heading must be wrong too.
            is_proven = not moved and standing.trust >= 2 * self._recovery_time and len(main.hypotheses) == 1
            keep = Keep.MEAN if is_proven or not fixes_position(trial.measurement) else Keep.CALIBRATION
            now.rivals.append(Rival(self._moved(main, trial, keep), Moved(main.stamp, source)))
        return ""

    def _moved(self, main: Track, trial: Trial, keep: Keep) -> Track:
        track = main.copy()
        track.hypotheses = trial.priors
        self._restarter.restart(track, "gave_way", keep, trial.measurement)
        track.standings = {**main.standings, trial.source: main.standings[trial.source].acquitted(0.0)}
        return track

    def _promote(self, now: Snapshot, track: Track, source: Source, trust: float, rivals: list[Rival], how: str) -> str:
        old, now.main, now.rivals = now.main, track.copy(), rivals
        standing: Standing = old.standings[source]
        now.main.standings, now.main.way = {**old.standings, source: standing.acquitted(trust)}, old.way
        now.main.stillness, now.main.left_out = old.stillness, old.left_out
        self._restarter.note(
            now.main, "returned" if how == _RETURNED else "gave_way", self._model.pose(old.leader.mean)
        )
        return how


def _after_agreement(rival: Rival, source: Source) -> Rival | None:
    """If the main track took it, a challenger that did not is no better, and a former one that did adds nothing."""
    if not isinstance(claim := rival.claim, Challenge):
        return rival
    if claim.source == source:
        return rival if isinstance(claim, Former) and not claim.votes else None
    if isinstance(claim, Moved) and any(own.source == source and not own.agrees for own in rival.trials):
        return rival._replace(claim=Moved(claim.born, claim.source))
    return rival


def _must_wait(snapshot: Snapshot) -> bool:
    """What is let in is soon believed, so it has to wait while other sensors may yet show it to be wrong."""
    return isinstance(snapshot.case, Dispute) and snapshot.case.can_be_settled
