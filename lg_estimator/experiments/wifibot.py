"""Brossard et al., section V: a wheeled robot with a poor start, and position fixes or landmarks once a second."""

from collections.abc import Collection, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.experiments.equations import Function, observed
from lg_estimator.experiments.experiment import Experiment, Findings
from lg_estimator.experiments.figures import TRUTH, curves, legend_panel, panels
from lg_estimator.experiments.monte_carlo import MonteCarlo
from lg_estimator.experiments.odometry import OnCoordinates, OnGroup, legs_between
from lg_estimator.experiments.recording import Recording, planar_coordinates, read_recording, simulated_recording
from lg_estimator.experiments.table import Table, rms_shares
from lg_estimator.filters import Belief, Filter, Gaussian
from lg_estimator.filters.ekf import Ekf, EkfOptions
from lg_estimator.filters.iekf import LeftIekf, RightIekf
from lg_estimator.filters.ukf import LeftUkf, RightUkf, UkfOptions
from lg_estimator.groups import SE2
from lg_estimator.plugins import Options

VARIANCES = (1e-5, 1e-3, 1e-2, 1e-1)  # m^2
LANDMARKS = np.array([[1.0, 2.0], [-0.5, 0.0], [0.0, 1.0]])
START_COVARIANCE = np.diag([(np.pi / 2) ** 2, 1 / 8, 1 / 8])
_SETTLED = 20.0  # s

_PAPERS, _DEFAULT = UkfOptions(alpha=1e-3), UkfOptions()
FILTERS: dict[str, tuple[Filter, OnGroup]] = {
    "Euclidean EKF": (Ekf(EkfOptions(iterations=1)), OnCoordinates()),
    "Euclidean UKF": (LeftUkf(_PAPERS), OnCoordinates()),
    "iekf_left": (LeftIekf(Options()), OnGroup()),
    "iekf_right": (RightIekf(Options()), OnGroup()),
    "ukf_left, alpha 0.001": (LeftUkf(_PAPERS), OnGroup()),
    "ukf_right, alpha 0.001": (RightUkf(_PAPERS), OnGroup()),
    "ukf_left": (LeftUkf(_DEFAULT), OnGroup()),
    "ukf_right": (RightUkf(_DEFAULT), OnGroup()),
    "ekf": (Ekf(EkfOptions()), OnGroup()),
}
# For each sensor, the paper says that the first of a pair does better than the second.
_CLAIMS = {
    "Fixes": [("iekf_left", "Euclidean EKF"), ("ukf_left, alpha 0.001", "iekf_left")],
    "Landmarks": [("ukf_right, alpha 0.001", "Euclidean UKF"), ("ukf_right, alpha 0.001", "ukf_left, alpha 0.001")],
}
_QUANTITIES = ("heading (deg)", "position (m)")
_COLUMNS = [f"{variance:g}" for variance in VARIANCES]


def position(poses: Array) -> Array:
    return poses[..., :2, 2]


def landmarks(poses: Array) -> Array:
    """R^T (p - x). Eq. 38 prints R (x - p), which no sensor on the robot measures."""
    return ((LANDMARKS - poses[..., None, :2, 2]) @ poses[..., :2, :2]).reshape((*poses.shape[:-2], -1))


SENSORS = {"Fixes": position, "Landmarks": landmarks}


