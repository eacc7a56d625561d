"""Runs each filter on each bag, and writes the table and the page."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from lg_estimator.comparison.entry import Entry, Task, run_entry
from lg_estimator.comparison.table import COLUMNS, COST, Row, as_csv, ranked_rows, ranking_column, shown
from lg_estimator.errors import InputError
from lg_estimator.files.digests import matches_digests, with_digests
from lg_estimator.files.folder import staged
from lg_estimator.replay.navsat import file_for
from lg_estimator.replay.recording import Source
from lg_estimator.report import plots
from lg_estimator.report.report import render
from lg_estimator.settings.parameter_file import ParameterFile
from lg_estimator.workers import Workers

TABLE, COSTS, PAGE = "table.csv", "costs.csv", "compare.html"
_UNFINISHED = "It was interrupted before this was done."


class Comparison(NamedTuple):
    rows: dict[str, list[Row]]  # by bag
    is_interrupted: bool


def compare(
    bags: Sequence[tuple[Path, str | None]],
    file: ParameterFile,
    filters: Sequence[str],
    folder: Path,
    workers: Workers,
    *,
    warm_up: float = 0.0,
    progress: Callable[[float, float], None] = lambda done, total: None,
) -> Comparison:
    """`bags` come with their truths. After Ctrl-C the rows that were done are written."""
    sources = [Source(bag.resolve(), file_for(bag, file), truth) for bag, truth in bags]
    tasks = [Task(source, name, warm_up) for source in sources for name in filters]
    inputs = [file.path, *(bag for bag, _ in bags), *(Path(truth) for _, truth in bags if truth)]
    entries: list[Entry] = []
    with staged(
        folder, (PAGE, TABLE, COSTS), lambda _: matches_digests(folder, PAGE, (TABLE, COSTS), "compare"), inputs
    ) as scratch:
        try:
            with workers.running(run_entry, len(tasks)) as mapped:
                for entry in mapped(tasks):
                    entries.append(entry if isinstance(entry, Entry) else Entry(str(entry)))
                    progress(len(entries), len(tasks))
        except KeyboardInterrupt:
            if all(entry.failure for entry in entries):
                raise
        if all(entry.failure for entry in entries):
            raise InputError(*dict.fromkeys(entry.failure for entry in entries))
        remaining = iter(entries)
        rows = {
            label: ranked_rows(label, {name: next(remaining, Entry(_UNFINISHED)) for name in filters})
            for label in _labels([bag for bag, _ in bags])
        }
        _write(scratch, rows, file, filters, warm_up)
    return Comparison(rows, len(entries) < len(tasks))


def _labels(bags: Sequence[Path]) -> list[str]:
    """As much of the end of their paths as tells them apart."""
    paths = [bag.resolve().parts for bag in bags]
    length = 2 if any(parts[-1] == "bag" for parts in paths) else 1
    while len({parts[-length:] for parts in paths}) < len(set(paths)):
        length += 1
    return [str(Path(*parts[-length:])) for parts in paths]


def _write(
    folder: Path, rows: dict[str, list[Row]], file: ParameterFile, filters: Sequence[str], warm_up: float
) -> None:
    every = [row for own in rows.values() for row in own]
    tables = {TABLE: as_csv(every, COLUMNS).encode(), COSTS: as_csv(every, ("bag", "filter", COST)).encode()}
    figures = {}
    for label, own in rows.items():
        good = {row.cells["filter"]: row for row in own if not row.entry.failure}
        if key := ranking_column(own) or (good and COST):
            entries = {name: good[name].entry for name in filters if name in good}
            figures[label] = [
                plots.trade_off({name: (row.cells[COST], row.cells[key]) for name, row in good.items()}, key, filters),
                plots.paths({name: e.track for name, e in entries.items() if e.track}, own[0].entry.truth, filters),
                plots.error_sizes({name: e.errors for name, e in entries.items() if e.errors}, key, filters),
            ]
    heading, *lines = shown(every)
    page = render(
        "compare.html",
        parameters=file.path.name,
        warm_up=warm_up,
        heading=heading,
        rows=[(line, row.cells) for line, row in zip(lines, every, strict=True)],
        figures=figures,
    )
    for name, content in (tables | {PAGE: with_digests(page.encode(), tables.values(), "compare")}).items():
        (folder / name).write_bytes(content)
