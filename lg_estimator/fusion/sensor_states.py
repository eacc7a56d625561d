"""Keeps the sensors' own states in step with their readings."""

from collections.abc import Sequence
from functools import cache
from math import inf
from typing import Any

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.filters import Filter
from lg_estimator.fusion.hypotheses import Hypotheses, Hypothesis
from lg_estimator.fusion.reading import SECOND, Reading, Verdict
from lg_estimator.fusion.snapshot import Snapshot
from lg_estimator.fusion.startup.placement import locates
from lg_estimator.fusion.trust.standing import Standing, vouchers
from lg_estimator.groups import SE3
from lg_estimator.learning import wander
from lg_estimator.learning.augmented import Augmented
from lg_estimator.learning.blocks import NOISE, HeightOffset, OwnFrame, Wander, YawOffset
from lg_estimator.learning.excitation import Excitation
from lg_estimator.learning.memory import Anchor
from lg_estimator.learning.noise import Noise, SplitNoise
from lg_estimator.learning.revisions import Ageing, Drift, Loosening, Revision, Seating, Zeroing
from lg_estimator.learning.sensed import Sensed, SensedPlainly
from lg_estimator.learning.slots import Slot
from lg_estimator.learning.views import Framed, Turned, Wandering
from lg_estimator.measurements import Measurement
from lg_estimator.models import Feed, Model
from lg_estimator.models.block import Motion

_RESEAT_AFTER = 3  # rejections in a row
_LEAP_AFTER, _LONGEST_LEAP = 2, 2.0  # the same, and standard deviations of the wander
_LOOSE = 25.0  # times a measurement's variance: a new origin is left for that measurement to settle


