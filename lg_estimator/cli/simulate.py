"""Write a simulated bag, with its parameter file and its truth."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from lg_estimator.cli.console import progress_bar
from lg_estimator.errors import InputError
from lg_estimator.scenarios.catalogue import SCENARIOS, find_scenario


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", help=f"one of {', '.join(SCENARIOS)}")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help="the folder to write")
    parser.add_argument("--duration", type=float, default=60.0, metavar="SECONDS", help="default: 60")
    parser.add_argument("--seed", type=int, default=0, help="of the noise; default: 0")


def run(arguments: Namespace) -> None:
    from lg_estimator.scenarios.writing import write_simulation  # the other commands work without rosbags

    scenario, folder = find_scenario(arguments.scenario), arguments.output
    if not 0 < arguments.duration <= 1e6:
        raise InputError(f"--duration: expected over 0 and at most 1e6 s, got {arguments.duration:g}.")
    if arguments.seed < 0:
        raise InputError(f"--seed: expected at least 0, got {arguments.seed}.")
    with progress_bar("Simulating") as progress:
        write_simulation(scenario, folder, arguments.duration, arguments.seed, progress)
    print(f"Wrote {folder}. To run the estimator on it:")
    print(f"  lg-estimator replay {folder}/bag -c {folder}/params.yaml --truth {folder}/truth.tum -o {folder}/out")
