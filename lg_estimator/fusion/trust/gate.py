"""Lets one measurement into a track, or rejects it, and keeps its sensor's standing."""

from collections.abc import Sequence
from math import inf, log
from typing import NamedTuple

from lg_estimator.fusion.history.events import Event
from lg_estimator.fusion.hypotheses import Hypotheses
from lg_estimator.fusion.reading import SECOND, Verdict
from lg_estimator.fusion.track import Track
from lg_estimator.fusion.trust.chi_square import chi_square_limit
from lg_estimator.fusion.trust.standing import Source, Standing, vouchers
from lg_estimator.fusion.update import Conditions, Updater
from lg_estimator.measurements import Measurement


class Trial(NamedTuple):
    """What a track made of one measurement."""

    event: Event
    source: Source
    measurement: Measurement  # or the part of it that was taken
    verdict: Verdict
    agrees: bool  # it was within the gate, unwidened
    priors: Hypotheses
    interval: float  # s since the source's last
    backers: Sequence[str]  # the sensors that side with the track


def tried(
    updater: Updater, track: Track, event: Event, measurement: Measurement, conditions: Conditions, widest: float = inf
) -> tuple[Trial, Verdict]:
    """With the verdict on the whole. If that is rejected, what no other sensor answers for is tried alone."""
    standings, trial = track.standings, _tried(updater, track, event, measurement, conditions, widest)
    if not trial.verdict.accepted:
        others = [own for source, own in standings.items() if source[0] != event.sensor]
        if part := measurement.without({axis for own in others if own.vouches_at(track.stamp) for axis in own.axes}):
            rejected, track.standings = track.standings, standings
            if (second := _tried(updater, track, event, part, conditions, widest)).verdict.accepted:
                return second, trial.verdict
            track.standings = rejected
    return trial, trial.verdict


def _tried(
    updater: Updater, track: Track, event: Event, measurement: Measurement, conditions: Conditions, widest: float
) -> Trial:
    stamp, axes, source, priors = (
        track.stamp,
        measurement.axes,
        (event.sensor, measurement.source_kind),
        track.hypotheses,
    )
    standing = track.standings.get(source) or Standing(stamp, axes)
    limit = chi_square_limit(event.gate, len(measurement.covariance))
    backers = vouchers(axes, stamp, track.standings) if standing.rejections else []
    is_partial = len(measurement.covariance) == 1 < len(axes)  # one range cannot move a lost estimate home
    widening, noise = 1.0, track.memory.noises.get(source)
    if standing.rejections and not (backers or is_partial):  # a noise that has been learnt has widened it already
        widening = min(max(standing.widening(stamp) / max(noise.white if noise else 1.0, 1.0), 1.0), widest)
    track.hypotheses, verdict = updater.gated(priors, conditions, measurement, limit, limit * widening, event.weight)
    after = standing.after(stamp, axes, verdict.accepted)
    after = after.strained(verdict.distance, verdict.dimension, event.weight) if event.gate else after
    track.standings = {**track.standings, source: after}
    verdict = _for_each_sample(verdict, event, measurement)
    return Trial(
        event,
        source,
        measurement,
        verdict,
        verdict.distance <= limit,
        priors,
        (stamp - standing.stamp) / SECOND,
        backers,
    )


def _for_each_sample(verdict: Verdict, event: Event, measurement: Measurement) -> Verdict:
    """The likelihood of n samples is that of their mean, and of their scatter about it in n - 1 directions."""
    if event.scatter is None or len(event.scatter) != verdict.dimension:
        return verdict
    share, variances = min(1 / event.weight, 1.0), (measurement.covariance.diagonal() * event.weight).tolist()
    scatters = [own / variance for own, variance in zip(event.scatter.tolist(), variances, strict=True)]
    scatter = sum(scatters) / len(scatters)
    log_determinant = verdict.log_determinant - verdict.dimension * log(share)
    return verdict._replace(
        normalised_innovation=share * verdict.normalised_innovation + (1 - share) * scatter,
        log_determinant=share * log_determinant + (1 - share) * sum(map(log, variances)),
        scatter=sum(scatters) / (sum(map(bool, scatters)) or 1),
    )
