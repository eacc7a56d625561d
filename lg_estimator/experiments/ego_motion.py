"""Berger et al., sections 6.1 and 6.2: Tables 1 and 3, and Fig. 8 and 9, on simulated tracks."""

from collections.abc import Callable
from functools import partial
from math import factorial
from typing import Any

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.experiments.experiment import Experiment, Findings
from lg_estimator.experiments.figures import bars, curves, panels
from lg_estimator.experiments.frame_filters import Weights, as_published, as_shipped, geodesic_errors
from lg_estimator.experiments.monte_carlo import MonteCarlo
from lg_estimator.experiments.table import Table
from lg_estimator.groups import SE3
from lg_estimator.measurements.projection import Tracks
from lg_estimator.stereo_odometry.simulation.tracks import scattered_points, seen_after

ORDERS = (1, 2, 3, 4)
# Multiplicative or additive, Gaussian or uniform, and the variance.
NOISES = (
    *((f"M{shape}", variance) for variance in (1.0, 0.1, 0.01, 0.001) for shape in "GU"),
    *((f"A{shape}", variance) for variance in (1e-3, 1e-4, 1e-5) for shape in "GU"),
    ("AG", 0.0),
)
COUNTS = (2, 3, 5, 10, 20, 50, 100, 200, 500, 1000)
DECAY_RATES = (-8.0, -4.0, -2.0, -1.0, 0.0, 1.0, 2.0)
_FRAMES, _SHORT, _WARM_UP, _POINTS = 30, 10, 10, 200
_MILD = ("AG", 1e-5)
_LEAST_STDDEV = 1e-5
_OF_TABLE_1, _OF_TABLE_3 = Weights(0.1, 1e-2, 1e-5, -2.0), Weights(1.0, 1e-2, 1e-5, -2.0)
_OF_FIGURE_8, _OF_FIGURE_9 = Weights(0.1, 1.0, 1e-3, 0.0), Weights(1.0, 5e-2, 5e-4, 0.0)


def drive(random: np.random.Generator, frames: int) -> Array:
    """Each frame's motion, as of a car at 10 Hz that brakes and turns, and shakes on its springs."""
    phases = np.arange(frames)[:, None] * [0.15, 0.1] + random.uniform(0, 2 * np.pi, 2)
    steps = random.normal(0, [2e-3, 2e-4, 2e-3, 2e-3, 5e-3, 0], (frames, 6))
    steps[:, [1, 5]] += np.sin(phases) * [0.03, 0.3] + [0, 0.8]
    return SE3.exp(steps)


def kinematic_track(random: np.random.Generator, order: int) -> Array:
    """Eq. 64 without noise: the velocity of E is a polynomial. Each term adds as much by the end."""
    sizes = random.choice([-1, 1], (order, 6)) * [0.003, 0.03, 0.003, 0.03, 0.01, 0.3]
    sizes[0, 5], motions = 1.0, []
    derivatives = [sizes[k] * factorial(k) / _FRAMES**k for k in range(1, order)]
    motion = SE3.exp(sizes[0])
    for middle in np.arange(_FRAMES) + 0.5:
        motion = SE3.plus(motion, sum((d * middle**k / factorial(k) for k, d in enumerate(derivatives)), np.zeros(6)))
        motions.append(motion)
    return np.array(motions)


def flow_of(
    motions: Array, count: int, noise: tuple[str, float], random: np.random.Generator
) -> tuple[list[Tracks], float]:
    """New points in each frame, with exact depths; and the RMS of the noise in their flow."""
    (kind, variance), frames, squares = noise, [], []
    draw: Callable[..., Any] = random.standard_normal if "G" in kind else partial(random.uniform, -(3**0.5), 3**0.5)
    for motion in motions:
        points = scattered_points(random, count)
        seen, error = seen_after(points, motion), draw((count, 2)) * variance**0.5
        error *= seen - points[:, :2] / points[:, 2:] if "M" in kind else 1.0
        frames.append(Tracks.of(np.hstack([points, seen + error])))
        squares.append(np.square(error).mean())
    return frames, max(float(np.mean(squares)) ** 0.5, _LEAST_STDDEV)


def _row(motions: Array, flow: tuple[list[Tracks], float], weights: Weights, start: int = _WARM_UP) -> Array:
    found = [*(as_published(flow[0], order, weights) for order in ORDERS), as_shipped(*flow)]
    return geodesic_errors(np.array(found), motions)[:, start:].mean(axis=1)


def trial(random: np.random.Generator) -> list[Array]:
    motions = drive(random, _FRAMES)
    by_noise = [_row(motions, flow_of(motions, _POINTS, noise, random), _OF_TABLE_1) for noise in NOISES]
    short = motions[:_SHORT]
    by_count = [_row(short, flow_of(short, count, _MILD, random), _OF_TABLE_3, start=0) for count in COUNTS]
    tracks = [kinematic_track(random, order) for order in ORDERS]
    by_track = [_row(track, flow_of(track, _POINTS, NOISES[-1], random), _OF_FIGURE_8) for track in tracks]
    frames = flow_of(motions, _POINTS, _MILD, random)[0]
    found = [[as_published(frames, m, _OF_FIGURE_9._replace(decay_rate=a)) for m in ORDERS] for a in DECAY_RATES]
    by_decay = np.linalg.norm((np.array(found) - motions)[..., _WARM_UP:, :3, 3], axis=-1).mean(axis=-1)
    return [np.array(by_noise), np.array(by_count), np.array(by_track), by_decay]


def conduct(monte_carlo: MonteCarlo) -> Findings:
    by_noise, by_count, by_track, by_decay = (np.array(part) for part in zip(*monte_carlo.repeat(trial), strict=True))
    orders = [f"order {order}" for order in ORDERS]
    columns = [*orders, "ego_motion"]
    noises = [f"{kind} {variance:g}" if variance else "none" for kind, variance in NOISES]
    tables = [
        Table.of_means("Table 1: geodesic error by noise", noises, columns, by_noise),
        Table.of_means("Table 3: geodesic error by number of points", map(str, COUNTS), columns, by_count),
        Table.of_means("Fig. 8: geodesic error by track", [f"track of {name}" for name in orders], columns, by_track),
        Table.of_means(
            "Fig. 9: translation error (m) by decay_rate", map("{:g}".format, DECAY_RATES), orders, by_decay
        ),
    ]
    setting = (
        f"Tracks have {_FRAMES} frames of {_POINTS} points, scored after {_WARM_UP}; those of Table 3 have {_SHORT}, "
        "all scored. The orders are the paper's filter with its weights; `ego_motion` is ours, with `mef`. "
        "Noise is multiplicative (M) or additive (A), and Gaussian (G) or uniform (U), with that variance. "
        "The paper's alpha is minus `decay_rate`."
    )
    return Findings(setting, tables, partial(_draw, tables))


def _draw(tables: list[Table], figure: Any) -> None:
    by_filter = [Table(table.title, table.columns, table.rows, table.values.T, table.errors.T) for table in tables]
    for plot, table in zip(panels(figure, 2, 2).flat, by_filter, strict=True):
        if table is by_filter[1]:
            curves(plot, table, COUNTS)
        else:
            bars(plot, table)
        plot.set(title=table.title, yscale="log")
        plot.tick_params(axis="x", labelrotation=60 if table is by_filter[0] else 15, labelsize="small")
    figure.axes[1].legend()


EXPERIMENT = Experiment("Berger et al.: a camera's motion from flow and depth", conduct, 8)
