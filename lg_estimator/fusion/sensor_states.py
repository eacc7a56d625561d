"""Keeps the sensors' own states in step with their readings."""

from collections.abc import Sequence
from functools import cache
from math import inf
from typing import Any

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.filters import Gaussian
from lg_estimator.fusion.history.events import Event
from lg_estimator.fusion.reading import SECOND, Reading, Verdict, new
from lg_estimator.fusion.startup.placement import locates
from lg_estimator.fusion.track import Track
from lg_estimator.fusion.trust.gate import Trial
from lg_estimator.fusion.trust.standing import Standing, vouchers
from lg_estimator.groups import SE3
from lg_estimator.learning import wander
from lg_estimator.learning.augmented import Augmented
from lg_estimator.learning.blocks import NOISE, HeightOffset, OwnFrame, TimeOffset, Wander, YawOffset
from lg_estimator.learning.excitation import Excitation
from lg_estimator.learning.memory import Anchor
from lg_estimator.learning.noise import Noise, Sample, SplitNoise
from lg_estimator.learning.revisions import Ageing, Drift, Forgetting, Loosening, Revision, Seating, Zeroing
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
    def __init__(self, model: Model, feeds: Sequence[Feed]) -> None:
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

    def prepared(self, track: Track, event: Event, reading: Reading) -> Reading:
        """Brings that sensor's states up to its reading, and gives the reading as those states see it."""
        if not self._slots and event.sensor not in self._noisy:
            return reading
        if self._slots and not track.memory.unrevealed:
            self._find_unrevealed(track, track.memory.excitation)
        if event.sensor in self._decaying:
            self._age(track)
        measurements = tuple([self._sensed(track, event, reading, own) for own in reading.measurements])
        if reading.relocates and event.sensor in self._frames:
            reading = reading._replace(relocates=False)
        return new(Reading, (reading.stamp, measurements, *reading[2:]))

    def judged(self, track: Track, trial: Trial, reading: Reading, verdict: Verdict) -> None:
        """Learns from one measurement's innovation."""
        memory, source, sensor, innovation = track.memory, trial.source, trial.source[0], verdict.innovation
        if verdict.accepted and sensor in self._frames and reading.own_pose is not None and sensor in memory.anchors:
            anchor = memory.anchors[sensor]._replace(accepted=reading.own_pose)
            track.memory = memory = memory._replace(anchors={**memory.anchors, sensor: anchor})
        noise = memory.noises.get(source)
        if innovation is None or not (sensor in self._noisy or isinstance(noise, SplitNoise)):
            return
        sample = Sample(innovation, verdict.normalised_innovation, verdict.scatter, trial.event.weight)
        noise = (noise or Noise()).after(sample, trial.interval)
        track.memory = memory._replace(noises={**memory.noises, source: noise})
        if not verdict.accepted and isinstance(noise, SplitNoise) and not noise.is_white:
            stddevs = memory.levels[sensor].stddevs
            is_slight = np.abs(innovation.residual).max() < _LONGEST_LEAP * stddevs.max()
            if track.standings[source].rejections == _LEAP_AFTER and is_slight:
                self._revise(track, wander.leap(self._wanders[sensor], len(stddevs)))

    def disowned(self, track: Track, sensor: str, reading: Reading) -> None:
        """Doubts again what has been learnt from a sensor that has recanted, or has been given a new time offset."""
        model = self._model
        if reading.recants and reading.relocates:  # a false heading has taught the biases, but not the speed
            is_spared = model.twist_jacobian(track.leader.mean, track.control)[3:].any(axis=0)
            doubt = np.diag(np.where(is_spared, 0.0, model.initial()[1].diagonal()))
            track.revise(model, lambda belief: Gaussian(belief.mean, belief.covariance + doubt))
        elif reading.recants:
            track.clues = track.clues._replace(is_misled=True)
        for index, slot in enumerate(self._slots if reading.is_retimed else ()):
            if slot.sensor == sensor and slot.is_learnt and isinstance(slot.block, TimeOffset):
                self._revise(track, Forgetting(index))

    def reviewed(self, track: Track) -> None:
        """Ten times a second."""
        if self._slots:
            time, memory = track.stamp / SECOND, track.memory
            self._find_unrevealed(track, memory.excitation.after(time, self._model, track.leader, track.control))
            if track.stamp - (memory.aged_at or 0) >= SECOND:
                self._age(track)

    def _sensed(self, track: Track, event: Event, reading: Reading, measurement: Measurement) -> Measurement:
        model, sensor, source = self._model, event.sensor, (event.sensor, measurement.source_kind)
        noise = track.memory.noises.get(source)
        factors: Array | float = noise.white**0.5 if noise else 1.0
        if noise and (weighed := measurement.trusted_less(noise.white)):
            measurement, factors = weighed, 1.0
        if not self._slots:
            return measurement if factors == 1 else Sensed(measurement, model, factors)
        if sensor not in self._owners and model.is_plain:
            return SensedPlainly(measurement, model, factors)
        view, is_own = model.seen_by(sensor, track.control, track.memory.excitation.rate), False
        if not locates(measurement):
            return Sensed(measurement, view, factors)
        if sensor in self._wanders:
            slot, one = (
                self._slots[self._wanders[sensor]],
                measurement.with_(measurement.value, measurement.covariance * event.weight),
            )
            self._level(track, sensor, reading, one)
            view = Wandering(view, slot, track.memory.levels[sensor].stddevs)
            factors = wander.white_factors(one, slot.block, track.memory.noises[source])  # type: ignore[arg-type]
        if sensor in self._frames:
            self._anchor(track, sensor, reading, measurement)
            anchor, is_own = track.memory.anchors.get(sensor), True
            view = Framed(view, self._slots[self._frames[sensor]], anchor.pose if anchor else np.eye(4))
        if sensor in self._heights:
            self._zero(track, sensor, measurement)
            is_own = True
        if sensor in self._offsets:
            view = Turned(view, self._slots[self._offsets[sensor]])
            if _has_jumped(track.standings.get(source)) and vouchers("xy", track.stamp, track.standings):
                self._seat(track, self._offsets[sensor], reading, measurement)
        return Sensed(measurement, view, factors, is_own)

    def _level(self, track: Track, sensor: str, reading: Reading, measurement: Measurement) -> None:
        memory, index, source = track.memory, self._wanders[sensor], (sensor, measurement.source_kind)
        block: Any = self._slots[index].block
        old = memory.levels.get(sensor)
        stated = wander.stated_by(measurement, block, old)
        if old and old.is_like(stated, reading.status) and (noise := memory.noises.get(source)):
            standing = track.standings.get(source)
            interval = (track.stamp - standing.stamp) / SECOND if standing else 0.0
            wanted = wander.first_level(block, stated, reading.status, noise)
            level, revision = wander.next_level(index, old, wanted, interval, block.time_constant)
        else:
            noise = SplitNoise(sensor in self._noisy) if stated[:2].min() > block.white else Noise()
            level, revision = (
                wander.first_level(block, stated, reading.status, noise),
                wander.renewal(index, block.size),
            )
        track.memory = memory._replace(levels={**memory.levels, sensor: level}, noises={**memory.noises, source: noise})
        if revision:
            self._revise(track, revision)

    def _anchor(self, track: Track, sensor: str, reading: Reading, measurement: Measurement) -> None:
        memory, index, pose = track.memory, self._frames[sensor], reading.own_pose
        if not track.hypotheses or pose is None:
            return
        old, travel, turn = memory.anchors.get(sensor), memory.excitation.travel, memory.excitation.turn
        if not old or reading.relocates or _has_jumped(track.standings.get((sensor, measurement.source_kind))):
            self._seat(track, index, reading, measurement)
        else:
            pose, duration = old.accepted, (track.stamp - old.stamp) / SECOND
            self._revise(
                track, Drift(index, SE3.inverse(old.pose) @ pose, duration, travel - old.travel, turn - old.turn)
            )
        track.memory = memory._replace(
            anchors={**memory.anchors, sensor: Anchor(pose, pose, track.stamp, travel, turn)}
        )

    def _zero(self, track: Track, sensor: str, measurement: Measurement) -> None:
        if not track.hypotheses:
            return
        memory, index, travel = track.memory, self._heights[sensor], track.memory.excitation.travel
        standing = track.standings.get((sensor, measurement.source_kind))
        block: Any = self._slots[index].block
        if not standing or _has_jumped(standing):
            self._revise(track, Zeroing(index, measurement, _LOOSE * measurement.covariance.item()))
        elif variance := block.roughness**2 * (travel - memory.travels.get(sensor, travel)):
            self._revise(track, Loosening(index, variance))
        track.memory = memory._replace(travels={**memory.travels, sensor: travel})

    def _seat(self, track: Track, index: int, reading: Reading, measurement: Measurement) -> None:
        if reading.own_pose is not None:
            variance = min(_LOOSE * float(measurement.covariance.diagonal().max()), 0.1)
            self._revise(track, Seating(index, reading.own_pose, variance, track.control, track.memory.excitation.rate))

    def _age(self, track: Track) -> None:
        then, now = track.memory.aged_at, track.stamp
        if then is not None and now > then:
            paces = {sensor: level.pace for sensor, level in track.memory.levels.items()}
            self._revise(track, Ageing((now - then) / SECOND, paces))
        track.memory = track.memory._replace(aged_at=now)

    def _revise(self, track: Track, revision: Revision) -> None:
        track.revise(self._model, lambda belief: revision.link(self._model, belief).applied(belief.covariance))
        track.way = track.way._replace(revisions=(*track.way.revisions, revision))

    def _find_unrevealed(self, track: Track, excitation: Excitation) -> None:
        axes = [
            (name, own.axes) for (name, _), own in track.standings.items() if own.axes and own.vouches_at(track.stamp)
        ]
        heard, is_pinned = {name for name, _ in axes}, any("vx" in own for _, own in axes)
        heard |= self._model.drivers if track.held and track.control and not track.held.is_stand_in else set()
        held = self._unrevealed(excitation.motion_at(track.stamp / SECOND), frozenset(heard))
        track.memory = track.memory._replace(
            excitation=excitation, unrevealed=held, is_speed_pinned=is_pinned or bool(self._model.drivers)
        )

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
