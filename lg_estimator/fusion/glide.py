"""Moves the last step's estimate along the samples that have come since. Its covariance stays as it is."""

from bisect import bisect_right
from operator import add, le, sub
from typing import Any

import numpy as np

from lg_estimator.arrays import Array, propagate, solved, symmetric
from lg_estimator.fusion.estimate import Estimate
from lg_estimator.fusion.history.lanes import Lane
from lg_estimator.fusion.history.timeline import History
from lg_estimator.fusion.reading import SECOND, new
from lg_estimator.fusion.track import Track
from lg_estimator.measurements.pose import fixed_from_body
from lg_estimator.models import Model
from lg_estimator.models.axes import SWAPPED_HALVES, indices, swap_order
from lg_estimator.models.reckoning import Affine, Floats, moved, pose_and_velocity, state_of


class DrivenGlide:
    """Integrates a driver's samples."""

    def __init__(self, estimate: Estimate, track: Track, model: Model, history: History) -> None:
        assert track.held
        self._estimate, self._history, self._left_out, self._held = estimate, history, track.left_out, track.held
        mean, control, motion = track.leader.mean, track.held.control, estimate.twist.take(SWAPPED_HALVES)
        by_control, self._gravity = model.twist_by_control(mean), None
        if (acceleration := model.acceleration(mean, control)) is not None:  # the last three are then a specific force
            self._gravity, by_control[3:, 3:] = model.gravity, by_control[:3, :3]
            motion[3:] = by_control[:3, :3].dot(acceleration) + model.gravity * estimate.pose[2, :3]
        self._motion = Affine(by_control, motion - by_control.dot(control.value))
        self._stamps, self._states = [track.stamp], [(motion.tolist(), state_of(estimate.pose, estimate.twist[:3]))]

    def at(self, stamp: int) -> Estimate | None:
        """None if the driver has fallen silent."""
        stamps, states, gravity = self._stamps, self._states, self._gravity
        for sensor, sample in self._history.controls(stamps[-1], stamp):
            if sensor != self._left_out and (control := sample.control):
                (last, state), motion = states[-1], self._motion(control.value.tolist())
                mean = motion if control.is_mean else [own / 2 for own in map(add, last, motion)]
                states.append((motion, moved(state, mean, (sample.stamp - stamps[-1]) / SECOND, gravity)))
                stamps.append(sample.stamp)
        row = bisect_right(stamps, stamp) - 1
        if stamp - (stamps[row] if row else self._held.stamp) > self._held.hold:
            return None
        motion, state = states[row]
        pose, velocity = pose_and_velocity(moved(state, motion, (stamp - stamps[row]) / SECOND, gravity))
        return _at(self._estimate, stamp, pose, (*(motion[3:] if gravity is None else velocity), *motion[:3]))


class MeasuredGlide:
    """The twist is the step's, plus a Kalman gain times how far each sensor has moved from its last mean."""

    def __init__(self, estimate: Estimate, track: Track, model: Model, history: History, step: float) -> None:
        mean, means, last = track.leader.mean, track.sweep.means, 0
        change = propagate(model.twist_jacobian(mean, None), model.noise_density(mean, None)) * step
        seen = np.concatenate([own.raw.from_base for _, own in means])
        expected, spans = (cross := seen.dot(change)).dot(seen.T), []
        for event, own in means:
            spans.append(span := slice(last, last := last + len(own.covariance)))
            expected[span, span] += own.covariance * event.weight
        gain, stddevs = solved(expected, cross).T, np.sqrt(expected.diagonal())
        noise = symmetric(change - gain.dot(cross))
        self._sources, travel = [], noise * (step * step / 3)
        for (event, own), span in zip(means, spans, strict=True):
            whole = event.reading.measurements[0]
            rows, gains = indices(own.raw.axes, whole.axes), np.zeros((6, len(whole.axes)))
            gains[:, rows], limits = (
                gain[:, span],
                dict(zip(rows, ((event.gate or np.inf) * stddevs[span]).tolist(), strict=True)),
            )
            self._sources.append(_Source(history.lanes[event.lane], track.stamp, whole.value, gains, limits))
            period = track.sweep.duration / event.weight  # while a sample is held the twist goes on changing
            travel += propagate(gain[:, span].dot(seen[span]), change) * (period**3 / 3 / step)
        self._twist, self._state = estimate.twist.take(SWAPPED_HALVES).tolist(), state_of(estimate.pose, np.zeros(3))
        travel = symmetric(swap_order(propagate(fixed_from_body(estimate.pose), travel)))
        self._estimate = estimate._replace(
            pose_covariance=estimate.pose_covariance + travel,
            twist_covariance=estimate.twist_covariance + swap_order(noise),
        )

    def at(self, stamp: int) -> Estimate | None:
        mean = twist = self._twist
        for source in self._sources if (duration := stamp - self._estimate.stamp) else ():
            of_mean, of_newest = source.at(stamp)
            mean, twist = [*map(add, mean, of_mean)], [*map(add, twist, of_newest)]
        pose = pose_and_velocity(moved(self._state, mean, duration / SECOND))[0]
        return _at(self._estimate, stamp, pose, (*twist[3:], *twist[:3]))


class _Source:
    """Sums how far a lane's samples are from its last mean. One that is past the gate counts as the one before it."""

    def __init__(self, lane: Lane, start: int, mean: Array, gains: Array, limits: dict[int, float]) -> None:
        self._lane, self._mean, self._to_twist = lane, mean.tolist(), Affine(gains, np.zeros(6))
        self._limits = [limits.get(row, np.inf) for row in range(len(mean))]
        zeros, before = [0.0] * len(mean), lane.readings[max(bisect_right(lane.stamps, start) - 1, 0)]
        self._stamps, self._sums = [start], [(self._gap(before, zeros), zeros)]

    def at(self, stamp: int) -> tuple[Floats, Floats]:
        """What to add to the mean twist since the start, and to the newest."""
        lane, stamps, sums = self._lane, self._stamps, self._sums
        for sample in lane.readings[bisect_right(lane.stamps, stamps[-1]) : bisect_right(lane.stamps, stamp)]:
            (last, total), duration = sums[-1], sample.stamp - stamps[-1]
            gap = self._gap(sample, last)
            ends = map(add, gap, gap if sample.spans else last)
            sums.append((gap, [own + both * duration / 2 for own, both in zip(total, ends, strict=True)]))
            stamps.append(sample.stamp)
        gap, total = sums[row := bisect_right(stamps, stamp) - 1]
        held, whole = stamp - stamps[row], stamp - stamps[0]
        return self._to_twist(
            [(own + last * held) / whole for own, last in zip(total, gap, strict=True)]
        ), self._to_twist(gap)

    def _gap(self, sample: Any, last: list[float]) -> list[float]:
        gap = [*map(sub, sample.measurements[0].value.tolist(), self._mean)]
        return gap if all(map(le, map(abs, gap), self._limits)) else last


def _at(old: Estimate, stamp: int, pose: Array, twist: Floats) -> Estimate:
    return new(Estimate, (stamp, pose, old.pose_covariance, np.array(twist), *old[4:]))
