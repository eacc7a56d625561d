"""Fit noise and time offsets to a bag, and keep what is learnt. It needs no truth."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from lg_estimator.cli.console import print_table, progress_bar, warn
from lg_estimator.cli.options import bags_from, declare_bags, declare_workers, estimators_from, workers_from
from lg_estimator.errors import InputError
from lg_estimator.files.parameter_text import check_writable, write_parameter_file


def declare(parser: ArgumentParser) -> None:
    declare_bags(parser, "fit to this instead")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="TUNED", help="the file to write")
    parser.add_argument("--duration", type=float, default=600.0, metavar="SECONDS", help="of each bag; default: 600")
    declare_workers(parser)


def run(arguments: Namespace) -> None:
    # The other commands work without rosbags.
    from lg_estimator.tuning.changes import figure_rows, parameter_rows
    from lg_estimator.tuning.whole_file import tune, tuned_text

    if not arguments.duration > 0:
        raise InputError(f"--duration: expected a positive number of seconds, got {arguments.duration:g}.")
    file, workers, bags = estimators_from(arguments), workers_from(arguments), bags_from(arguments)
    inputs = [arguments.config, *arguments.bags, *(Path(truth) for _, truth in bags if truth)]
    check_writable(arguments.output, "tune", inputs)
    tuned_text(file, {}, arguments.bags)  # a file that cannot be carried over is named before the long work
    with progress_bar("Tuning") as progress:
        found = tune(
            bags,
            file,
            workers,
            warm_up=arguments.warm_up,
            duration=arguments.duration,
            log=warn,
            announce=lambda stage: print(f"{stage}...", file=sys.stderr),
            progress=progress,
        )
    write_parameter_file(arguments.output, tuned_text(file, found, arguments.bags), "tune", inputs)

    for node, tuned in found.items():
        print(f"\n{node}\n" if len(file.estimators) > 1 else "")
        if tuned.findings or tuned.starts:
            print_table(parameter_rows(tuned))
        if tuned.after:
            print_table(figure_rows(tuned))
        print(tuned.verdict)
    if any(tuned.is_interrupted for tuned in found.values()):
        raise KeyboardInterrupt(f"the best so far is in {arguments.output}")
    print(f"Wrote {arguments.output}. Next:")
    print(f"  ros2 launch lg_estimator estimator.launch.py params_file:={arguments.output}")
