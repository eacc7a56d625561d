"""The state of the estimator and of each sensor, in plain words."""

from collections import Counter
from typing import NamedTuple

from lg_estimator.fusion.health import HARMLESS, REMEDIES, Tally
from lg_estimator.fusion.reading import SECOND
from lg_estimator.pipeline.pipeline import Pipeline

OK, WARN = 0, 1
PERIOD = SECOND
_SILENCE = 3 * SECOND
_WORRYING_SHARE = 0.5  # dropped since the last report
_WAITING = {"before_start"}  # harmless for a moment, but not for a whole report


class Status(NamedTuple):
    name: str
    level: int
    message: str
    values: dict[str, str]


class Diagnostics:
    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._previous: dict[str, Tally] = {}

    def report(self, arrival: int) -> list[Status]:
        settings = self._pipeline.settings
        sensors = [self._sensor(sensor.name, sensor.options.topic, arrival) for sensor in settings.sensors]
        values = {"filter": settings.options.filter, "model": settings.options.model}
        if waiting_for := self._pipeline.estimator.waiting_for():
            return [Status("estimator", WARN, f"Waiting for {waiting_for}.", values), *sensors]
        if trouble := self._pipeline.transforms.trouble:
            return [Status("estimator", WARN, trouble, values), *sensors]
        estimate = self._pipeline.estimator.estimate(self._pipeline.clock.newest or 0)
        if estimate and estimate.hypotheses > 1:
            values["heading_hypotheses"] = str(estimate.hypotheses)
            return [Status("estimator", OK, "Running; the heading is open until the robot moves.", values), *sensors]
        return [Status("estimator", OK, "Running.", values), *sensors]

    def _sensor(self, name: str, topic: str, arrival: int) -> Status:
        tally, previous = self._pipeline.estimator.tally(name), self._previous.get(name, Tally())
        self._previous[name] = tally
        values = {"topic": topic, "received": str(tally.received), "used": str(tally.used)}
        values |= {f"dropped.{reason}": str(count) for reason, count in sorted(tally.dropped.items())}
        if (mean := tally.mean_normalised_innovation) is not None:
            values["mean_normalised_innovation"] = f"{mean:.3g}"

        last = self._pipeline.last_arrivals.get(name)
        recent: Counter[str] = tally.dropped - previous.dropped
        wanted = tally.received - previous.received - sum(recent.pop(reason, 0) for reason in HARMLESS - _WAITING)
        level, message = WARN, ""
        if last is None:
            message = f"Nothing has come on {topic}; check the topic's name and its publisher."
        elif arrival - last > _SILENCE:
            message = f"Silent for {(arrival - last) / SECOND:.0f} s; check the publisher of {topic}."
        elif recent.total() > _WORRYING_SHARE * wanted:
            reason = recent.most_common(1)[0][0]
            remedy = self._pipeline.remedies.get((name, reason)) or REMEDIES[reason]
            message = f"Dropping messages ({reason}): {remedy}"
        else:
            level, message = OK, "In use."
        return Status(f"sensor {name}", level, message, values)
