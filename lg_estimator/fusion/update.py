"""One gated update of a set of hypotheses."""

from collections.abc import Mapping
from math import inf
from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array, propagate
from lg_estimator.filters import Filter, Gaussian, Innovation
from lg_estimator.fusion.hypotheses import Hypotheses, Hypothesis, survivors
from lg_estimator.fusion.reading import Verdict
from lg_estimator.learning.augmented import Augmented
from lg_estimator.learning.memory import Memory
from lg_estimator.learning.restraint import UnseenShift, kept_as_before, with_lead_hidden
from lg_estimator.learning.wander import Level
from lg_estimator.measurements import Measurement, Observation
from lg_estimator.models import Control, Model


class Conditions(NamedTuple):
    """Under which a measurement is fused."""

    control: Control | None
    unrevealed: Array | None = None  # the tangent's axes that must stay put
    wanders: tuple[Mapping[str, Level], str] | None = None  # all levels, and the sensor, if its fixes wander
    is_disputed: bool = False  # a sensor has lately contradicted the estimate
    sensor: str = ""
    is_speed_pinned: bool = False


def conditions_of(memory: Memory, control: Control | None, sensor: str = "", is_disputed: bool = False) -> Conditions:
    """Without a sensor, those of a constraint."""
    levels = memory.levels
    wanders = (levels, sensor) if sensor in levels and levels[sensor].lasts else None
    return Conditions(
        control, memory.unrevealed.get(sensor), wanders, is_disputed, sensor, memory.excitation.is_speed_pinned
    )


class Updater:
    def __init__(self, filter_: Filter, model: Model) -> None:
        self.filter = filter_
        self.model = model
        self._calibration = model.calibration if isinstance(model, Augmented) else None

    def gated(
        self,
        priors: Hypotheses,
        conditions: Conditions,
        measurement: Measurement,
        limit: float = inf,
        widened: float = inf,
        samples: float = 1.0,
    ) -> tuple[Hypotheses, Verdict]:
        """`limit` and `widened` are squared distances. The verdict is that of the hypothesis that fits best.

        A mean of several `samples` is judged as one of them would be: their errors may be one and the same.
        """
        filter_, model = self.filter, self.model
        control, unrevealed, wanders, is_disputed, sensor, is_pinned = conditions
        hypotheses, nearest, its_innovation = [], (inf, 0.0, 0.0), None
        for prior, weight in priors:
            observation = Observation(measurement.given(model, *prior.gaussian(), control), model, control)
            if wanders and isinstance(model, Augmented):
                shift = UnseenShift(model, *wanders, prior.gaussian())
                belief, innovation = filter_.update(filter_.revised(prior, shift.rest, model), observation)
                belief = filter_.revised(belief, shift.added_to(belief.gaussian()), model)
            else:
                belief, innovation = filter_.update(prior, observation)
            (surprise, log_determinant), held = innovation.surprise(), unrevealed
            distance = surprise
            if samples != 1 and (samples < 1 or surprise > len(innovation.residual)):
                slack = (samples - 1) * observation.measurement.covariance
                distance = Innovation(innovation.residual, innovation.covariance + slack).surprise()[0]
            if not 0 <= distance < inf:
                raise np.linalg.LinAlgError("the innovation is no distance")
            if distance > widened:
                belief = prior
            elif distance > limit:
                # Only the widened gate let it in, so the belief was surer than it should have been.
                humbler = _inflated(prior.gaussian(), observation, 2 * distance / limit, self._calibration)
                belief, _ = filter_.update(filter_.belief_from(humbler, model), observation)
            if self._calibration is not None and (is_disputed or distance > limit):
                # A jump says nothing of a scale, a mount or a clock.
                held = self._calibration if held is None else np.union1d(held, self._calibration)
            if held is not None and belief is not prior:
                kept = kept_as_before(model.group, prior.gaussian(), belief.gaussian(), held)
                belief = filter_.revised(belief, kept, model)
            is_lasting = belief is not prior and (model.gyro_drives or not is_pinned)  # a correction of the velocity
            if is_lasting and isinstance(model, Augmented) and sensor in model.clock_axes:
                hidden = with_lead_hidden(model, sensor, prior.gaussian().mean, belief.gaussian(), control)
                belief = filter_.revised(belief, hidden, model)
            # Past the gate it may be an outlier, which is equally likely under every hypothesis.
            hypotheses.append(Hypothesis(belief, weight - 0.5 * (min(limit, surprise) + log_determinant)))
            if (distance, log_determinant, surprise) < nearest:
                nearest, its_innovation = (distance, log_determinant, surprise), innovation
        size, (distance, log_determinant, surprise) = len(measurement.covariance), nearest
        verdict = Verdict(
            measurement.axes, distance <= widened, surprise / size, size, log_determinant, its_innovation, distance
        )
        return survivors(hypotheses, filter_, model) if verdict.accepted else priors, verdict


def _inflated(gaussian: Gaussian, observation: Observation, factor: float, spared: Array | None) -> Gaussian:
    """Scales the part of the covariance that the measurement sees. The rest would only grow without end."""
    jacobian, covariance = observation.jacobian(gaussian.mean), gaussian.covariance
    if spared is not None:
        rows = covariance[spared]
        covariance = covariance - rows.T @ np.linalg.solve(rows[:, spared], rows)
    cross = jacobian @ covariance
    seen = propagate(cross.T, np.linalg.pinv(cross @ jacobian.T, 1e-10, hermitian=True))
    return Gaussian(gaussian.mean, gaussian.covariance + (factor - 1) * seen)
