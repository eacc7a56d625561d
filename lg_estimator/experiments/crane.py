"""Sjøberg and Egeland, sections 8 and 10.1: a swinging load, and their filter against the discrete EKF."""

from collections.abc import Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.crane.simulation.swinging import Swing, move
from lg_estimator.experiments.experiment import Experiment, Findings
from lg_estimator.experiments.figures import TRUTH, bars, curves, line_style, panels
from lg_estimator.experiments.monte_carlo import MonteCarlo
from lg_estimator.experiments.table import Table, rms_shares
from lg_estimator.filters import Filter, Gaussian
from lg_estimator.filters.log_ekf import LogEkf, LogEkfOptions
from lg_estimator.groups import SO3
from lg_estimator.measurements import Observation
from lg_estimator.measurements.wire import WirePlanes
from lg_estimator.models.link import PendulumOptions
from lg_estimator.models.pendulum import Pendulum
from lg_estimator.models.swing import swing_angles, untwisted
from lg_estimator.plugins.registry import load_plugin

LENGTH, RATE, WARM_UP = 1.3, 17.0, 2.5
RATES, _DURATION = (17.0, 34.0, 68.0, 136.0, 272.0), 20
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
def true_rotations(case: Case, rate: float = RATE) -> Array:
    return case.swing(_times(rate))[:, :3, :3]


def _times(rate: float) -> Array:
    return np.arange(_DURATION * rate) / rate


def measured(case: Case, random: np.random.Generator, rate: float = RATE) -> Array:
    truth = true_rotations(case, rate)
    return SO3.plus(truth, random.normal(0, [*case.stddev, max(case.stddev)], (len(truth), 3)))


def follow(name: str, case: Case, rotations: Array, rate: float = RATE) -> Array:
    """The estimated wire directions. The filter starts from the first measurement."""
    base: Any = Filter
    plugin, variances, (state, covariance) = load_plugin(base, name), np.square(case.stddev), MODEL.initial()
    start = Gaussian(MODEL.moved(state, rotations[0]), covariance + np.diag([*variances, 0, 0, 0, 0]))
    return _directions(plugin(plugin.options_type()), start, rotations, variances, rate)


def follow_as_published(rotations: Array, rate: float = RATE, step: float = 0.0) -> Array:
    """By Algorithm 1, with section 8's covariances."""
    filter_ = LogEkf(LogEkfOptions(integration="paper", longest_step=step, step_variance=0.01))
    return _directions(
        filter_, Gaussian(MODEL.moved(MODEL.initial()[0], rotations[0]), np.eye(6)), rotations, np.full(2, 0.1), rate
    )


def _directions(filter_: Filter, start: Gaussian, rotations: Array, variances: Array, rate: float) -> Array:
    belief, states = filter_.belief_from(start, MODEL), [start.mean]
    for rotation in rotations[1:]:
        planes = WirePlanes(untwisted(rotation[:, 2]).T[[1, 0]], variances)
        belief, _ = filter_.update(filter_.predict(belief, MODEL, None, 1 / rate), Observation(planes, MODEL))
        states.append(belief.gaussian().mean)
    return MODEL.pose(np.array(states))[:, :3, 2]


def _squares(case: Case, directions: Sequence[Array], rate: float = RATE) -> Array:
    errors = swing_angles(np.array(directions)) - swing_angles(true_rotations(case, rate)[:, :, 2])
    return np.square(errors)[:, _times(rate) >= WARM_UP].mean(axis=1)


