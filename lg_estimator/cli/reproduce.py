"""Rerun a paper's experiment, and write its table and its figure."""

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path

from lg_estimator.cli.console import progress_bar
from lg_estimator.errors import InputError
from lg_estimator.experiments.registry import EXPERIMENTS, find_experiment

_MOST_RUNS = 100_000


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("experiment", metavar="EXPERIMENT", help=f"one of {', '.join(EXPERIMENTS)}")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT", help="the folder to write")
    parser.add_argument("--runs", type=int, metavar="N", help="Monte Carlo runs; each experiment has its default")
    parser.add_argument("--jobs", type=int, metavar="N", help="processes; default and most: one for each core")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of every random draw; default: 0")
    parser.add_argument(
        "--recording",
        type=Path,
        metavar="PATH",
        help="for wifibot: a folder with bag/ and truth.tum, or a text file in ukfm's format; default: simulated",
    )


def run(arguments: Namespace) -> None:
    # The other commands start without matplotlib.
    from lg_estimator.experiments.monte_carlo import MonteCarlo
    from lg_estimator.experiments.reproduce import CSV, FIGURE, MARKDOWN, reproduce

    experiment = find_experiment(arguments.experiment)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    runs = experiment.default_runs if arguments.runs is None else arguments.runs
    jobs = cores if arguments.jobs is None else arguments.jobs
    if not 2 <= runs <= _MOST_RUNS:
        raise InputError(f"--runs: expected 2 to {_MOST_RUNS}, got {runs}; a sampling error takes at least two.")
    for option, value, least in (("--jobs", jobs, 1), ("--seed", arguments.seed, 0)):
        if value < least:
            raise InputError(f"{option}: expected at least {least}, got {value}.")

    with progress_bar(f"Running {arguments.experiment}") as progress:
        monte_carlo = MonteCarlo(runs, min(jobs, cores), arguments.seed, progress)
        tables = reproduce(experiment, monte_carlo, arguments.output, arguments.recording)
    print(tables)
    print(f"Wrote {MARKDOWN}, {CSV} and {FIGURE} in {arguments.output}")
