"""Finds the odd one out when sensors disagree: the last seconds are fused again, once without each."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain

from lg_estimator.fusion.history.events import SET_POSE, Step
from lg_estimator.fusion.reading import SECOND, Reading
from lg_estimator.fusion.rivals import Claim, Rival
from lg_estimator.fusion.snapshot import Blame, Dispute, Past, Snapshot
from lg_estimator.fusion.stepper import Stepped, Stepper
from lg_estimator.fusion.track import Track
from lg_estimator.fusion.trust.chi_square import chi_square_limit
from lg_estimator.fusion.trust.cross_checks import FeltSpeed, FeltTurn
from lg_estimator.fusion.trust.faults import Fault, Kind
from lg_estimator.fusion.trust.gate import Trial
from lg_estimator.fusion.trust.standing import CUSTOMARY_GATE, LONGEST_DISPUTE, Source
from lg_estimator.fusion.trust.widening import keep_gaps
from lg_estimator.measurements.motion import Twist
from lg_estimator.models import Feed

REACH = 6 * SECOND  # how far back a fault is looked for
_CHECKPOINT = SECOND // 4
_MARGIN = SECOND // 2  # before the last calm measurement, at least
_DECISIVE, _CLEAR, _LEAD = 15.0, 8.0, 5.0  # nats
_QUIET = SECOND  # without strain, which ends a dispute
_SHORTEST_TERM, _LONGEST_TERM = 3 * SECOND // 2, 6 * SECOND
_MOST_SUSPECTS = 5
_GROSS = 0.25  # m/s
_AT_EASE = 0.75  # of strain


@dataclass(frozen=True)
class Without(Claim):
    """The sensor that its track leaves out has been wrong since before the dispute."""

    movers: frozenset[str]
    fit: float = 0.0  # the log-likelihood, since it was born, of what told where the robot is
    vagueness: float = 0.0  # the part of that which comes from the predictions' spread, negated
    is_favourite: bool = False  # it is published meanwhile

    def scored(self, stepped: Stepped) -> "Without | None":
        if stepped.track.strained():
            return None
        fit, vagueness = _fit(stepped.trials if stepped.track.stamp > self.born else (), self.movers)
        return replace(self, fit=self.fit + fit, vagueness=self.vagueness + vagueness) if fit else self


@dataclass(frozen=True)
class Readmitted(Claim):
    """The blamed sensor is sound again."""

    def scored(self, stepped: Stepped) -> "Readmitted | None":
        return None if stepped.track.strained() else self


def checkpoint(before: Track, step: Step) -> Track | None:
    """Chosen by stamps alone, so that a dispute depends neither on the order of arrival nor on `history`."""
    return before if before.stamp // _CHECKPOINT < step.stamp // _CHECKPOINT else None


class FaultJudge:
    def __init__(self, stepper: Stepper, feeds: Sequence[Feed]) -> None:
        self._model, self._movers = stepper.model, stepper.movers
        self._parties = {feed.name for feed in feeds if feed.is_witness}
        self._locators = self._parties - stepper.movers
        self._wheelless = {feed.name for feed in feeds if feed.gyro or feed.world_velocity}

    def rule(self, now: Snapshot, stepped: Stepped, step: Step, before: Track, past: Past) -> None:
        main, case = now.main, now.case
        if not main.hypotheses:
            now.case = None
        elif isinstance(case, Blame):
            (_readmit_mover if case.sensor in self._movers else _readmit_source)(now, case, step)
        elif case:
            troubled_at = main.stamp if main.strain() > _AT_EASE else case.troubled_at
            fit = case.fit + _fit(stepped.trials if main.stamp > now.accused_at else (), self._movers)[0]
            self._decide(now, case._replace(troubled_at=troubled_at, fit=fit), chain([(step, None)], past()))
        elif (strained := main.strained()) and (self._is_located(main) or _is_gross(strained, stepped.trials)):
            # Wheels and an IMU alone always differ a little, and in turns the wheels skid.
            self._accuse(now, strained, chain([(step, checkpoint(before, step))], past()))

    def _accuse(self, now: Snapshot, strained: Sequence[Source], past: Iterable[tuple[Step, Track | None]]) -> None:
        """Once for each spell of strain. One with no calm before it has no beginning to go back to."""
        main, stamp, accusers = now.main, now.main.stamp, {name for name, _ in strained}
        began = min(main.standings[source].calm_at for source in strained)
        if began < now.accused_at or stamp - now.accused_at < _QUIET or self._parties.isdisjoint(accusers):
            return
        now.accused_at, (origin, steps) = stamp, _steps_since(began, stamp, past)
        slow = (name for (name, _), standing in main.standings.items() if standing.vouches_at(stamp))
        heard = self._parties.intersection(chain(slow, (event.sensor for own in steps for event in own.events)))
        if len(heard) > 1 and origin:
            parties = tuple(sorted(heard, key=lambda name: (name not in accusers, name not in self._movers, name)))
            now.case = Dispute(parties, began, stamp, suspects=(suspects := parties[:_MOST_SUSPECTS]))
            now.rivals += [Rival(origin.without(own), Without(stamp, self._movers), steps) for own in suspects]

    def _decide(self, now: Snapshot, dispute: Dispute, past: Iterable[tuple[Step, Track | None]]) -> None:
        accounts, stamp = now.claiming(Without), now.main.stamp
        now.case = dispute._replace(suspects=tuple(rival.track.left_out for rival, _ in accounts))
        if any(rival.backlog for rival, _ in accounts):
            return
        movers = sorted((own for own in accounts if own[0].track.left_out in self._movers), key=lambda own: -own[1].fit)
        # If the fixes are not in doubt, the best is published once it foretells them clearly better.
        has_favourite = 0 < len(movers) == len(accounts) and movers[0][1].fit > dispute.fit + _CLEAR
        winner = accounts[0][0] if len(accounts) == 1 else _winner(movers, dispute.fit, has_favourite)
        now.drop(Without)
        if winner and dispute.can_be_settled and winner.track.strain() < _AT_EASE and _suffers(now.main):
            self._convict(now, dispute, winner.track, (step for step, _ in past))
        elif not accounts or stamp - dispute.troubled_at > _QUIET or stamp - dispute.began > LONGEST_DISPUTE:
            now.case = None
            if accounts and not self._is_located(now.main):  # no fix has settled where the robot is
                keep_gaps(now.main, [rival.track for rival, _ in accounts], self._model)
                now.rivals = []
        else:
            for rival, claim in accounts:
                is_favourite = has_favourite and rival is movers[0][0]
                now.rivals.append(rival._replace(claim=replace(claim, is_favourite=is_favourite)))

    def _convict(self, now: Snapshot, dispute: Dispute, winner: Track, past: Iterable[Step]) -> None:
        """A source of positions is left to the gate, so that a lasting shift is still followed."""
        stamp, sensor = winner.stamp, winner.left_out
        if sensor not in self._movers:
            now.case = Blame(sensor, Fault(Kind.DISAGREES, dispute.began, stamp))
            return
        readings = (own.reading for step in past for own in step.events if own.sensor == sensor and own.reading.speeds)
        kind = Kind.DISAGREES if sensor in self._wheelless else self._kind(winner, next(readings, None))
        term = min(max(now.accused_at - dispute.began, _SHORTEST_TERM), _LONGEST_TERM)
        now.main, now.case = winner.copy(), Blame(sensor, Fault(kind, dispute.began, stamp), term)
        now.rivals = [Rival(winner.without(""), Readmitted(stamp))]

    def _is_located(self, track: Track) -> bool:
        return any(
            name in self._locators and own.is_fresh_at(track.stamp) for (name, _), own in track.standings.items()
        )

    def _kind(self, winner: Track, reading: Reading | None) -> Kind:
        """From what the sensor last read, beside what the others make of the motion."""
        if reading is None:
            return Kind.DISAGREES
        if reading.speeds and reading.speeds.are_zero:
            return Kind.READS_ZERO
        twist = self._model.twist(winner.leader.mean, winner.control)
        for measured in (m for m in reading.measurements if isinstance(m, Twist) and "vx" in m.axes):
            row = measured.axes.index("vx")
            if abs(measured.value[row] + measured.from_base[row] @ twist) < abs(measured.value[row]) / 2:
                return Kind.WRONG_SIGN
        return Kind.SLIP


def _steps_since(calm_at: int, now: int, past: Iterable[tuple[Step, Track | None]]) -> tuple[Track | None, list[Step]]:
    """A checkpoint before the trouble, if there is one, and the steps from there.

    A fault that was slow to show has been dragging the estimate for longer, so it is looked for further back.
    """
    wanted, steps, count, origin = calm_at - max(_MARGIN, now - calm_at), [], 0, None
    for step, before in past:
        if step.events[-1].rank == SET_POSE or step.stamp < now - REACH:
            break
        steps.append(step)
        if before and before.stamp <= calm_at and len(before.hypotheses) == 1:
            count, origin = len(steps), before
            if before.stamp <= wanted:
                break
    return origin, steps[:count][::-1]


def _fit(trials: Sequence[Trial], movers: frozenset[str]) -> tuple[float, float]:
    """What those add to a fit, and to its vagueness."""
    misfit = vagueness = 0.0
    for verdict in (trial.verdict for trial in trials if trial.source[0] not in movers):
        misfit += min(verdict.distance, chi_square_limit(CUSTOMARY_GATE, verdict.dimension)) / 2
        vagueness += verdict.log_determinant / 2
    return -misfit - vagueness, vagueness


def _winner(ranked: Sequence[tuple[Rival, Without]], own_fit: float, has_favourite: bool) -> Rival | None:
    """One that is far more likely than the rest."""
    if len(ranked) < 2:
        return None
    (rival, best), (_, second) = ranked[:2]
    if has_favourite and best.fit > second.fit + _CLEAR:
        return rival
    # A vague one fits false fixes too. The sharpest cannot foretell them by chance.
    is_sharpest = best.vagueness <= min(claim.vagueness for _, claim in ranked)
    return rival if is_sharpest and best.fit > max(own_fit + _DECISIVE, second.fit + _LEAD) else None


def _readmit_mover(now: Snapshot, blame: Blame, step: Step) -> None:
    """Once a rival that takes the sensor has gone well for the whole term."""
    main, trials = now.main, now.claiming(Readmitted)
    if main.left_out and not trials:
        now.case = blame._replace(fault=blame.fault._replace(end=main.stamp))
        now.rivals.append(Rival(main.without(""), Readmitted(main.stamp)))
    elif not main.left_out or (main.stamp - blame.fault.end >= blame.term and trials[0][0].track.strain() < _AT_EASE):
        now.case, main.left_out = None, ""  # not the rival's track, which may have taken the fault's tail
        now.drop(Readmitted)


def _readmit_source(now: Snapshot, blame: Blame, step: Step) -> None:
    """As soon as it agrees, or the estimate has given way to it."""
    standings = (own for (name, _), own in now.main.standings.items() if name == blame.sensor)
    if not any(own.is_failing_at(step.stamp) for own in standings):
        now.case = None
    elif step.events[-1].sensor == blame.sensor:
        now.case = blame._replace(fault=blame.fault._replace(end=step.stamp))


def _is_gross(strained: Sequence[Source], trials: Sequence[Trial]) -> bool:
    """Whether a speed is far off."""
    for verdict in (trial.verdict for trial in trials):
        if verdict.innovation and not verdict.accepted and "vx" in verdict.axes[: verdict.dimension]:
            return bool(abs(verdict.innovation.residual[verdict.axes.index("vx")]) > _GROSS)
    return any(kind is FeltSpeed for _, kind in strained)


def _suffers(track: Track) -> bool:
    """Whether something that is fused is failing. A comparison on the side cannot cost the estimate a sensor."""
    fused = (own for (_, kind), own in track.standings.items() if kind not in (FeltSpeed, FeltTurn))
    return any(own.is_failing_at(track.stamp) and (own.rejections or own.strain > _AT_EASE) for own in fused)
