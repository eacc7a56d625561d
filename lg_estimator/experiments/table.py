"""Tables of means over runs, each with its sampling error."""

import csv
import io
from collections.abc import Iterable, Sequence
from math import floor, isfinite, log10
from typing import NamedTuple

import numpy as np

from lg_estimator.arrays import Array

_MOST_DIGITS = 4  # significant ones, where the sampling error would allow more


class Table(NamedTuple):
    title: str
    rows: list[str]
    columns: list[str]
    values: Array
    errors: Array  # one standard error

    @classmethod
    def of_means(cls, title: str, rows: Iterable[str], columns: Iterable[str], samples: Array) -> "Table":
        """`samples` is (run, row, column)."""
        errors = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
        return cls(title, list(rows), list(columns), samples.mean(axis=0), errors)

    def markdown(self) -> str:
        lines = [["", *self.columns]]
        lines += [[row, *map(_cell, self.values[index], self.errors[index])] for index, row in enumerate(self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])
        body = "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)
        return f"## {self.title}\n\n{body}\n"


def rms_shares(mean_squares: Array) -> Array:
    """For each run, along the first axis, a number whose mean over the runs is the root of the mean square.

    They are the root's tangent at the mean, so their scatter gives its sampling error (the delta method), and that
    of the difference between two filters that saw the same draws.
    """
    rms = np.sqrt(mean_squares.mean(axis=0))
    return (rms + mean_squares / np.maximum(rms, 1e-300)) / 2


def as_csv(tables: Sequence[Table]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["table", "row", "column", "value", "standard_error"])
    for table in tables:
        for (row, column), value in np.ndenumerate(table.values):
            numbers = [f"{number:.6g}" for number in (value, table.errors[row, column])]
            writer.writerow([table.title, table.rows[row], table.columns[column], *numbers])
    return text.getvalue()


def _cell(value: float, error: float) -> str:
    """Rounded to the error's second digit."""
    if not (isfinite(value) and isfinite(error)):
        return "diverged"
    if error <= 1e-12 * abs(value):  # the same in every run
        return f"{value:.{_MOST_DIGITS}g}"
    last_place = max(error / 10, abs(value) / 10 ** (_MOST_DIGITS - 1), 1e-6)
    decimals = max(0, -floor(log10(last_place)))
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"
