"""The state of the estimator and of each sensor, in plain words."""

from collections import defaultdict, deque
from collections.abc import Sequence
from copy import copy

from lg_estimator.fusion.reading import SECOND
from lg_estimator.fusion.rest.holding import resting
from lg_estimator.fusion.snapshot import Snapshot
from lg_estimator.fusion.tally import HARMLESS, REMEDIES, Tally
from lg_estimator.fusion.trust.challenges import Challenge
from lg_estimator.fusion.trust.faults import Fault, quarrel
from lg_estimator.fusion.trust.states import trust_in
from lg_estimator.learning.blocks import NOISE
from lg_estimator.learning.learnt import Learnt
from lg_estimator.messages.status import ERROR, OK, WARN, Status
from lg_estimator.pipeline.learnt_text import worded
from lg_estimator.pipeline.pipeline import Pipeline
from lg_estimator.pipeline.traffic import Traffic

PERIOD = SECOND
_WINDOW = 5  # reports over which rates and shares are taken
_SILENCE, _SILENT_PERIODS = 3 * SECOND, 3  # whichever is longer
_PATIENCE = 10 * SECOND  # after which a wait or a silence is an error
_WORRYING_SHARE = 0.25  # dropped
_ENOUGH = 3  # messages to judge by
_WORRYING_INNOVATION = 4.0  # twice the stated standard deviation
_WAITING = {"before_start"}  # harmless for a moment, but not for a whole report


