"""Settings made into sensors and an Estimator."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from lg_estimator.fusion.estimate import Estimate
from lg_estimator.fusion.estimator import Estimator
from lg_estimator.fusion.reading import SECOND, Outcome, nanoseconds
from lg_estimator.fusion.startup.prior import LastSeen, Prior
from lg_estimator.fusion.tally import HARMLESS, OF_FAULTS, REMEDIES
from lg_estimator.fusion.trust.faults import FaultLog
from lg_estimator.learning.learnt import Learnt
from lg_estimator.measurements import Measurement
from lg_estimator.messages.frames import FrameTree, Transform, stamp_of
from lg_estimator.pipeline.acceleration import Acceleration
from lg_estimator.pipeline.clock import USABLE, HeaderClock, Timing
from lg_estimator.pipeline.look_ahead import LookAhead
from lg_estimator.pipeline.notices import Notices
from lg_estimator.pipeline.set_pose import read_set_pose
from lg_estimator.pipeline.traffic import Traffic
from lg_estimator.pipeline.transform import TransformSource
from lg_estimator.sensor_parts.globe import Globe
from lg_estimator.sensors import Context, DropError
from lg_estimator.settings.settings import Settings, with_changes


class Output(NamedTuple):
    estimate: Estimate
    transform: Transform | None


class Pipeline:
    """`arrival` is when a message was received or recorded, in nanoseconds."""

    def __init__(
        self,
        settings: Settings,
        log: Callable[[str], None],
        on_outcome: Callable[[str, int, Outcome], None] | None = None,
        inform: Callable[[str], None] | None = None,
    ) -> None:
        self.settings = settings
        self._log = log
        self._on_outcome = on_outcome
        self.notices = Notices(log, inform)
        self.notify = self.notices.warn
        self.remedies: dict[tuple[str, str], str] = {}  # by sensor and reason
        self.traffic = {sensor.name: Traffic() for sensor in settings.sensors}
        self._has_own_stamps = not all(sensor.options.stamp_on_arrival for sensor in settings.sensors)
        self._first_arrival = 0  # of a sensor that is stamped on arrival
        self._reported: set[tuple[str, str]] = set()

        options = settings.options
        world, odom, base = options.world_frame, options.odom_frame, options.base_frame
        frames = FrameTree({(world, odom), (world, base), (world, options.child_frame)}, self.notify)
        globe = Globe(settings.model, options.datum, options.datum_heading, options.zero_altitude)
        globe.is_awaited = options.wait_for_datum
        history = nanoseconds(options.history)
        self.faults = FaultLog(self.notify)
        self.context = Context(
            settings.model,
            frames,
            world,
            odom,
            base,
            history,
            self.notify,
            self.notices.inform,
            globe,
            self.faults,
        )
        feeds = [sensor.feed for sensor in settings.sensors]
        self.estimator = Estimator(settings.filter, settings.model, feeds, options, self._settled, self.faults)
        self.clock = HeaderClock(history)
        self.is_paused = False
        self._offsets = {
            sensor.name: sensor.options.time_offset for sensor in settings.sensors
        }  # as the filter has them
        self.reset()

    def reset(self, prior: Prior | None = None) -> None:
        """Back to waiting for a start. The datum, the transforms and the counts stay."""
        self._prior = prior = prior or Prior()
        self._note_switches()
        self.estimator.reset(prior._replace(learnt=self._retimed(prior.learnt, -1)), self.context.globe.site)
        self._sensors = {s.name: s.type(s.name, s.options, self.context) for s in self.settings.sensors}
        for name in self._sensors.keys() & prior.learnt.keys():
            self._sensors[name].recall(prior.learnt[name])
        self._newly_timed: set[str] = set()
        self._frozen: Estimate | None = None
        self._placed_at = 0
        for traffic in self.traffic.values():
            traffic.last_stamp = 0
        self._accepted: dict[str, tuple[int, str]] = {}  # the stamp and channel of each sensor's last reading
        self.transforms = TransformSource(self.context, self._published_at)
        self._pending_pose: tuple[Measurement, bool] | None = None
        self._last_output = -1
        self._acceleration, self._look_ahead = Acceleration(), LookAhead(nanoseconds(self.settings.options.look_ahead))

    def change(self, changes: Mapping[str, Any]) -> None:
        """Of the parameters that may change while it runs. Raises InputError, and then nothing has changed."""
        old, self.settings = self.settings, with_changes(self.settings, changes)
        self._note_switches()
        if "filter" in changes:
            self.estimator.switch(self.settings.filter)
        for before, after in zip(old.sensors, self.settings.sensors, strict=True):
            if before.options != after.options:
                self._sensors[after.name].retune(after.options)
            if before.options.time_offset != after.options.time_offset:
                self._newly_timed.add(after.name)
            if before.options.enabled != after.options.enabled and self.estimator.waiting_for():
                self.reset(self._prior)

    def pause(self, is_paused: bool) -> None:
        """While paused it leaves every message out and repeats its last estimate. It then starts again from there."""
        if is_paused and not self.is_paused:
            self._frozen = self.newest()
        elif self.is_paused and not is_paused:
            self.reset(self.knowledge())
        self.is_paused = is_paused

    def now(self, arrival: int) -> int | None:
        """The stamp for an output."""
        return arrival if self.is_paused and self.clock.is_shared else self.clock.now(arrival)

    def newest(self) -> Estimate | None:
        return self._frozen or self._published_at(max(self.clock.newest or 0, self._placed_at))

    def knowledge(self) -> Prior:
        """What a later start can go on from."""
        if not (estimate := self.newest()):
            return self._prior
        return Prior(self._seen(estimate), self.learnt())

    def receive(self, name: str, message: Any, arrival: int, age: int = 0) -> None:
        """`message` is None if it could not be decoded. `age` is how long it was queued before `arrival`."""
        sensor, traffic = self._sensors[name], self.traffic[name]
        options, is_first, traffic.last_arrival = sensor.options, traffic.last_arrival is None, arrival
        stamp = self.clock.newest or arrival
        try:
            if message is None:
                raise DropError("undecodable", REMEDIES["undecodable"])
            if options.stamp_on_arrival or not hasattr(message, "header"):
                stamp = self._stamp_of_arrival(traffic, arrival - age, is_first)
            elif not (stamp := stamp_of(message.header)):
                raise DropError("zero_stamp", "its stamp is zero; mend the driver, or set `stamp_on_arrival: true`.")
            if options.time_offset:
                stamp += nanoseconds(options.time_offset)
            last = self.clock.newest
            if (timing := self.clock.admit(name, stamp, arrival)) is not USABLE:
                self._mistimed(timing, stamp, last or 0)
                sensor = self._sensors[name]
            if self.is_paused or not options.enabled:
                raise DropError("switched_off", "the sensor or the whole estimator is switched off.")
            key = stamp, sensor.channel(message)
            if self._accepted.get(name) == key:  # before a sensor that averages can count it twice
                raise DropError("duplicate", REMEDIES["duplicate"])
            traffic.count(stamp, self.clock.delay(stamp, arrival - age))
            if self._pending_pose:
                self._place(stamp, *self._pending_pose)
            reading = sensor.read(message, stamp)
        except DropError as error:
            self.remedies[name, error.reason] = error.remedy
            self.estimator.drop(name, stamp, error.reason)
            return
        self._accepted[name] = key
        if name in self._newly_timed:
            self._newly_timed.remove(name)
            reading = reading._replace(is_retimed=True)
        self.estimator.add(name, reading._replace(channel=key[1]) if key[1] else reading, options.gate)

    def receive_transforms(self, message: Any, static: bool) -> None:
        for transform in message.transforms:
            self.context.frames.add(transform, static)

    def set_pose(self, message: Any, arrival: int, is_whole: bool = False) -> None:
        """Takes effect now, whatever the message's stamp. `is_whole` sets every axis, and forgets the velocity."""
        now = self.clock.now(arrival)
        try:
            measurement = read_set_pose(message, self.context, now or arrival, is_whole)
        except DropError as error:
            self._log(f"set_pose was ignored: {error.remedy}")
            return
        if now is None:
            self._pending_pose = measurement, is_whole  # until a sensor shows which clock the stamps are on
        else:
            self._place(now, measurement, is_whole)

    def output(self, stamp: int | None) -> Output | None:
        """None before the start, and unless the stamp is later than the last output's."""
        if stamp is None or stamp <= self._last_output or (estimate := self._published_at(stamp)) is None:
            return None
        self._last_output = stamp
        options = self.settings.options
        if options.publish_acceleration:
            estimate = estimate._replace(acceleration=self._acceleration.at(estimate))
        if options.look_ahead and (ahead := self._published_at(stamp + self._look_ahead.horizon, True)):
            estimate = estimate._replace(ahead=self._look_ahead.calibrated(estimate, ahead))
        transform = self.transforms.transform(estimate) if options.publish_tf else None
        if transform and (options.transform_time_offset or options.published_base_frame):
            child = options.child_frame if transform.child == options.base_frame else transform.child
            stamp = max(transform.stamp + nanoseconds(options.transform_time_offset), 0)
            transform = transform._replace(stamp=stamp, child=child)
        return Output(estimate, transform)

    def learnt(self) -> dict[str, dict[str, Learnt]]:
        """By sensor and state."""
        found, notes = self._retimed(self.estimator.learnt(), 1), self.estimator.newest().main.notes
        restated = {name: sensor.restated(found.get(name, {}), notes) for name, sensor in self._sensors.items()}
        return {name: own for name, own in restated.items() if own}

    def complaint(self, sensor: str) -> str:
        return self._sensors[sensor].complaint

    @staticmethod
    def conflict(others: str) -> str:
        return (
            f"it disagrees with {others}, which the estimate follows. Check that both use one frame and origin, "
            "or set `differential: true` on one."
        )

    def _seen(self, estimate: Estimate | None) -> LastSeen | None:
        return LastSeen(*estimate[:4]) if estimate and not self.settings.model.hangs else None

    def _note_switches(self) -> None:
        self.estimator.startup.switched_off = frozenset(s.name for s in self.settings.sensors if not s.options.enabled)

    def _retimed(self, learnt: Mapping[str, Mapping[str, Learnt]], sign: int) -> dict[str, dict[str, Learnt]]:
        """From the filter's time offsets to the user's, or back. They differ once `time_offset` has been changed."""
        found = {name: dict(own) for name, own in learnt.items()}
        for sensor in self.settings.sensors:
            if offset := found.get(sensor.name, {}).get("time_offset"):
                change = sensor.options.time_offset - self._offsets[sensor.name]
                found[sensor.name]["time_offset"] = offset._replace(value=offset.value + sign * change)
        return found

    def _place(self, stamp: int, measurement: Measurement, stops: bool) -> None:
        self._placed_at, self._pending_pose = self.estimator.set_pose(stamp, measurement, stops), None
        self._frozen = self.estimator.estimate(self._placed_at) if self.is_paused else None

    def on_time(self, estimate: Estimate) -> Estimate:
        """A sensor that leads the others shows that they are stamped late, unless its own stamps are early."""
        leads = [(lead - 3 * stddev, lead, name) for name, (lead, stddev) in estimate.leads.items()]
        for least, lead, name in sorted(leads, reverse=True):
            if not self._is_early(name, least):
                return estimate.later(lead)
        return estimate

    def _is_early(self, name: str, least_lead: float) -> bool:
        """Early stamps make a sensor seem to arrive that much later than the others."""
        if least_lead <= 0:
            return False
        delays = {other: traffic.delay for other, traffic in self.traffic.items() if traffic.messages}
        return delays.get(name, 0.0) - min(delays.values(), default=0.0) >= least_lead

    def _published_at(self, stamp: int, is_forecast: bool = False) -> Estimate | None:
        if self._frozen:
            return self._frozen._replace(stamp=stamp)
        estimate = self.estimator.estimate(stamp, is_forecast)
        return estimate and self.on_time(estimate)

    def _stamp_of_arrival(self, traffic: Traffic, arrival: int, is_first: bool) -> int:
        if is_first:
            self._first_arrival = arrival
        if self.clock.newest is None and self._has_own_stamps and 0 <= arrival - self._first_arrival < SECOND:
            raise DropError("before_start", "it came before another sensor showed which clock the stamps are on.")
        stamp = self.clock.reading_at(arrival)
        return traffic.last_stamp + 1 if 0 <= traffic.last_stamp - stamp < SECOND else stamp  # a burst stays in order

    def _mistimed(self, timing: Timing, stamp: int, last: int) -> None:
        if timing is Timing.IMPOSSIBLE:
            raise DropError("implausible", f"its stamp comes to {stamp / SECOND:.3g} s; check `time_offset`.")
        if timing is Timing.JUMPED and self.is_paused:  # it starts again anyway
            return
        if timing is Timing.JUMPED:
            self.notify("The clock jumped, or all sensors were silent for over a minute: starting afresh.")
            # A clock that goes back belongs to a bag or a simulation that has started again, and so has the robot.
            seen = self._seen(self.estimator.estimate(max(last, self._placed_at))) if stamp > last else None
            self.reset(Prior(seen, self.learnt() or self._prior.learnt, "silence" if stamp > last else "clock_jump"))
            return
        gap = abs(stamp - last) / SECOND
        clocks = "If one sensor is on simulated time, set `use_sim_time` on every node."
        if timing is Timing.AHEAD:
            raise DropError("future_stamp", f"it is stamped {gap:.3g} s ahead of the others. {clocks}")
        raise DropError("too_late", f"it is {gap:.3g} s older than the others, which is past `history`. {clocks}")

    def _settled(self, sensor: str, stamps: Sequence[int], outcome: Outcome) -> None:
        if reason := outcome.dropped:
            remedy = self.remedies.setdefault((sensor, reason), outcome.remedy or REMEDIES.get(reason, ""))
            if reason not in HARMLESS | OF_FAULTS and (sensor, reason) not in self._reported:
                self._reported.add((sensor, reason))
                self.notify(f"{sensor}: dropped a message ({reason}): {remedy}")
        if outcome.recovered:
            self.notify(f"{sensor}: {outcome.remedy}")
        if outcome.contradicts:
            self.notify(f"{sensor}: in conflict: {self.conflict(outcome.contradicts)}")
        if self._on_outcome:
            for stamp in stamps:
                self._on_outcome(sensor, stamp, outcome)
