"""Run several filters on several bags, and put their errors, consistency and cost side by side."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from lg_estimator.cli.console import print_table, progress_bar, warn
from lg_estimator.cli.options import bags_from, declare_bags, declare_workers, estimators_from, workers_from
from lg_estimator.errors import InputError
from lg_estimator.filters import Filter
from lg_estimator.plugins.registry import plugin_names


def declare(parser: ArgumentParser) -> None:
    declare_bags(parser, "rank by the error against this")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT", help="the folder to write")
    parser.add_argument("--filters", metavar="A,B", help="default: all that are installed")
    declare_workers(parser)


def run(arguments: Namespace) -> None:
    # The other commands work without rosbags.
    from lg_estimator.comparison.compare import PAGE, TABLE, compare
    from lg_estimator.comparison.table import shown

    file, workers, bags = estimators_from(arguments), workers_from(arguments), bags_from(arguments)
    names = plugin_names(Filter) if arguments.filters is None else arguments.filters.replace(",", " ").split()
    filters = list(dict.fromkeys(name if ":" in name else name.lower() for name in names))
    if not filters:
        raise InputError(f"--filters: names none; choose from {', '.join(plugin_names(Filter))}.")
    for name in filters:
        file.settings({"filter": name})
    with progress_bar("Comparing") as progress:
        found = compare(
            bags,
            file,
            filters,
            arguments.output,
            workers,
            warm_up=arguments.warm_up,
            progress=progress,
        )

    print_table(shown([row for rows in found.rows.values() for row in rows]))
    for bag, rows in found.rows.items():
        for text in dict.fromkeys(text for row in rows for text in row.entry.warnings):
            warn(text)
        for failure in dict.fromkeys(row.entry.failure for row in rows if row.entry.failure):
            warn(f"{bag} with {', '.join(r.cells['filter'] for r in rows if r.entry.failure == failure)}: {failure}")
    if found.is_interrupted:
        raise KeyboardInterrupt(f"the rows that were done are in {arguments.output}")
    print(f"table: {arguments.output / TABLE}\npage: {arguments.output / PAGE}")