class SensorStates:
    def __init__(self, filter_: Filter, model: Model, feeds: Sequence[Feed]) -> None:
        self._filter = filter_
        self._model: Any = model
        self._slots: Sequence[Slot] = model.slots if isinstance(model, Augmented) else ()
        self._sensors = [feed.name for feed in feeds]
        self._noisy = {feed.name for feed in feeds if NOISE in feed.learns}
        self._owners = {slot.sensor for slot in self._slots}
        self._decaying = {slot.sensor for slot in self._slots if slot.block.time_constant < inf}
        self._wanders, self._frames, self._offsets = (
            {slot.sensor: index for index, slot in enumerate(self._slots) if isinstance(slot.block, kind)}
            for kind in (Wander, OwnFrame, YawOffset)
        )
        learnt = ((index, slot) for index, slot in enumerate(self._slots) if slot.is_learnt)
        self._heights = {slot.sensor: index for index, slot in learnt if isinstance(slot.block, HeightOffset)}
        self._unrevealed = cache(self._unrevealed_axes)

    def prepared(self, snapshot: Snapshot, sensor: str, reading: Reading) -> tuple[Snapshot, Reading]:
        """The beliefs with that sensor's states brought up to its reading, and the reading as those states see it."""
        if not self._slots and sensor not in self._noisy:
            return snapshot, reading
        if self._slots and not snapshot.memory.unrevealed:
            snapshot = self._with_unrevealed(snapshot, snapshot.memory.excitation)
        if sensor in self._decaying:
            snapshot = self._aged(snapshot)
        measurements = []
        for measurement in reading.measurements:
            snapshot, measurement = self._sensed(snapshot, sensor, reading, measurement)
            measurements.append(measurement)
        relocates = reading.relocates and sensor not in self._frames
        return snapshot, reading._replace(measurements=tuple(measurements), relocates=relocates)

    def judged(
        self, before: Snapshot, after: Snapshot, sensor: str, reading: Reading, measured: Measurement, verdict: Verdict
    ) -> Snapshot:
        """Learns from one measurement's innovation."""
        memory, source, innovation = after.memory, (sensor, measured.source_kind), verdict.innovation
        if verdict.accepted and sensor in self._frames and reading.own_pose is not None:
            anchor = memory.anchors[sensor]._replace(accepted=reading.own_pose)
            memory = memory._replace(anchors={**memory.anchors, sensor: anchor})
        noise, distance = memory.noises.get(source), verdict.normalised_innovation
        if innovation is not None and (sensor in self._noisy or isinstance(noise, SplitNoise)):
            standing = before.standings.get(source)
            interval = (after.stamp - standing.stamp) / SECOND if standing else 0.0
            noise = (noise or Noise()).after(innovation, distance, interval)
        if noise:
            memory = memory._replace(noises={**memory.noises, source: noise})
        after = after if memory is after.memory else after.changed(memory=memory)
        if not verdict.accepted and isinstance(noise, SplitNoise) and not noise.is_white and innovation is not None:
            stddevs = memory.levels[sensor].stddevs
            if after.standings[source].rejections == _LEAP_AFTER and (
                np.abs(innovation.residual).max() < _LONGEST_LEAP * stddevs.max()
            ):
                after = self._revised(after, wander.leap(self._wanders[sensor], len(stddevs)))
        return after

    def reviewed(self, snapshot: Snapshot) -> Snapshot:
        """Ten times a second."""
        if not self._slots:
            return snapshot
        memory, leader = snapshot.memory, snapshot.hypotheses[0].belief.gaussian()
        excitation = memory.excitation.after(snapshot.stamp / SECOND, self._model, leader, snapshot.control)
        snapshot = self._with_unrevealed(snapshot, excitation)
        return self._aged(snapshot) if snapshot.stamp - (memory.aged_at or 0) >= SECOND else snapshot

    def _sensed(
        self, snapshot: Snapshot, sensor: str, reading: Reading, measurement: Measurement
    ) -> tuple[Snapshot, Measurement]:
        model, source = self._model, (sensor, measurement.source_kind)
        noise = snapshot.memory.noises.get(source)
        factors: Array | float = noise.white**0.5 if noise else 1.0
        if noise and (weighed := measurement.trusted_less(noise.white)):
            measurement, factors = weighed, 1.0
        if not self._slots:
            return snapshot, measurement if factors == 1 else Sensed(measurement, model, factors)
        if sensor not in self._owners and model.is_plain:
            return snapshot, SensedPlainly(measurement, model, factors)
        view, is_own = model.seen_by(sensor, snapshot.control, snapshot.memory.excitation.rate), False
        if not locates(measurement):
            return snapshot, Sensed(measurement, view, factors)
        if sensor in self._wanders:
            slot, snapshot = self._slots[self._wanders[sensor]], self._levelled(snapshot, sensor, reading, measurement)
            view = Wandering(view, slot, snapshot.memory.levels[sensor].stddevs)
            factors = wander.white_factors(measurement, slot.block, snapshot.memory.noises[source])  # type: ignore[arg-type]
        if sensor in self._frames:
            snapshot, is_own = self._anchored(snapshot, sensor, reading, measurement), True
            anchor = snapshot.memory.anchors.get(sensor)
            view = Framed(view, self._slots[self._frames[sensor]], anchor.pose if anchor else np.eye(4))
        if sensor in self._heights:
            snapshot, is_own = self._zeroed(snapshot, sensor, measurement), True
        if sensor in self._offsets:
            view = Turned(view, self._slots[self._offsets[sensor]])
            if _has_jumped(snapshot.standings.get(source)) and vouchers("xy", snapshot.stamp, snapshot.standings):
                snapshot = self._seated(snapshot, self._offsets[sensor], reading, measurement)
        return snapshot, Sensed(measurement, view, factors, is_own)

    def _levelled(self, snapshot: Snapshot, sensor: str, reading: Reading, measurement: Measurement) -> Snapshot:
        memory, index, source = snapshot.memory, self._wanders[sensor], (sensor, measurement.source_kind)
        block: Any = self._slots[index].block
        old = memory.levels.get(sensor)
        stated = wander.stated_by(measurement, block, old)
        if old and old.is_like(stated, reading.status) and (noise := memory.noises.get(source)):
            standing = snapshot.standings.get(source)
            interval = (snapshot.stamp - standing.stamp) / SECOND if standing else 0.0
            wanted = wander.first_level(block, stated, reading.status, noise)
            level, revision = wander.next_level(index, old, wanted, interval, block.time_constant)
        else:
            noise = SplitNoise(sensor in self._noisy) if stated[:2].min() > block.white else Noise()
            level, revision = (
                wander.first_level(block, stated, reading.status, noise),
                wander.renewal(index, block.size),
            )
        memory = memory._replace(levels={**memory.levels, sensor: level}, noises={**memory.noises, source: noise})
        snapshot = snapshot.changed(memory=memory)
        return self._revised(snapshot, revision) if revision else snapshot

    def _anchored(self, snapshot: Snapshot, sensor: str, reading: Reading, measurement: Measurement) -> Snapshot:
        memory, index, pose = snapshot.memory, self._frames[sensor], reading.own_pose
        if not snapshot.hypotheses or pose is None:
            return snapshot
        old, travel, turn = memory.anchors.get(sensor), memory.excitation.travel, memory.excitation.turn
        if not old or reading.relocates or _has_jumped(snapshot.standings.get((sensor, measurement.source_kind))):
            snapshot = self._seated(snapshot, index, reading, measurement)
        else:
            pose, duration = old.accepted, (snapshot.stamp - old.stamp) / SECOND
            drift = Drift(index, SE3.inverse(old.pose) @ pose, duration, travel - old.travel, turn - old.turn)
            snapshot = self._revised(snapshot, drift)
        anchors = {**memory.anchors, sensor: Anchor(pose, pose, snapshot.stamp, travel, turn)}
        return snapshot.changed(memory=memory._replace(anchors=anchors))

    def _zeroed(self, snapshot: Snapshot, sensor: str, measurement: Measurement) -> Snapshot:
        if not snapshot.hypotheses:
            return snapshot
        memory, index, travel = snapshot.memory, self._heights[sensor], snapshot.memory.excitation.travel
        standing = snapshot.standings.get((sensor, measurement.source_kind))
        block: Any = self._slots[index].block
        if not standing or _has_jumped(standing):
            snapshot = self._revised(snapshot, Zeroing(index, measurement, _LOOSE * measurement.covariance.item()))
        elif variance := block.roughness**2 * (travel - memory.travels.get(sensor, travel)):
            snapshot = self._revised(snapshot, Loosening(index, variance))
        return snapshot.changed(memory=memory._replace(travels={**memory.travels, sensor: travel}))

    def _seated(self, snapshot: Snapshot, index: int, reading: Reading, measurement: Measurement) -> Snapshot:
        if reading.own_pose is None:
            return snapshot
        variance = min(_LOOSE * float(measurement.covariance.diagonal().max()), 0.1)
        rate = snapshot.memory.excitation.rate
        return self._revised(snapshot, Seating(index, reading.own_pose, variance, snapshot.control, rate))

    def _aged(self, snapshot: Snapshot) -> Snapshot:
        then, now = snapshot.memory.aged_at, snapshot.stamp
        if then is not None and now > then:
            paces = {sensor: level.pace for sensor, level in snapshot.memory.levels.items()}
            snapshot = self._revised(snapshot, Ageing((now - then) / SECOND, paces))
        return snapshot.changed(memory=snapshot.memory._replace(aged_at=now))

    def _revised(self, snapshot: Snapshot, revision: Revision) -> Snapshot:
        filter_, model = self._filter, self._model

        def revised(hypotheses: Hypotheses) -> Hypotheses:
            found = []
            for belief, weight in hypotheses:
                gaussian = belief.gaussian()
                gaussian = revision.link(model, gaussian).applied(gaussian.covariance)
                found.append(Hypothesis(filter_.revised(belief, gaussian, model), weight))
            return tuple(found)

        rest = snapshot.rest and snapshot.rest._replace(hypotheses=revised(snapshot.rest.hypotheses))
        snapshot = snapshot.with_alternatives(revised) if snapshot.alternatives else snapshot
        revisions = (*snapshot.revisions, revision)
        return snapshot.changed(hypotheses=revised(snapshot.hypotheses), rest=rest, revisions=revisions)

    def _with_unrevealed(self, snapshot: Snapshot, excitation: Excitation) -> Snapshot:
        stamp = snapshot.stamp
        heard = {name for (name, _), own in snapshot.standings.items() if own.axes and own.vouches_at(stamp)}
        heard |= self._model.drivers if snapshot.held and snapshot.control and not snapshot.held.is_stand_in else set()
        axes = self._unrevealed(excitation.motion_at(stamp / SECOND), frozenset(heard))
        return snapshot.changed(memory=snapshot.memory._replace(excitation=excitation, unrevealed=axes))

    def _unrevealed_axes(self, motion: Motion, heard: frozenset[str]) -> dict[str, Array | None]:
        found = {}
        for sensor in ("", *self._sensors):
            axes = [
                axis
                for slot in self._slots
                if not slot.is_revealed(motion, sensor, heard | {sensor})
                for axis in range(slot.axes.start, slot.axes.stop)
            ]
            found[sensor] = np.array(axes, np.int64) if axes else None
        return found


def _has_jumped(standing: Standing | None) -> bool:
    return standing is not None and standing.rejections > 0 and standing.rejections % _RESEAT_AFTER == 0
