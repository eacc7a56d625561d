"""Bourmaud et al., section 5.2: a camera under white acceleration, with poses from PnP at several sampling periods."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.experiments.constrained import Constrained, ConstrainedEkf, ConstrainedUkf
from lg_estimator.experiments.equations import sample_path
from lg_estimator.experiments.experiment import Experiment, Findings
from lg_estimator.experiments.figures import curves, panels
from lg_estimator.experiments.monte_carlo import MonteCarlo
from lg_estimator.experiments.pnp import POSES, estimate_poses
from lg_estimator.experiments.table import Table, rms_shares
from lg_estimator.filters import Gaussian
from lg_estimator.filters.cd_ekf import CdEkf
from lg_estimator.filters.ekf import Ekf, EkfOptions
from lg_estimator.measurements import Measurement, Observation
from lg_estimator.models import Control, Model
from lg_estimator.models.camera import Camera
from lg_estimator.models.options import TwistStateOptions

PERIODS = (0.02, 0.04, 0.1, 0.2, 0.5, 1.0, 2.0)  # s, each a multiple of the first
_DURATION = 10.0  # s
_SUBSTEPS = 10  # of the truth, in the shortest period

MODEL = Camera(TwistStateOptions(), [])
MODEL.density = np.diag([0, 0, 0, 1e-3, 1e-3, (np.pi / 4) ** 2, 0, 0, 0, 1, 1, 1e-3])  # eq. 114-116


class Contender(NamedTuple):
    filter: Ekf | Constrained
    start_variance: float = 1e4  # of the rate and the velocity


_ONE_PASS = EkfOptions(iterations=1)  # as in the paper's Algorithm 1
FILTERS = {
    "cd_ekf": Contender(CdEkf(_ONE_PASS)),
    "ekf": Contender(Ekf(_ONE_PASS)),
    "constrained EKF": Contender(ConstrainedEkf(MODEL.density)),
    "constrained UKF": Contender(ConstrainedUkf(MODEL.density)),
    # The paper's start spreads the sigma points over many turns; this row shows how much is due to that alone.
    "constrained UKF, narrow start": Contender(ConstrainedUkf(MODEL.density), 1.0),
}
_ROWS = [*FILTERS, "PnP alone"]
_QUANTITIES = ("orientation (deg)", "position (m)")


def _pose_of(states: Array) -> Array:
    return POSES.join(MODEL.group.part(states, 0), MODEL.group.part(states, 1)[..., 3:6])


class _Pose(Measurement):
    """Eq. 87, on SO(3) x R^3."""

    def predict(self, model: Model, state: Array, control: Control | None) -> Array:
        return _pose_of(state)

    def difference(self, value: Array, origin: Array) -> Array:
        return POSES.minus(value, origin)

    def jacobian(self, model: Model, state: Array, control: Control | None) -> Array:
        return np.eye(12)[np.r_[0:3, 6:9]]  # eq. 111


def follow(contender: Contender, poses: Array, covariances: Array, period: float) -> Iterator[Array]:
    """The estimated pose after each measurement but the first, from which the filter starts."""
    filter_, spread = contender.filter, np.diag(np.repeat([1e-2, contender.start_variance] * 2, 3))
    vector = np.concatenate([np.zeros(3), POSES.part(poses[0], 1), np.zeros(3)])
    belief = Gaussian(MODEL.group.join(POSES.part(poses[0], 0), vector), spread)
    if isinstance(filter_, Constrained):
        belief = filter_.belief_from(belief)
    for pose, covariance in zip(poses[1:], covariances[1:], strict=True):
        if isinstance(filter_, Constrained):
            belief = filter_.update(filter_.predict(belief, period), pose, covariance)
        else:
            observation = Observation(_Pose(pose, covariance, ()), MODEL)
            belief, _ = filter_.update(filter_.predict(belief, MODEL, None, period), observation)
        yield _pose_of(belief.mean)


def trial(random: np.random.Generator) -> Array:
    """Mean squared errors: (row, period, quantity). All periods sample one path and one series of poses."""
    step = PERIODS[0] / _SUBSTEPS
    truth = _pose_of(sample_path(MODEL, MODEL.group.identity(), step, round(_DURATION / step), random)[::_SUBSTEPS])
    poses, covariances = estimate_poses(truth, random)
    scores = []
    for period in PERIODS:
        taken = slice(None, None, round(period / PERIODS[0]))
        estimates = [list(follow(each, poses[taken], covariances[taken], period)) for each in FILTERS.values()]
        errors = POSES.minus(np.array([*estimates, poses[taken][1:]]), truth[taken][1:])
        squares = np.square(errors * np.repeat([180 / np.pi, 1.0], 3)).mean(axis=1)
        scores.append(squares.reshape(-1, 2, 3).sum(axis=-1))
    return np.stack(scores, axis=1)


def conduct(monte_carlo: MonteCarlo) -> Findings:
    shares, columns = rms_shares(np.array(monte_carlo.repeat(trial))), [f"{period:g}" for period in PERIODS]
    labels = [f"{row} minus {_ROWS[0]}" for row in list(FILTERS)[1:]]
    errors, differences = [], []
    for quantity, samples in zip(_QUANTITIES, np.moveaxis(shares, -1, 0), strict=True):
        errors.append(Table.of_means(f"RMS error of {quantity}", _ROWS, columns, samples))
        paired = samples[:, 1 : len(FILTERS)] - samples[:, :1]
        differences.append(Table.of_means(f"Paired differences in {quantity}", labels, columns, paired))
    setting = f"Paths of {_DURATION:g} s, scored after each update. Columns are the sampling period in s."
    return Findings(setting, errors + differences, partial(_draw, errors))


def _draw(tables: list[Table], figure: Any) -> None:
    (plots,) = panels(figure, 1, 2)
    for plot, table in zip(plots, tables, strict=True):
        curves(plot, table, PERIODS)
        plot.set(xlabel="sampling period (s)", ylabel=table.title, yscale="log")
    plots[0].legend()


EXPERIMENT = Experiment("Bourmaud et al.: camera pose against sampling period", conduct, 16)
