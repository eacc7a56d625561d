"""Berger et al.: the minimum-energy filter against stochastic filters, on a line and on SE(3)."""

from functools import partial
from typing import Any

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.experiments import linear_observations as linear
from lg_estimator.experiments import scalar_sensors as scalar
from lg_estimator.experiments.experiment import Experiment, Findings
from lg_estimator.experiments.figures import TRUTH, bars, legend_panel, line_style, panels
from lg_estimator.experiments.monte_carlo import MonteCarlo
from lg_estimator.experiments.table import Table

_TRACKS = 5  # scalar ones in each run: the paper has 100 of them, and they cost less than those on SE(3)


def trial(random: np.random.Generator) -> tuple[list[scalar.Tracks], Array]:
    return [scalar.track(random) for _ in range(_TRACKS)], linear.errors(random)


def conduct(monte_carlo: MonteCarlo) -> Findings:
    batches, pose_errors = zip(*monte_carlo.repeat(trial), strict=True)
    tracks = [each for batch in batches for each in batch]
    line, poses = np.array([each.mean_errors() for each in tracks]), np.array(pose_errors)
    lost = np.array([np.abs(each.estimates[..., -1] - each.truth[-1]) > np.pi for each in tracks])
    mef = scalar.FILTERS.index("mef")
    others = [f"{name} minus mef" for name in scalar.FILTERS[:mef]]
    tables = [
        Table.of_means("Scalar sensors: mean absolute error after 1 s", scalar.FILTERS, scalar.CASES, line),
        Table.of_means("Scalar sensors: share of tracks that end over π off", scalar.FILTERS, scalar.CASES, lost),
        Table.of_means("Scalar sensors: paired differences", others, scalar.CASES, line[:, :mef] - line[:, [mef]]),
        Table.of_means("Linear observations of SE(3): mean error", linear.ROWS, linear.QUANTITIES, poses.mean(axis=2)),
    ]
    setting = (
        f"A run has {_TRACKS} scalar tracks of {scalar.TIMES[-1]:g} s, and one of {len(linear.TIMES)} steps on SE(3). "
        "EKF is `ekf` with one linearisation, and UKF is `ukf_left` with alpha 1."
    )
    return Findings(setting, tables, partial(_draw, tracks[0], tables[0], poses.mean(axis=0)))


def _draw(example: scalar.Tracks, table: Table, pose_errors: Array, figure: Any) -> None:
    top, bottom = panels(figure, 2, 3)
    for case, (plot, name) in enumerate(zip(top[:2], scalar.CASES, strict=False)):
        plot.plot(scalar.TIMES, example.truth, label="truth", **TRUTH)
        for index, estimates in enumerate(example.estimates[:, case]):
            plot.plot(scalar.TIMES, estimates, label=scalar.FILTERS[index], **line_style(index))
        plot.set(title=f"The {name} sensor, first track", xlabel="time (s)", ylabel="state")
    top[0].legend()
    bars(top[2], table)
    top[2].set(title="Scalar sensors, all tracks", ylabel="mean absolute error")
    for quantity, (plot, name) in enumerate(zip(bottom[:2], linear.QUANTITIES, strict=True)):
        for index, row in enumerate(linear.ROWS):
            plot.semilogy(linear.TIMES, pose_errors[index, :, quantity], label=row, **line_style(index))
        plot.set(title="Linear observations of SE(3)", xlabel="time", ylabel=f"mean error of {name}")
    legend_panel(bottom[2], bottom[0])


EXPERIMENT = Experiment("Berger et al.: the minimum-energy filter", conduct, 20)
