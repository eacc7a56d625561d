"""Moves the last step's estimate along the samples that have come since. Its covariance stays as it is."""

from bisect import bisect_right
from collections.abc import Sequence
from math import cos, sin, sqrt

import numpy as np

from lg_estimator.arrays import propagate, solved, symmetric
from lg_estimator.fusion.estimate import Estimate
from lg_estimator.fusion.history.merging import durations
from lg_estimator.fusion.history.timeline import History
from lg_estimator.fusion.reading import SECOND, new
from lg_estimator.fusion.track import Track
from lg_estimator.groups import SE3
from lg_estimator.measurements.pose import fixed_from_body
from lg_estimator.models import Model
from lg_estimator.models.axes import SWAPPED_HALVES, indices, swap_order

Floats = Sequence[float]


class DrivenGlide:
    """Integrates a driver's samples in plain floats, in the frame that the base had at the step."""

    def __init__(self, estimate: Estimate, track: Track, model: Model, history: History) -> None:
        assert track.held
        self._estimate, self._history, self._left_out, self._held = estimate, history, track.left_out, track.held
        (mean, _), control = track.leader, track.held.control
        self._by_control, motion = model.twist_by_control(mean), estimate.twist.take(SWAPPED_HALVES)
        velocity, self._gravity = motion[3:].tolist(), None
        if (acceleration := model.acceleration(mean, control)) is not None:  # the last three are then a specific force
            gravity, self._by_control[3:, 3:] = -model.gravity * estimate.pose[2, :3], self._by_control[:3, :3]
            motion[3:], self._gravity = self._by_control[:3, :3].dot(acceleration) - gravity, gravity.tolist()
        self._offset = motion - self._by_control.dot(control.value)
        # After each sample: its motion; and the quaternion, the position and the velocity.
        self._stamps = [track.stamp]
        self._states: list[tuple[Floats, Floats]] = [(motion.tolist(), (0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, *velocity))]

    def at(self, stamp: int) -> Estimate | None:
        """None if the driver has fallen silent."""
        stamps, states, held = self._stamps, self._states, self._held
        for sensor, sample in self._history.controls(stamps[-1], stamp) if stamp > stamps[-1] else ():
            if sensor != self._left_out and (control := sample.control):
                (last, state), motion = states[-1], (self._by_control.dot(control.value) + self._offset).tolist()
                mean = motion if control.is_mean else [(a + b) / 2 for a, b in zip(last, motion, strict=True)]
                states.append((motion, self._moved(state, mean, (sample.stamp - stamps[-1]) / SECOND)))
                stamps.append(sample.stamp)
        row = bisect_right(stamps, stamp) - 1
        if stamp - (stamps[row] if row else held.stamp) > held.hold:
            return None
        motion, state = states[row]
        x, y, z, w, px, py, pz, u, v, t = self._moved(state, motion, (stamp - stamps[row]) / SECOND)
        a, b, c = 1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)
        d, e, f = 2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)
        g, h, i = 2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)
        linear = (a * u + d * v + g * t, b * u + e * v + h * t, c * u + f * v + i * t) if self._gravity else motion[3:]
        step = np.array((a, b, c, px, d, e, f, py, g, h, i, pz, 0.0, 0.0, 0.0, 1.0)).reshape(4, 4)
        old = self._estimate
        return new(
            Estimate, (stamp, old.pose.dot(step), old.pose_covariance, np.array((*linear, *motion[:3])), *old[4:])
        )

    def _moved(self, state: Floats, motion: Floats, dt: float) -> Floats:
        """By the midpoint rule."""
        (x, y, z, w, px, py, pz, u, v, t), (p, q, r, a, b, c) = state, motion
        rate = sqrt(p * p + q * q + r * r) or 1e-100
        half, along = dt / 2, sin(rate * dt / 2) / rate
        a, b, c = a + half * (q * c - r * b), b + half * (r * a - p * c), c + half * (p * b - q * a)
        d, e, f = 2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)
        a, b, c = a + w * d + y * f - z * e, b + w * e + z * d - x * f, c + w * f + x * e - y * d
        p, q, r, s = p * along, q * along, r * along, cos(rate * half)
        x, y, z, w = (
            w * p + x * s + y * r - z * q,
            w * q + y * s + z * p - x * r,
            w * r + z * s + x * q - y * p,
            w * s - x * p - y * q - z * r,
        )
        if not (gravity := self._gravity):
            return x, y, z, w, px + a * dt, py + b * dt, pz + c * dt, u, v, t
        a, b, c = (a + gravity[0]) * dt, (b + gravity[1]) * dt, (c + gravity[2]) * dt
        return x, y, z, w, px + u * dt + a * half, py + v * dt + b * half, pz + t * dt + c * half, u + a, v + b, t + c