class Drive:
    """A recording, cut at its measurements."""

    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        self.measured = np.unique(np.searchsorted(recording.times, np.arange(1, int(recording.times[-1]) + 1)))
        self._legs = legs_between(recording, np.concatenate([[0], self.measured, [len(recording.times) - 1]]))

    def follow(
        self, filter_: Filter, model: OnGroup, start: Gaussian, sensor: Function, values: Array, variance: float
    ) -> Array:
        """The estimated pose at every sample."""

        def of_state(state: Array) -> Array:
            return sensor(model.planar_pose(state))

        belief: Belief = start
        means = [start.mean]
        for leg, value in zip(self._legs[:-1], values, strict=True):
            belief = filter_.predict(belief, model, leg.control, 1.0)
            belief, _ = filter_.update(belief, observed(model, of_state, value, variance))
            means.append(belief.gaussian().mean)
        poses = model.planar_pose(np.array(means))
        paths = [pose @ leg.path for pose, leg in zip(poses, self._legs, strict=True)]
        return np.concatenate([*paths, [poses[-1] @ self._legs[-1].control.value]])

    def mean_squares(self, poses: Array) -> Array:
        """Of the errors: (whole run or settled, quantity)."""
        errors = planar_coordinates(SE2.inverse(self.recording.poses) @ poses)
        squares = np.column_stack([np.degrees(errors[:, 0]) ** 2, np.square(errors[:, 1:]).sum(axis=1)])
        return np.array([squares.mean(axis=0), squares[self.recording.times >= self.settled].mean(axis=0)])

    @property
    def settled(self) -> float:
        return min(_SETTLED, self.recording.times[-1] // 2)


def trial(drive: Drive, random: np.random.Generator) -> Array:
    """Mean squared errors: (sensor, filter, variance, whole run or settled, quantity)."""
    scores = [drive.mean_squares(poses) for poses in estimates(drive, random, SENSORS, FILTERS, VARIANCES)]
    return np.reshape(scores, (len(SENSORS), len(FILTERS), len(VARIANCES), 2, 2))


def estimates(
    drive: Drive,
    random: np.random.Generator,
    sensors: Iterable[str],
    filters: Collection[str],
    variances: Collection[float],
) -> Iterator[Array]:
    """The poses for each sensor, filter and variance in turn. Filters and variances share the run's draws."""
    start = random.normal(size=3) * np.sqrt(START_COVARIANCE.diagonal())
    for sensor in (SENSORS[name] for name in sensors):
        exact = sensor(drive.recording.poses[drive.measured])
        noise = random.normal(size=exact.shape)
        for filter_, model in (FILTERS[name] for name in filters):
            prior = Gaussian(model.state_at(start), START_COVARIANCE)
            for variance in variances:
                yield drive.follow(filter_, model, prior, sensor, exact + np.sqrt(variance) * noise, variance)


def _simulated_trial(random: np.random.Generator) -> Array:
    return trial(Drive(simulated_recording(random)), random)


def conduct(monte_carlo: MonteCarlo, recording: Recording | None = None) -> Findings:
    drive = Drive(recording or simulated_recording(np.random.default_rng(monte_carlo.seed)))
    shares = rms_shares(np.array(monte_carlo.repeat(partial(trial, drive) if recording else _simulated_trial)))

    def tables(span: int, suffix: str) -> list[Table]:
        return [
            Table.of_means(f"{sensor}, {quantity}{suffix}", FILTERS, _COLUMNS, shares[:, s, ..., span, q])
            for s, sensor in enumerate(SENSORS)
            for q, quantity in enumerate(_QUANTITIES)
        ]

    whole = tables(0, "")
    setting = (
        f"Recording: {drive.recording.name}, {drive.recording.times[-1]:.1f} s, {len(drive.measured)} measurements. "
        "Cells are RMS errors over all runs and samples; columns are the measurement's variance in m²."
    )
    return Findings(
        setting,
        [*whole, *tables(1, f", after {drive.settled:g} s"), *_claims(shares[..., 0, :])],
        partial(_draw, drive.recording, whole),
    )


def _claims(shares: Array) -> Iterator[Table]:
    row, labels, differences = list(FILTERS).index, [], []
    for index, sensor in enumerate(SENSORS):
        for better, worse in _CLAIMS[sensor]:
            labels.append(f"{sensor}: {better} minus {worse}")
            differences.append(shares[:, index, row(better)] - shares[:, index, row(worse)])
    for index, quantity in enumerate(_QUANTITIES):
        title = f"Paired differences in {quantity}, negative where the paper's order holds"
        yield Table.of_means(title, labels, _COLUMNS, np.stack(differences, axis=1)[..., index])


def _draw(recording: Recording, tables: list[Table], figure: Any) -> None:
    plots = panels(figure, 2, 3)
    for plot, table in zip(plots[:, :2].flat, tables, strict=True):
        curves(plot, table, VARIANCES)
        sensor, quantity = table.title.split(", ")
        plot.set(title=sensor, xlabel="measurement variance (m²)", ylabel=f"RMS error of {quantity}")
    arena = plots[0, 2]
    arena.plot(*position(recording.poses).T, **TRUTH | {"linewidth": 1.5})
    arena.plot(*LANDMARKS.T, "k*", markersize=10)
    arena.set(title="The true path, and the landmarks", xlabel="x (m)", ylabel="y (m)")
    arena.set_aspect("equal", adjustable="datalim")
    legend_panel(plots[1, 2], plots[0, 0])


EXPERIMENT = Experiment("Brossard et al.: UKFs on Lie groups, on a wheeled robot", conduct, 80, read_recording)
