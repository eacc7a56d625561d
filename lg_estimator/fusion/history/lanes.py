"""One kind of reading from one sensor, in stamp order. Stamps alone decide which of them are merged."""

from bisect import bisect_right
from collections.abc import Iterator

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.fusion.history.events import MEASUREMENT, MOTION, Event
from lg_estimator.fusion.history.merging import at_centroid, durations, leaps, mean_covariance, scatter_of
from lg_estimator.fusion.reading import SECOND, Reading, Speeds
from lg_estimator.measurements.motion import Rate

# In steps: how soon after the last a sample must come to be merged. Any other ends a step of its own.
MOTION_REACH, _REACH = 1.5, 0.6
LOOK_BACK = 11  # samples of motion that show their noise, at least


def parts_of(reading: Reading) -> list[Reading]:
    """What tells of motion, and each measurement that can be merged, goes in a lane of its own."""
    measurements, is_felt = reading.measurements, reading.control is not None or reading.inertial is not None
    is_whole = not measurements or (len(measurements) == 1 and (not is_felt or isinstance(measurements[0], Rate)))
    if is_whole and not reading.stands_alone:
        return [reading]
    rates = [own for own in measurements if isinstance(own, Rate)]
    means = [own for own in measurements if own.can_merge and not isinstance(own, Rate)]
    others = tuple(own for own in measurements if not own.can_merge)
    bare = Reading(reading.stamp, speeds=reading.speeds, lacks=reading.lacks, spans=reading.spans)
    parts = [bare._replace(measurements=(own,)) for own in rates] or [bare] * is_felt
    if parts:
        parts[0] = parts[0]._replace(control=reading.control, inertial=reading.inertial, levels=reading.levels)
    rest = reading._replace(control=None, inertial=None, levels=False, speeds=None)
    parts += [rest._replace(measurements=(own,)) for own in means]
    if others or (reading.stands_alone and not means):
        parts.append(rest._replace(measurements=others, resolve=None if means else reading.resolve))
    return parts


def is_motion(reading: Reading) -> bool:
    if reading.measurements:
        return isinstance(reading.measurements[0], Rate)
    return reading.control is not None or reading.inertial is not None


