"""Sjøberg and Egeland, sections 8 and 10.1: a swinging load, and their filter against the discrete EKF."""

from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from lg_estimator.arrays import Array, propagate
from lg_estimator.experiments.experiment import Experiment, Findings
from lg_estimator.experiments.figures import TRUTH, bars, line_style, panels
from lg_estimator.experiments.monte_carlo import MonteCarlo
from lg_estimator.experiments.table import Table, rms_shares
from lg_estimator.filters import Filter, Gaussian
from lg_estimator.filters.kalman import Linearised
from lg_estimator.groups import SO3
from lg_estimator.measurements import Observation
from lg_estimator.measurements.wire import WirePlanes
from lg_estimator.models.pendulum import Pendulum, PendulumOptions
from lg_estimator.models.swing import swing_angles, untwisted
from lg_estimator.plugins.registry import load_plugin
from lg_estimator.simulation.swinging import Swing, move

LENGTH, RATE, WARM_UP = 1.3, 17.0, 2.5
TIMES = np.arange(20 * RATE) / RATE
MODEL = Pendulum(PendulumOptions(length=LENGTH, swing_noise=0.002), [])  # nothing disturbs this load
FILTERS = ("log_ekf", "ekf", "cd_ekf", "iekf_left", "iekf_right", "ukf_left", "ukf_right", "mef", "fpf")
_AS_PRINTED = "the paper's steps and tuning"


class Case(NamedTuple):
    roll: float
    pitch: float
    rate: tuple[float, float]  # in the body
    stddev: tuple[float, float]  # of the measured roll and pitch

    @property
    def swing(self) -> Swing:
        rotation = SO3.exp(np.array([0, self.pitch, 0])) @ SO3.exp(np.array([self.roll, 0, 0]))
        return Swing(move(LENGTH), tuple(rotation[:, 2]), tuple(rotation @ [self.rate[1], -self.rate[0], 0]))


SECTION_8 = Case(1.0, 0.5, (-1.0, 1.0), (0.025, 0.025))
# Section 9's recordings are not public. These have their amplitudes, and Table 1's scatter as noise.
SECTION_9 = {
    "roll case": Case(0.134, 0.018, (0, 0), (0.0187, 0.0058)),
    "pitch case": Case(0.037, 0.15, (0, 0), (0.0211, 0.0024)),
}


@cache
def true_rotations(case: Case) -> Array:
    return case.swing(TIMES)[:, :3, :3]


def measured(case: Case, random: np.random.Generator) -> Array:
    return SO3.plus(true_rotations(case), random.normal(0, [*case.stddev, max(case.stddev)], (len(TIMES), 3)))


def follow(name: str, case: Case, rotations: Array) -> Array:
    """The estimated wire directions. The filter starts from the first measurement."""
    base: Any = Filter
    plugin = load_plugin(base, name)
    filter_, variances = plugin(plugin.options_type()), np.square(case.stddev)
    state, covariance = MODEL.initial()
    start = Gaussian(MODEL.moved(state, rotations[0]), covariance + np.diag([*variances, 0, 0, 0, 0]))
    belief, states = filter_.belief_from(start, MODEL), [start.mean]
    for rotation in rotations[1:]:
        planes = WirePlanes(untwisted(rotation[:, 2]).T[[1, 0]], variances)
        belief, _ = filter_.update(filter_.predict(belief, MODEL, None, 1 / RATE), Observation(planes, MODEL))
        states.append(belief.gaussian().mean)
    return MODEL.pose(np.array(states))[:, :3, 2]


def follow_as_printed(rotations: Array) -> Array:
    """Eq. 77, 78 and 130, with section 8's covariances. Only eq. 129 is mended, or the load would fall upward."""
    dt, stiffness, identity = 1 / RATE, MODEL.gravity / LENGTH, np.eye(3)
    transition = np.kron([[1 - dt**2 * stiffness / 2, dt], [-dt * stiffness, 1]], identity)
    rotation, rate, covariance, directions = identity, np.zeros(3), np.eye(6), []
    for seen in rotations:
        linear = Linearised(SO3.minus(seen, rotation), np.eye(3, 6), 0.1 * identity)
        (correction, covariance), _ = linear.posterior(covariance)
        rotation, rate = SO3.plus(rotation, correction[:3]), rate + correction[3:]
        directions.append(rotation[:, 2])
        change = rate[2] * np.cross(rate, identity[2]) + stiffness * np.cross(identity[2], rotation[2])
        rotation, rate = SO3.plus(rotation, rate * dt + change * dt**2 / 2), rate + change * dt
        covariance = propagate(transition, covariance) + 0.01 * np.eye(6)
    return np.array(directions)


