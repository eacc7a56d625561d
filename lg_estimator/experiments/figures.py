"""What the experiments' figures share. A `figure` and a `plot` are matplotlib's Figure and Axes."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from lg_estimator.experiments.table import Table

_COLOURS = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#56b4e9",
    "#7a4fb5",
    "#8c6d31",
    "#222222",
    "#b8c400",
    "#999999",
)
_MARKERS = "osD^v<>PX"
TRUTH = {"color": "#b5b5b5", "linewidth": 4, "zorder": 1}


def panels(figure: Any, rows: int, columns: int) -> Any:
    """Sizes the figure, and gives a (rows, columns) array of plots."""
    figure.set_size_inches(5.0 * columns, 3.9 * rows + 0.3)
    plots = figure.subplots(rows, columns, squeeze=False)
    for plot in plots.flat:
        plot.grid(alpha=0.3)
        plot.set_axisbelow(True)
    return plots


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def line_style(index: int) -> dict[str, Any]:
    """Every other line is dashed, so that it does not hide an equal one before it."""
    return {"color": colour(index), "linewidth": 1.3, "linestyle": "--" if index % 2 else "-"}


def curves(plot: Any, table: Table, abscissae: Sequence[float]) -> None:
    """A line for each row, over logarithmic abscissae; each is shifted a little, so that equal rows stay visible."""
    spacing = np.diff(np.log(abscissae)).min()
    for index, shift in enumerate(_shifts(len(table.rows), 0.3 * spacing)):
        style = {"color": colour(index), "marker": _MARKERS[index % len(_MARKERS)], "markersize": 4, "linewidth": 1}
        places = np.multiply(abscissae, np.exp(shift))
        plot.errorbar(places, table.values[index], table.errors[index], label=table.rows[index], **style)
    plot.set_xscale("log")
    plot.set_xticks(abscissae, table.columns)
    plot.set_xticks([], minor=True)


def bars(plot: Any, table: Table) -> None:
    """A group for each column, with a bar for each row."""
    places, width = np.arange(len(table.columns)), 0.8 / len(table.rows)
    for index, shift in enumerate(_shifts(len(table.rows), 0.8)):
        style = {"color": colour(index), "label": table.rows[index], "error_kw": {"linewidth": 0.8}}
        plot.bar(places + shift, table.values[index], width, yerr=table.errors[index], **style)
    plot.set_xticks(places, [column.replace(", ", ",\n") for column in table.columns])
    plot.grid(False, axis="x")


def legend_panel(panel: Any, source: Any) -> None:
    """Gives a whole panel to the legend of another."""
    panel.axis("off")
    panel.legend(*source.get_legend_handles_labels(), loc="center", frameon=False)


def _shifts(count: int, span: float) -> Iterable[float]:
    return (np.arange(count) - (count - 1) / 2) * span / count
