"""Look at a bag, report its problems, and write a parameter file for it."""

import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

from lg_estimator.cli.console import BAG_HELP, progress_bar
from lg_estimator.files.parameter_text import check_writable, write_parameter_file


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, metavar="BAG", help=BAG_HELP)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="PARAMS", help="the file to write")


def run(arguments: Namespace) -> None:
    from lg_estimator.survey.survey import survey  # the other commands work without rosbags

    check_writable(arguments.output, "init", [arguments.bag])
    with progress_bar("Reading") as progress:
        found = survey(arguments.bag, progress)
    write_parameter_file(arguments.output, found.parameter_file, "init", [arguments.bag])
    inputs = shlex.join([str(arguments.bag), "-c", str(arguments.output)])
    print(f"{found.report}\n\nWrote {arguments.output}. Next:")
    print(f"  lg-estimator replay {inputs} -o out\n  lg-estimator tune {inputs} -o tuned.yaml")
