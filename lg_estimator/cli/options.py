"""Options that several commands take."""

from argparse import ArgumentParser, Namespace
from math import isfinite
from pathlib import Path

from lg_estimator.cli.console import BAG_HELP, warn
from lg_estimator.errors import InputError
from lg_estimator.settings.parameter_file import ParameterFile, read_parameter_file
from lg_estimator.workers import Workers, available_cores


def declare_workers(parser: ArgumentParser) -> None:
    parser.add_argument("--jobs", type=int, metavar="N", help="processes; default and most: one for each core")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead, as tcp://host:8786")


def workers_from(arguments: Namespace) -> Workers:
    if arguments.jobs is not None and arguments.jobs < 1:
        raise InputError(f"--jobs: expected at least 1, got {arguments.jobs}.")
    return Workers(min(arguments.jobs or available_cores(), available_cores()), arguments.scheduler)


def declare_bags(parser: ArgumentParser, truth_help: str) -> None:
    parser.add_argument("bags", type=Path, nargs="+", metavar="BAG", help=BAG_HELP)
    parser.add_argument("-c", "--config", type=Path, required=True, metavar="PARAMS", help="the parameter file")
    parser.add_argument(
        "--truth",
        action="append",
        default=[],
        metavar="FILE_OR_TOPIC",
        help=f"{truth_help}: a topic, a TF frame, a file, or a file's name beside each bag; or one for each bag",
    )
    parser.add_argument("--warm-up", type=float, default=0.0, metavar="SECONDS", help="leave the start unscored")


def estimators_from(arguments: Namespace) -> ParameterFile:
    """The parameter file, checked."""
    if not (isfinite(arguments.warm_up) and arguments.warm_up >= 0):
        raise InputError(f"--warm-up: expected 0 or more seconds, got {arguments.warm_up:g}.")
    file = read_parameter_file(arguments.config)
    estimators = file.settings().estimators
    if not estimators:
        raise InputError(f"{arguments.config}: has no estimator; add a section with `sensors`.")
    for warning in (*file.warnings, *(text for settings in estimators.values() for text in settings.warnings)):
        warn(warning)
    return file


def bags_from(arguments: Namespace) -> list[tuple[Path, str | None]]:
    """Each with its truth. Files have full paths, since a cluster's workers are in another folder."""
    bags, truths = arguments.bags, arguments.truth
    for bag in bags:
        if sum(other.resolve() == bag.resolve() for other in bags) > 1:
            raise InputError(f"{bag}: is named twice.")
    if not truths:
        return [(bag, None) for bag in bags]
    if len(truths) not in (1, len(bags)):
        raise InputError(f"--truth: give it once, or once for each of the {len(bags)} bags; got {len(truths)}.")
    found: list[str | None] = []
    for bag, truth in zip(bags, truths * len(bags), strict=False):
        beside = [bag / truth, bag.resolve().parent / truth]
        places = [Path(truth), *beside] if len(truths) == len(bags) else [*beside, Path(truth)]
        found.append(next((str(place.resolve()) for place in places if place.is_file()), truth))
    return list(zip(bags, found, strict=True))
