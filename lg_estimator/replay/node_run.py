"""One node section of a replay, and the files that it writes."""

import json
from collections.abc import Callable, Collection, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from lg_estimator.bags.bags import bag_messages, write_bag
from lg_estimator.errors import InputError
from lg_estimator.files.tables import Track, read_estimates, write_tables
from lg_estimator.learning.learnt import Learnt
from lg_estimator.pipeline import diagnostics
from lg_estimator.pipeline.navsat import FILTERED, NavSat, navsat_types
from lg_estimator.pipeline.outputs import encoded_outputs, output_messages, output_types
from lg_estimator.pipeline.pipeline import Output, Pipeline
from lg_estimator.pipeline.player import Player
from lg_estimator.pipeline.traffic import Traffic
from lg_estimator.replay.camera_run import CameraRun, camera_summaries
from lg_estimator.replay.smoothing import Smoothing
from lg_estimator.report.sensor_log import SensorLog
from lg_estimator.scoring.scores import errors_against, scores
from lg_estimator.settings.parameter_file import resolve
from lg_estimator.settings.settings import Settings

SUMMARY, REPORT, BAG = "summary.json", "report.html", "bag"
FORMAT = "lg_estimator replay 1"


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    (folder / SUMMARY).write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")


class NodeRun:
    def __init__(
        self,
        node: str,
        settings: Settings,
        folder: Path,
        files: ExitStack,
        report: bool,
        log: Callable[[str], None],
        smooth: bool = False,
    ) -> None:
        self.node, self.folder = node, folder
        self.listeners: list[Player] = []  # the other nodes of the replay
        self._sensor_log = SensorLog() if report else None
        self._pipeline = Pipeline(settings, log, self._sensor_log.record if self._sensor_log else None)
        self.player = Player(node, self._pipeline, self._publish)
        self._diagnostics = diagnostics.Diagnostics(self._pipeline)
        self._messages, self._types = bag_messages(), output_types(settings)
        self._navsat, self._navsat_topics = NavSat(self._pipeline, self._messages), navsat_types(settings).keys()
        self._arrival = self._next_diagnostics = 0

        folder.mkdir(parents=True, exist_ok=True)
        other_states = list(settings.model.other_states(settings.model.initial()[0]))
        self._tables = files.enter_context(write_tables(folder, other_states))
        self.bag = files.enter_context(write_bag(folder / BAG)) if report else None
        self._smoothing = Smoothing(self._pipeline, folder, files) if smooth else None
        if self._smoothing:
            self._pipeline.estimator.on_knot = self._smoothing.add_knot
        self._waiting_for = ""
        self._learnt: dict[str, dict[str, Learnt]] = {}

    def speak_to(self, listeners: list[Player]) -> None:
        """They hear this node, in place of what the bag has of the same topics and transform."""
        settings = self._pipeline.settings
        options, self.listeners = settings.options, listeners
        child = options.child_frame if options.world_frame == options.odom_frame else options.odom_frame
        for listener in listeners:
            listener.superseded_topics |= {resolve(topic, self.node) for topic in output_types(settings)} - {"/tf"}
            if options.publish_tf:
                listener.superseded_transforms.add((options.world_frame, child))

    def advance(self, arrival: int) -> None:
        self._arrival = arrival
        self.player.advance(arrival)
        if self.bag and arrival >= self._next_diagnostics and (now := self._pipeline.clock.now(arrival)):
            self._next_diagnostics = arrival + diagnostics.PERIOD
            statuses = self._diagnostics.report(arrival)
            self.bag.write("/diagnostics", now, self._messages.diagnostics(now, self.node, statuses))
            if self._sensor_log:  # the diagnostics have just fused every reading, so this costs no rewind
                self._sensor_log.record_learnt(now, self._pipeline.learnt())

    def close(self) -> None:
        """After the last message, while the files are still open."""
        self._waiting_for = self._pipeline.estimator.waiting_for()
        self._learnt = self._pipeline.learnt()
        self._pipeline.estimator.reset()
        for output in self._smoothing.outputs() if self._smoothing else ():
            self._write(output)

    def finish(self, bag: Path, truth: Track | None, warm_up: float, cameras: Sequence[CameraRun]) -> dict[str, Any]:
        """Writes the summary and the report, once the other files are closed."""
        pipeline, settings = self._pipeline, self._pipeline.settings
        sensors = {sensor.name: self._sensor_summary(sensor.name, sensor.options.topic) for sensor in settings.sensors}
        if not self._tables.rows:
            raise InputError(
                self._why_nothing_came(self._waiting_for, sensors), *(camera.causes() for camera in cameras)
            )
        if self._tables.rows_left_out:
            pipeline.notify(
                f"{self._tables.rows_left_out} estimates after the clock jumped back are not in the tables."
            )

        summary: dict[str, Any] = {
            "format": FORMAT,
            "node": self.node,
            "estimates": self._tables.rows,
            "sensors": sensors,
        }
        summary["restarts"] = [restart.as_dict() for restart in pipeline.estimator.restarts]
        summary |= {"smoothed": True} if self._smoothing else {}
        summary |= camera_summaries(cameras)
        errors = None
        if truth is not None:
            estimates = read_estimates(self.folder)
            errors = errors_against(truth, estimates.track, estimates.covariances)
            scored = errors.after(errors.times[0] + warm_up) if errors else None
            if scored and len(scored.times):
                summary["scores"] = {**scores(scored, settings.model.axes), "warm_up_s": warm_up}
            else:
                pipeline.notify("No scores: the truth's stamps do not overlap the estimates' after the warm-up.")
        if pipeline.context.globe.datum:
            summary |= {"datum": list(pipeline.context.globe.datum), "datum_heading": pipeline.context.globe.heading}
        summary |= {"warnings": [*settings.warnings, *pipeline.notices], "parameters": settings.ros_values()}
        write_summary(self.folder, summary)
        if self._sensor_log:
            from lg_estimator.report.report import write_report  # matplotlib takes a second to import

            pictures = [picture for camera in cameras for picture in camera.pictures]
            write_report(self.folder / REPORT, bag, settings, summary, self._sensor_log, truth, errors, pictures)
        return summary

    def _publish(self, output: Output) -> None:
        (self._smoothing.add_output if self._smoothing else self._write)(output)
        if self.bag:
            self._write_navsat(output, self._navsat_topics - {FILTERED})
        for listener in self.listeners:
            for name, message in output_messages(output, self._pipeline.settings, self._messages).items():
                listener.receive(resolve(name, self.node), message, self._arrival)

    def _write(self, output: Output) -> None:
        self._tables.write(output.estimate)
        if self.bag:
            settings, stamp = self._pipeline.settings, output.estimate.stamp
            self._write_navsat(output, self._navsat_topics & {FILTERED})
            for name, message in encoded_outputs(output, settings, self._messages, self._types):
                if isinstance(message, bytes):
                    self.bag.write_raw(resolve(name, self.node), self._types[name], stamp, message)
                else:
                    self.bag.write(resolve(name, self.node), stamp, message)

    def _write_navsat(self, output: Output, topics: Collection[str]) -> None:
        if self.bag:
            for name, message in self._navsat.of(output.estimate, topics):
                self.bag.write(resolve(name, self.node), output.estimate.stamp, message)

    def _sensor_summary(self, name: str, topic: str) -> dict[str, Any]:
        tally, traffic = self._pipeline.estimator.tally(name), self._pipeline.traffic[name]
        return {
            "topic": topic,
            "received": tally.received,
            "used": tally.used,
            "dropped": dict(sorted(tally.dropped.items())),
            "partly_rejected": tally.partly_rejected,
            "recoveries": tally.recoveries,
            "mean_normalised_innovation": tally.mean_normalised_innovation,
            "rate_hz": traffic.rate_since(Traffic()),
            "delay_s": traffic.delay_since(Traffic()),
            "learnt": {state: found._asdict() for state, found in self._learnt.get(name, {}).items()},
            "faults": [fault.as_dict() for fault in self._pipeline.faults.of(name)],
        }

    def _why_nothing_came(self, waiting_for: str, sensors: dict[str, Any]) -> str:
        cause = f"it was still waiting for {waiting_for}" if waiting_for else "the bag is too short"
        lines = [f"{self.node} gave no estimate: {cause}."]
        for name, counts in sensors.items():
            lines.append(f"  {name} ({counts['topic']}): {counts['received']} received, {counts['used']} used.")
            lines += [
                f"    {count} {reason}: {self._pipeline.remedies[name, reason]}"
                for reason, count in counts["dropped"].items()
            ]
        return "\n".join(lines)
