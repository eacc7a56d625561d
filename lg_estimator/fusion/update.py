"""One gated update of a set of hypotheses."""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from lg_estimator.arrays import Array, propagate, symmetric
from lg_estimator.filters import Belief, Filter, Gaussian, Innovation
from lg_estimator.fusion.hypotheses import Hypotheses, Hypothesis, survivors
from lg_estimator.fusion.reading import Verdict
from lg_estimator.learning.augmented import Augmented
from lg_estimator.learning.memory import Memory
from lg_estimator.learning.restraint import UnseenShift, explained_by, kept_as_before, with_lead_hidden
from lg_estimator.measurements import Measurement, Observation
from lg_estimator.models import Control, Model


class Conditions(NamedTuple):
    """Under which a measurement is fused."""

    memory: Memory
    control: Control | None
    sensor: str = ""  # none for a constraint
    is_disputed: bool = False  # a sensor has lately contradicted the estimate


class Updater:
    def __init__(self, filter_: Filter, model: Model) -> None:
        self.filter, self.model = filter_, model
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
        filter_, model, control = self.filter, self.model, conditions.control
        hypotheses, nearest, its_innovation = [], (inf, 0.0, 0.0), None
        for prior, weight in priors:
            observation = Observation(measurement.given(model, *prior.gaussian(), control), model, control)
            belief, innovation = self._restrained(prior, observation, conditions)
            surprise, log_determinant = innovation.surprise()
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
                belief, _ = self._restrained(
                    filter_.belief_from(humbler, model), observation, conditions._replace(is_disputed=True)
                )
            is_lasting = model.gyro_drives or not conditions.memory.is_speed_pinned  # a change of velocity
            if (
                belief is not prior
                and is_lasting
                and isinstance(model, Augmented)
                and conditions.sensor in model.fix_clocks
            ):
                hidden = with_lead_hidden(model, conditions.sensor, prior.gaussian().mean, belief.gaussian(), control)
                belief = filter_.revised(belief, hidden, model)
            # Past the gate it may be an outlier, which is equally likely under every hypothesis.
            hypotheses.append(Hypothesis(belief, weight - 0.5 * (min(limit, surprise) + log_determinant)))
            if (distance, log_determinant, surprise) < nearest:
                nearest, its_innovation = (distance, log_determinant, surprise), innovation
        size, (distance, log_determinant, surprise) = len(measurement.covariance), nearest
        is_accepted = distance <= widened
        verdict = Verdict(
            measurement.axes, is_accepted, surprise / size, size, log_determinant, its_innovation, distance
        )
        return survivors(hypotheses, filter_, model) if is_accepted else priors, verdict

    def _restrained(self, prior: Belief, observation: Observation, conditions: Conditions) -> tuple[Belief, Innovation]:
        filter_, levels, held = (
            self.filter,
            conditions.memory.levels,
            conditions.memory.unrevealed.get(conditions.sensor),
        )
        if (
            conditions.is_disputed and self._calibration is not None
        ):  # a jump says nothing of a scale, a mount or a clock
            held = self._calibration if held is None else np.union1d(held, self._calibration)
        wanders = any(level.lasts for level in levels.values())
        if held is None and not wanders:
            return filter_.update(prior, observation)
        model: Any = self.model
        mean, covariance = whole = prior.gaussian()
        aside = np.zeros_like(covariance) if held is None else explained_by(covariance, held)
        if shift := wanders and UnseenShift(model, levels, Gaussian(mean, covariance - aside)):
            aside = aside + shift.aside
        belief, innovation = filter_.update(
            filter_.revised(prior, Gaussian(mean, symmetric(covariance - aside)), model), observation
        )
        posterior = shift.added_to(belief.gaussian()) if shift else belief.gaussian()
        posterior = posterior if held is None else kept_as_before(model.group, whole, posterior, held)
        expected = innovation.covariance + propagate(observation.jacobian(mean), aside)
        return filter_.revised(belief, posterior, model), Innovation(innovation.residual, expected)


def _inflated(gaussian: Gaussian, observation: Observation, factor: float, spared: Array | None) -> Gaussian:
    """Scales the part of the covariance that the measurement sees. The rest would only grow without end."""
    jacobian, covariance = observation.jacobian(gaussian.mean), gaussian.covariance
    cross = jacobian @ (covariance if spared is None else covariance - explained_by(covariance, spared))
    seen = propagate(cross.T, np.linalg.pinv(cross @ jacobian.T, 1e-10, hermitian=True))
    return Gaussian(gaussian.mean, covariance + (factor - 1) * seen)