def trial(random: np.random.Generator) -> tuple[Array, Array, Array, Array]:
    """Mean squared errors of section 8 (row, angle), of 10.1 (case, filter, angle) and by rate; and angles to draw."""
    rotations, small, by_rate = measured(SECTION_8, random), [], []
    directions = [
        *(follow(name, SECTION_8, rotations) for name in FILTERS),
        follow_as_published(rotations),
        rotations[:, :, 2],
    ]
    for case in SECTION_9.values():
        seen = measured(case, random)
        small.append(_squares(case, [follow(name, case, seen) for name in FILTERS[:2]]))
    for rate in RATES:
        seen = measured(SECTION_8, random, rate)
        faster = _squares(SECTION_8, [follow_as_published(seen, rate), follow("log_ekf", SECTION_8, seen, rate)], rate)
        finer = _squares(SECTION_8, [follow_as_published(rotations, step=1 / rate)])
        by_rate.append([faster[0].mean(), finer.mean(), faster[1].mean()])
    drawn = swing_angles(np.array(directions))[[0, -2, -1]]
    return _squares(SECTION_8, directions), np.array(small), np.transpose(by_rate), drawn


def conduct(monte_carlo: MonteCarlo) -> Findings:
    large, small, by_rate, angles = (np.array(part) for part in zip(*monte_carlo.repeat(trial), strict=True))
    large, small = 1e3 * rms_shares(large), 1e3 * rms_shares(small)
    section_8 = Table.of_means(
        "Section 8: RMS error (mrad)", [*FILTERS, _AS_PRINTED, "measured"], ["roll", "pitch"], large
    )
    pair = np.concatenate([*np.moveaxis(small, 1, 0), large[:, :2]], axis=-1)
    columns = [f"{case}, {angle}" for case in (*SECTION_9, "section 8") for angle in ("roll", "pitch")]
    rows = np.concatenate([pair, pair[:, :1] - pair[:, 1:]], axis=1)
    section_10 = Table.of_means("Section 10.1: RMS error (mrad)", [*FILTERS[:2], "log_ekf minus ekf"], columns, rows)
    ways = ["the paper's, measuring at each step", "the paper's, measuring at 17 Hz", "log_ekf, measuring at each step"]
    by_step = Table.of_means(
        "Section 8: RMS error (mrad) by steps a second", ways, map("{:g}".format, RATES), 1e3 * rms_shares(by_rate)
    )
    setting = (
        f"A wire of {LENGTH:g} m, measured at {RATE:g} Hz for 20 s and scored after {WARM_UP:g} s. "
        "In section 8 it swings from 57° of roll, with noise of 25 mrad. "
        "The roll and pitch cases are simulated after section 9."
    )
    return Findings(setting, [section_8, by_step, section_10], partial(_draw, section_8, by_step, angles[0]))


def _draw(table: Table, by_step: Table, angles: Array, figure: Any) -> None:
    (swing, error), (scores, steps) = panels(figure, 2, 2)
    times = _times(RATE)
    truth, shown = swing_angles(true_rotations(SECTION_8)[:, :, 2]), times < 8
    swing.plot(times[shown], truth[shown], **TRUTH)
    for index, name in enumerate(("roll", "pitch")):
        swing.plot(times[shown], angles[0, shown, index], label=f"{name}, log_ekf", **line_style(index))
    error.plot(times, 1e3 * (angles[2] - truth)[:, 0], ".", color=TRUTH["color"], label="measured")
    for index, name in ((1, _AS_PRINTED), (0, "log_ekf")):
        error.plot(times, 1e3 * (angles[index] - truth)[:, 0], label=name, **line_style(index))
    bars(scores, table)
    curves(steps, by_step, RATES)
    steps.set(xlabel="steps a second", ylabel="RMS error (mrad)", yscale="log")
    steps.legend(fontsize="small")
    swing.set(xlabel="time (s)", ylabel="angle (rad); the truth is grey", ylim=(-1.2, 1.6))
    error.set(xlabel="time (s)", ylabel="error of roll (mrad)", ylim=(-90, 130))
    scores.set(ylabel=table.title, ylim=(0, 1.7 * table.values.max()))
    for plot in (swing, error, scores):
        plot.legend(loc="upper right", ncol=2, fontsize="small")


EXPERIMENT = Experiment("Sjøberg and Egeland: a crane's swinging load", conduct, 16)