class Diagnostics:
    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._past: dict[str, deque[tuple[Tally, Traffic]]] = defaultdict(
            lambda: deque([(Tally(), Traffic())], maxlen=_WINDOW)
        )
        self._first: int | None = None
        self._running_at: int | None = None

    def report(self, arrival: int, clock_trouble: str = "") -> list[Status]:
        """`clock_trouble` is what only a node can know: that its clock stands still, or is not the sensors'."""
        self._first = min(self._first or arrival, arrival)
        settings, is_waiting = self._pipeline.settings, self._pipeline.estimator.waiting_for()
        values = {"filter": settings.options.filter, "model": settings.options.model}
        statuses = [Status("estimator", *self._estimator(arrival, is_waiting, clock_trouble, values), values)]
        learnt, tallies = self._pipeline.learnt(), self._pipeline.estimator.tallies()
        return statuses + [
            self._sensor(s.name, s.options.topic, arrival, bool(is_waiting), learnt.get(s.name, {}), tallies[s.name])
            for s in settings.sensors
        ]

    def _estimator(self, arrival: int, waiting_for: str, clock_trouble: str, values: dict[str, str]) -> tuple[int, str]:
        pipeline = self._pipeline
        if not waiting_for or self._running_at is None:
            self._running_at = arrival
        if waiting_for:
            level = ERROR if arrival - self._running_at > _PATIENCE else WARN
            return level, f"Waiting for {waiting_for}. {clock_trouble}".strip()
        if pipeline.is_paused:
            return WARN, "Switched off by `toggle`: it repeats its last estimate."
        stale = next(iter(pipeline.context.frames.stale.values()), "")
        if trouble := clock_trouble or pipeline.transforms.trouble or stale:
            return WARN, trouble
        snapshot = pipeline.estimator.newest()
        if snapshot.undecided:
            return WARN, f"Running, but {quarrel(snapshot.undecided)}"
        if challenges := snapshot.claiming(Challenge):
            values["rival_hypotheses"] = str(len(challenges))
        state = "Running; the robot stands still" if resting(snapshot, snapshot.main.stamp) else "Running"
        if len(snapshot.main.hypotheses) > 1:
            values["heading_hypotheses"] = str(len(snapshot.main.hypotheses))
            return OK, f"{state}; the heading is open until the robot moves."
        return OK, f"{state}."

    def _sensor(
        self, name: str, topic: str, arrival: int, is_waiting: bool, learnt: dict[str, Learnt], tally: Tally
    ) -> Status:
        traffic, past = self._pipeline.traffic[name], self._past[name]
        recent, earlier = tally.since(past[0][0]), past[0][1]
        past.append((tally, copy(traffic)))
        figures = {
            "rate_hz": traffic.rate_since(earlier),
            "delay_s": traffic.delay_since(earlier),
            "share_used": recent.used / recent.received if recent.received else None,
            "mean_normalised_innovation": recent.mean_normalised_innovation or tally.mean_normalised_innovation,
        }
        values = {"topic": topic, "received": str(tally.received), "used": str(tally.used)}
        values |= {f"dropped.{reason}": str(count) for reason, count in sorted(tally.dropped.items())}
        values |= {key: f"{figure:.3g}" for key, figure in figures.items() if figure is not None}
        values |= {f"learnt.{state}": worded(own) for state, own in learnt.items()}
        snapshot = self._pipeline.estimator.newest()
        values["trust"] = trust_in(name, snapshot).name.lower()
        if fault := self._fault(name, snapshot):
            values["fault"] = fault.kind.word
        for reason in HARMLESS - _WAITING if is_waiting else HARMLESS:
            recent.dropped.pop(reason, 0)
        noise = learnt[NOISE].value if NOISE in learnt else 1.0
        verdict = self._silence(name, topic, arrival) or self._blame(name, recent, fault, snapshot.undecided)
        if any(sensor.name == name and not sensor.options.enabled for sensor in self._pipeline.settings.sensors):
            verdict = OK, "Switched off."
        return Status(f"sensor {name}", *(verdict or self._trouble(name, recent, noise) or (OK, "In use.")), values)

    def _fault(self, name: str, snapshot: Snapshot) -> Fault | None:
        """Its newest, for as long as its drops count."""
        if (current := snapshot.fault) and current[0] == name:
            return current[1]
        newest = max(self._pipeline.faults.of(name), key=lambda fault: fault.end, default=None)
        return newest if newest and abs((self._pipeline.clock.newest or 0) - newest.end) <= _WINDOW * PERIOD else None

    def _silence(self, name: str, topic: str, arrival: int) -> tuple[int, str] | None:
        traffic = self._pipeline.traffic[name]
        if traffic.last_arrival is None:
            level = ERROR if arrival - (self._first or arrival) > _PATIENCE else WARN
            return level, f"Nothing has come on {topic}; check the topic's name and its publisher."
        silence, rate = arrival - traffic.last_arrival, traffic.rate_since(Traffic())
        if silence <= max(_SILENCE, _SILENT_PERIODS * SECOND / rate if rate else 0):
            return None
        level = ERROR if silence > _PATIENCE or name in self._pipeline.settings.model.drivers else WARN
        return level, f"Silent for {silence / SECOND:.0f} s; check the publisher of {topic}."

    def _blame(self, name: str, recent: Tally, fault: Fault | None, undecided: Sequence[str]) -> tuple[int, str] | None:
        """The most telling cause comes first."""
        pipeline = self._pipeline
        if complaint := pipeline.complaint(name):
            return ERROR, complaint[0].upper() + complaint[1:]
        if recent.contradicts:
            return WARN, f"In conflict, so dropped as an outlier: {pipeline.conflict(recent.contradicts)}"
        if fault:
            return WARN if recent.used else ERROR, fault.kind.text
        return (WARN, f"In dispute: {quarrel(undecided)}") if name in undecided else None

    def _trouble(self, name: str, recent: Tally, noise: float) -> tuple[int, str] | None:
        pipeline = self._pipeline
        if recent.dropped.total() > _WORRYING_SHARE * recent.received:
            reason = recent.dropped.most_common(1)[0][0]
            is_lost = not recent.used and recent.received >= _ENOUGH and reason not in HARMLESS
            remedy = pipeline.remedies.get((name, reason)) or REMEDIES.get(reason, "")
            return ERROR if is_lost else WARN, f"Dropping messages ({reason}): {remedy}"
        # A noise that has been learnt no longer shows in the innovations.
        mean = max(recent.innovation_sum / recent.innovations, noise**2) if recent.innovations >= _ENOUGH else 0.0
        if mean > _WORRYING_INNOVATION:
            return WARN, (
                f"It errs {mean**0.5:.1f} times as much as its covariance says. Raise `stddev`, check the mount and "
                "`time_offset`, or run `lg-estimator tune` on a bag."
            )
        return None
