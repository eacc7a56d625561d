"""Ranks the filters on each bag, and lays the figures out."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from lg_estimator.comparison.entry import Entry
from lg_estimator.scoring.likelihood import shared_costs

COST = "cost_us"
_ERRORS = ("position_m", "wire_rad", "attitude_deg")  # the first that there is ranks the filters
FIGURES = (*_ERRORS, "nees", "log_likelihood", "normalised_innovation", "outliers")
COLUMNS = ("bag", "filter", "rank", *FIGURES, "failure")
_FORMATS = {"log_likelihood": ".4f", "rank": "d", "outliers": "d", COST: ".0f"}


class Row(NamedTuple):
    entry: Entry
    cells: dict[str, Any]  # by column; what it lacks is absent


def ranked_rows(bag: str, entries: Mapping[str, Entry]) -> list[Row]:
    """`entries` are by filter. The best comes first, and those that failed last."""
    good = {name: entry for name, entry in entries.items() if not entry.failure}
    costs = shared_costs([entry.innovations for entry in good.values()]) if good else []
    rows = []
    for (name, entry), own in zip(good.items(), costs, strict=True):
        cells = {"bag": bag, "filter": name, **entry.scores, "outliers": entry.outliers, COST: 1e6 * entry.cost}
        if len(own):
            cells["log_likelihood"] = -float(own.mean())
        if entry.normalised_innovation is not None:
            cells["normalised_innovation"] = entry.normalised_innovation
        rows.append(Row(entry, cells))
    if key := ranking_column(rows):
        rows.sort(key=lambda row: row.cells[key] * (1 if key in _ERRORS else -1))
        for rank, row in enumerate(rows, 1):
            row.cells["rank"] = rank
    failed = [(name, entry) for name, entry in entries.items() if entry.failure]
    return rows + [Row(entry, {"bag": bag, "filter": name, "failure": entry.failure}) for name, entry in failed]


def ranking_column(rows: Sequence[Row]) -> str | None:
    return next((key for key in (*_ERRORS, "log_likelihood") if any(key in row.cells for row in rows)), None)


def shown(rows: Sequence[Row]) -> list[list[str]]:
    """The heading and the rows, rounded for reading, without the columns that none has."""
    columns = [c for c in ("bag", "filter", "rank", *FIGURES, COST) if any(c in row.cells for row in rows)]
    return [columns, *([_text(row.cells.get(column, ""), column) for column in columns] for row in rows)]


def as_csv(rows: Sequence[Row], columns: Sequence[str]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    for row in rows:
        writer.writerow(
            {key: f"{value:.7g}" if isinstance(value, float) else value for key, value in row.cells.items()}
        )
    return text.getvalue()


def _text(value: Any, column: str) -> str:
    return value if isinstance(value, str) else format(value, _FORMATS.get(column, "#.3g")).rstrip(".")