class Lane:
    """Time is cut into cells of one `step`. The cell that closes at T has the stamps after T - step, up to T."""

    def __init__(self, sensor: str, name: str, first: Reading, is_main: bool, step: int) -> None:
        self.sensor, self.name, self._is_main, self._step = sensor, name, is_main, step
        self.is_motion, self.drives = is_motion(first), first.control is not None
        can_merge = len(first.measurements) == 1 and first.measurements[0].can_merge
        self.reach = round(step * (MOTION_REACH if self.is_motion else _REACH * can_merge))
        self.stamps: list[int] = []
        self.readings: list[Reading] = []
        self.gate = 0.0
        self.is_doubted = False  # a mean has taken its newest sample for a spike
        self.closes_at = 0  # the last cell of which it has merged a sample

    def is_merged(self, row: int) -> bool:
        return row > 0 and self.stamps[row] - self.stamps[row - 1] <= self.reach and not self.readings[row].stands_alone

    def rows(self, start: int, stop: int) -> range:
        """Of the stamps after `start`, up to `stop`."""
        return range(bisect_right(self.stamps, start), bisect_right(self.stamps, stop))

    def single(self, row: int) -> Event:
        stamp, rank = self.stamps[row], MOTION if self.is_motion else MEASUREMENT
        return Event(stamp, rank, self.sensor, self.name, self.readings[row], self.gate, (stamp,), self._is_main)

    def ends(self, close: int, is_complete: bool) -> Iterator[Event]:
        """The events of one cell that end a step: slow readings, and once it is complete the means of fast ones."""
        rows = self.rows(close - self._step, close)
        slow = [row for row in (rows[:1] if self.is_motion else rows) if not self.is_merged(row)]
        yield from map(self.single, slow)
        if not self.is_motion:
            for first, stop in zip([rows.start, *(row + 1 for row in slow)], [*slow, rows.stop], strict=True):
                if first < stop and (is_complete or stop < rows.stop):
                    yield self.single(first) if stop == first + 1 else self._at_centroid(first, stop)

    def mean(self, start: int, stop: int) -> Event | None:
        """Of a lane of motion, over that time. The samples either side of it fill its ends."""
        first, last = (rows := self.rows(start, stop)).start, rows.stop
        if rows and not self.is_merged(first):
            start, first = self.stamps[first], first + 1
        end = last + (last < len(self.stamps) and self.stamps[last - 1] < stop and self.is_merged(last))
        if start >= stop or first >= end:
            return None
        inner, messages, newest = self.readings[first:last], self.stamps[first:last], self.readings[last - 1]
        felt, speeds = [own.inertial for own in inner if own.inertial is not None], newest.speeds
        if speeds:
            speeds = Speeds(
                all(own.speeds and own.speeds.are_zero for own in self.readings[first:end]), speeds.include_turn
            )
        inertial = np.add.reduce(np.array(felt)) / len(felt) if felt else None
        reading = Reading(stop, (), None, inertial, newest.levels, speeds, newest.lacks)
        event = Event(stop, MOTION, self.sensor, self.name, reading, self.gate, messages, self._is_main, newest=newest)
        if not newest.measurements:
            return event

        earliest = max(min(first - 1, end - LOOK_BACK), 0)
        samples = [own.measurements[0] for own in self.readings[earliest:end]]
        values, stamps = np.array([own.value for own in samples]), self.stamps[first - 1 : end]
        samples, covariance = samples[first - earliest :], mean_covariance(samples[first - earliest :])
        spikes = [own for own in self._mended(values, first - 1, end, covariance.diagonal()) if own in messages]
        scatter, values = scatter_of(values), values[first - 1 - earliest :]
        period = (stamps[-1] - stamps[0]) / (len(stamps) - 1)
        weight = min(stop - start, stamps[-1] - start + period) / period
        value = np.dot(durations(start, stop, stamps, newest.spans), values) * (SECOND / (stop - start))
        reading = reading._replace(measurements=(samples[len(samples) // 2].with_(value, covariance / weight),))
        messages = [stamp for stamp in messages if stamp not in spikes] if spikes else messages
        return event._replace(reading=reading, messages=messages, spikes=spikes, weight=weight, scatter=scatter)

    def _mended(self, values: Array, first: int, end: int, variances: Array) -> list[int]:
        """Of the values up to row `end`: replaces each lone spike from row `first` on, and returns their stamps."""
        if not self.gate or (rises := leaps(values, variances, self.gate)) is None:
            return []
        last = np.zeros_like(rises[-1])
        if rises[-1].any():  # only the next sample tells a step from a spike
            self.is_doubted |= end == len(self.stamps)
            following = self.readings[end].measurements[0].value if end < len(self.stamps) else values[-2]
            last = (following - values[-1]) * (np.abs(following - values[-2]) < np.abs(following - values[-1]))
        is_spike, start = (rises * np.vstack([rises[1:], last]) < 0).any(axis=1), end - len(values)
        rows = [row + 1 for row in np.flatnonzero(is_spike).tolist() if start + row + 1 >= first]
        for row in rows:
            values[row] = (values[row - 1] + values[row + 1]) / 2 if row + 1 < len(values) else values[row - 1]
        return [self.stamps[start + row] for row in rows]

    def _at_centroid(self, first: int, stop: int) -> Event:
        stamps, samples = self.stamps[first:stop], [own.measurements[0] for own in self.readings[first:stop]]
        stamp, weights, scatter = at_centroid(stamps, samples, self.gate)
        kept, weight = np.flatnonzero(weights).tolist(), 1 / float(weights.dot(weights))
        event, used = self.single(first + kept[len(kept) // 2]), [samples[row] for row in kept]
        mean = used[len(used) // 2].merged(used, weights[kept], mean_covariance(used) / weight)
        messages = [stamps[row] for row in kept]
        return event._replace(
            stamp=stamp,
            reading=event.reading._replace(stamp=stamp, measurements=(mean,)),
            messages=messages,
            spikes=[own for own in stamps if own not in messages],
            weight=weight,
            scatter=scatter,
        )