class MeasuredGlide:
    """The twist is the step's, plus a Kalman gain times how far each sensor has moved from its last mean."""

    def __init__(self, estimate: Estimate, track: Track, model: Model, history: History, step: float) -> None:
        (mean, _), means = track.leader, track.sweep.means
        change = propagate(model.twist_jacobian(mean, None), model.noise_density(mean, None)) * step
        seen = np.concatenate([own.raw.from_base for _, own in means])
        cross = seen.dot(change)
        expected, spans = cross.dot(seen.T), np.cumsum([0] + [len(own.covariance) for _, own in means]).tolist()
        for (event, own), first, last in zip(means, spans, spans[1:], strict=False):
            expected[first:last, first:last] += own.covariance * event.weight
        gain, stddevs = solved(expected, cross).T, np.sqrt(expected.diagonal())
        self._sources, noise = [], symmetric(change - gain.dot(cross))
        travel = noise * (step * step / 3)
        for (event, own), first, last in zip(means, spans, spans[1:], strict=False):
            whole, spread = event.reading.measurements[0], np.zeros((6, len(event.reading.measurements[0].axes)))
            rows, limits = indices(own.raw.axes, whole.axes), np.full(len(whole.axes), np.inf)
            spread[:, rows], limits[rows] = gain[:, first:last], (event.gate or np.inf) * stddevs[first:last]
            self._sources.append((history.lanes[event.lane], whole.value, spread, limits))
            # While a sample is held the twist goes on changing.
            period = track.sweep.duration / event.weight
            travel += propagate(gain[:, first:last].dot(seen[first:last]), change) * (period**3 / 3 / step)
        self._twist = estimate.twist.take(SWAPPED_HALVES)
        self._estimate = estimate._replace(
            pose_covariance=estimate.pose_covariance
            + symmetric(swap_order(propagate(fixed_from_body(estimate.pose), travel))),
            twist_covariance=estimate.twist_covariance + swap_order(noise),
        )

    def at(self, stamp: int) -> Estimate | None:
        old, twists = self._estimate, np.array([self._twist, self._twist])  # the mean since the step, and the newest
        for lane, value, gain, limits in self._sources if stamp > old.stamp else ():
            first, stop = max((rows := lane.rows(old.stamp, stamp)).start - 1, 0), rows.stop
            values = np.array([own.measurements[0].value for own in lane.readings[first:stop]]) - value
            if (np.abs(values) <= limits).all():
                weights = np.zeros((2, stop - first))
                weights[0] = durations(old.stamp, stamp, lane.stamps[first:stop], lane.readings[first].spans)
                weights[0] *= SECOND / (stamp - old.stamp)
                weights[1, -1] = 1.0
                twists += weights.dot(values).dot(gain.T)
        pose = SE3.plus(old.pose, twists[0] * ((stamp - old.stamp) / SECOND))
        return new(Estimate, (stamp, pose, old.pose_covariance, twists[1].take(SWAPPED_HALVES), *old[4:]))
