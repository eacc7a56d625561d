"""Find a crane's camera transforms and wire length from a free swing."""

from argparse import ArgumentParser, Namespace
from math import degrees, hypot
from pathlib import Path

from lg_estimator.cli.console import BAG_HELP, print_table, progress_bar, warn
from lg_estimator.settings.parameter_file import read_parameter_file


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, metavar="BAG", help=BAG_HELP)
    parser.add_argument("-c", "--config", type=Path, required=True, metavar="PARAMS", help="the parameter file")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT", help="the folder to write")


def run(arguments: Namespace) -> None:
    from lg_estimator.crane.calibration.calibrate import (  # the others work without rosbags
        FINDINGS,
        PARAMETERS,
        calibrate,
    )

    file = read_parameter_file(arguments.config)
    for warning in file.warnings:
        warn(warning)
    with progress_bar("Watching the swing") as progress:
        found = calibrate(arguments.bag, file, arguments.output, warn, progress)
    rows = [["transform", "x y z (m)", "roll pitch yaw (rad)", "turned by"]]
    for own in found["cameras"].values():
        numbers = [" ".join(f"{value:.5f}" for value in own[key]) for key in ("xyz", "rpy")]
        rows.append([f"{own['parent']} -> {own['child']}", *numbers, f"{degrees(hypot(*own['turned_by'])):.2f} deg"])
    print_table(rows)
    print(f"The pivot is {' '.join(f'{value:.3f}' for value in found['pivot'])} m from where it was taken to be.")
    print(f"The length is {found['length']:.4f} +- {found['length_stddev']:.1g} m.")
    print("The swing cannot reveal:", *(f"- {text}" for text in found["unrevealed"]), sep="\n")
    print(f"Wrote {PARAMETERS}, which uses all this, and {FINDINGS} in {arguments.output}")
