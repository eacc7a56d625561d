"""The feedback particle filter of Zhang et al., whose paper has no experiment: on SO(2) and on SO(3)."""

from functools import partial
from typing import Any

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.experiments import lost_attitude as attitude
from lg_estimator.experiments import two_peaks as circle
from lg_estimator.experiments.experiment import Experiment, Findings
from lg_estimator.experiments.figures import TRUTH, bars, colour, legend_panel, line_style, panels
from lg_estimator.experiments.monte_carlo import MonteCarlo
from lg_estimator.experiments.table import Table

_ATTITUDES = 3  # in each run, since they cost little and scatter much
_SHOWN = ("resampling", "fpf, 3 modes", "fpf, 3 modes, continuous")


def trial(random: np.random.Generator) -> tuple[Array, Array]:
    """Angles (row, case, particle), and attitude errors (row, start, time)."""
    angles = np.stack([circle.posterior_angles(case, random) for case in circle.CASES.values()], axis=1)
    return angles, np.mean([attitude.errors(random) for _ in range(_ATTITUDES)], axis=0)


def conduct(monte_carlo: MonteCarlo) -> Findings:
    angles, errors = map(np.array, zip(*monte_carlo.repeat(trial), strict=True))
    exact = np.array([case.posterior() for case in circle.CASES.values()])
    distances = np.array([[list(map(circle.circular_wasserstein, row, exact)) for row in run] for run in angles])
    exact_masses = np.tile(exact[:, circle.GRID > 0].sum(axis=1), (len(angles), 1, 1))
    masses = np.concatenate([exact_masses, (angles > 0).mean(axis=-1)], axis=1)
    tables = [
        Table.of_means("SO(2): distance to the exact posterior (rad)", circle.ROWS, circle.CASES, distances),
        Table.of_means("SO(2): mass at positive angles", ["exact", *circle.ROWS], circle.CASES, masses),
    ]
    for name, span in zip(("first", "second"), np.split(errors, 2, axis=-1), strict=True):
        title = f"SO(3): mean error in the {name} second (deg)"
        tables.append(Table.of_means(title, attitude.ROWS, attitude.STARTS, span.mean(axis=-1)))
    setting = (
        f"On SO(2), {circle.PARTICLES} particles, and the circular Wasserstein distance. On SO(3), the default number "
        f"of particles, and {_ATTITUDES} attitudes a run; EKF is `ekf` with one linearisation."
    )
    return Findings(setting, tables, partial(_draw, angles, tables[0], errors.mean(axis=0)))


def _draw(angles: Array, distances: Table, errors: Array, figure: Any) -> None:
    plots = list(panels(figure, 3, 3).flat)
    for index, (plot, (name, case)) in enumerate(zip(plots[:4], circle.CASES.items(), strict=False)):
        cell = circle.GRID[1] - circle.GRID[0]
        plot.plot(circle.GRID, case.prior() / cell, "k:", linewidth=1, label="prior")
        plot.plot(circle.GRID, case.posterior() / cell, label="exact posterior", **TRUTH)
        for row in map(circle.ROWS.index, _SHOWN):
            style = {"histtype": "step", "density": True, "color": colour(row), "label": circle.ROWS[row], "zorder": 2}
            plot.hist(angles[:, row, index].ravel(), bins=90, range=(-np.pi, np.pi), **style)
        plot.set(title=f"SO(2), case {name}, all runs", xlabel="angle (rad)", ylabel="density")
    plots[0].legend(fontsize="small", loc="upper left")
    bars(plots[4], distances)
    plots[4].set(title="SO(2), all cases", ylabel="distance to the exact posterior (rad)", yscale="log")
    legend_panel(plots[5], plots[4])
    for index, (plot, start) in enumerate(zip(plots[6:], attitude.STARTS, strict=True)):
        for row, name in enumerate(attitude.ROWS):
            plot.plot(attitude.TIMES, errors[row, index], label=name, **line_style(row))
        plot.set(title=f"SO(3), starting {start}", xlabel="time (s)", ylabel="mean error (deg)", ylim=(0, None))
    plots[6].legend()


EXPERIMENT = Experiment("Zhang et al.: the feedback particle filter", conduct, 24)