def trial(random: np.random.Generator) -> tuple[Array, Array, Array]:
    """Mean squared errors of section 8 (row, angle) and 10.1 (case, filter, angle); and the angles to draw."""

    def squares(case: Case, angles: Array) -> Array:
        return np.square(angles - swing_angles(true_rotations(case)[:, :, 2]))[:, TIMES >= WARM_UP].mean(axis=1)

    rotations = measured(SECTION_8, random)
    directions = [
        *(follow(name, SECTION_8, rotations) for name in FILTERS),
        follow_as_printed(rotations),
        rotations[:, :, 2],
    ]
    angles, small = swing_angles(np.array(directions)), []
    for case in SECTION_9.values():
        rotations = measured(case, random)
        small.append(squares(case, swing_angles(np.array([follow(name, case, rotations) for name in FILTERS[:2]]))))
    return squares(SECTION_8, angles), np.array(small), angles[[0, -2, -1]]


def conduct(monte_carlo: MonteCarlo) -> Findings:
    large, small, angles = (np.array(part) for part in zip(*monte_carlo.repeat(trial), strict=True))
    large, small = 1e3 * rms_shares(large), 1e3 * rms_shares(small)
    section_8 = Table.of_means(
        "Section 8: RMS error (mrad)", [*FILTERS, _AS_PRINTED, "measured"], ["roll", "pitch"], large
    )
    pair = np.concatenate([*np.moveaxis(small, 1, 0), large[:, :2]], axis=-1)
    columns = [f"{case}, {angle}" for case in (*SECTION_9, "section 8") for angle in ("roll", "pitch")]
    rows = np.concatenate([pair, pair[:, :1] - pair[:, 1:]], axis=1)
    section_10 = Table.of_means("Section 10.1: RMS error (mrad)", [*FILTERS[:2], "log_ekf minus ekf"], columns, rows)
    setting = (
        f"A wire of {LENGTH:g} m, measured at {RATE:g} Hz for 20 s and scored after {WARM_UP:g} s. "
        "In section 8 it swings from 57° of roll, with noise of 25 mrad. "
        "The roll and pitch cases are simulated after section 9."
    )
    return Findings(setting, [section_8, section_10], partial(_draw, section_8, angles[0]))


def _draw(table: Table, angles: Array, figure: Any) -> None:
    ((swing, error, scores),) = panels(figure, 1, 3)
    truth, shown = swing_angles(true_rotations(SECTION_8)[:, :, 2]), TIMES < 8
    swing.plot(TIMES[shown], truth[shown], **TRUTH)
    for index, name in enumerate(("roll", "pitch")):
        swing.plot(TIMES[shown], angles[0, shown, index], label=f"{name}, log_ekf", **line_style(index))
    error.plot(TIMES, 1e3 * (angles[2] - truth)[:, 0], ".", color=TRUTH["color"], label="measured")
    for index, name in ((1, _AS_PRINTED), (0, "log_ekf")):
        error.plot(TIMES, 1e3 * (angles[index] - truth)[:, 0], label=name, **line_style(index))
    bars(scores, table)
    swing.set(xlabel="time (s)", ylabel="angle (rad); the truth is grey", ylim=(-1.2, 1.6))
    error.set(xlabel="time (s)", ylabel="error of roll (mrad)", ylim=(-90, 130))
    scores.set(ylabel=table.title, ylim=(0, 1.7 * table.values.max()))
    for plot in (swing, error, scores):
        plot.legend(loc="upper right", ncol=2, fontsize="small")


EXPERIMENT = Experiment("Sjøberg and Egeland: a crane's swinging load", conduct, 16)
