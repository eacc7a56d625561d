"""Rerun a paper's experiment, and write its table and its figure."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from lg_estimator.cli.console import progress_bar
from lg_estimator.cli.options import declare_workers, workers_from
from lg_estimator.errors import InputError
from lg_estimator.experiments.registry import EXPERIMENTS, find_experiment

_MOST_RUNS = 100_000


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("experiment", metavar="EXPERIMENT", help=f"one of {', '.join(EXPERIMENTS)}")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT", help="the folder to write")
    parser.add_argument("--runs", type=int, metavar="N", help="Monte Carlo runs; each experiment has its default")
    declare_workers(parser)
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of every random draw; default: 0")
    parser.add_argument(
        "--recording",
        type=Path,
        metavar="PATH",
        help="for wifibot and road-tracks: a folder with bag/ and truth.tum; default: simulated",
    )


def run(arguments: Namespace) -> None:
    # The other commands start without matplotlib.
    from lg_estimator.experiments.monte_carlo import MonteCarlo
    from lg_estimator.experiments.reproduce import CSV, FIGURE, MARKDOWN, reproduce

    experiment = find_experiment(arguments.experiment)
    runs = experiment.default_runs if arguments.runs is None else arguments.runs
    if not 2 <= runs <= _MOST_RUNS:
        raise InputError(f"--runs: expected 2 to {_MOST_RUNS}, got {runs}; a sampling error takes at least two.")
    if arguments.seed < 0:
        raise InputError(f"--seed: expected at least 0, got {arguments.seed}.")

    with progress_bar(f"Running {arguments.experiment}") as progress:
        monte_carlo = MonteCarlo(runs, workers_from(arguments), arguments.seed, progress)
        tables = reproduce(experiment, monte_carlo, arguments.output, arguments.recording)
    print(tables)
    print(f"Wrote {MARKDOWN}, {CSV} and {FIGURE} in {arguments.output}")
