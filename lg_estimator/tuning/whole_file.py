"""Tunes every estimator of a parameter file, and words the tuned file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import count
from math import inf
from pathlib import Path

import yaml

from lg_estimator.errors import InputError
from lg_estimator.replay.navsat import file_for
from lg_estimator.replay.recording import Source, with_parameters
from lg_estimator.settings.parameter_file import ParameterFile, sections_in
from lg_estimator.settings.yaml_text import read_yaml
from lg_estimator.tuning.one_estimator import EstimatorTuning, Tuned
from lg_estimator.tuning.runner import Runner
from lg_estimator.tuning.trial import run_trial
from lg_estimator.tuning.tunables import Kind
from lg_estimator.tuning.tuned_file.parameter_document import ParameterDocument
from lg_estimator.tuning.tuned_file.placement import place_values
from lg_estimator.tuning.tuned_file.read_back import read_back_mistakes
from lg_estimator.tuning.tuned_file.remarks import with_heading, without_remarks, write_remark
from lg_estimator.tuning.tuned_file.ros_values import with_usual_names
from lg_estimator.tuning.tuned_file.yaml_document import read_text
from lg_estimator.workers import Workers

_USUAL_RUNS = 45  # for the progress bar
_AT_ONCE = 8  # runs of one bag, about


def tune(
    bags: Sequence[tuple[Path, str | None]],
    file: ParameterFile,
    workers: Workers,
    *,
    warm_up: float = 0.0,
    duration: float = inf,
    log: Callable[[str], None] = lambda text: None,
    announce: Callable[[str], None] = lambda text: None,
    progress: Callable[[float, float], None] = lambda done, total: None,
) -> dict[str, Tuned]:
    """By node. `bags` come with their truths. Each estimator hears those before it as they were tuned."""
    found: dict[str, Tuned] = {}
    file, nodes, runs = with_usual_names(file), list(file.estimators), count(1)

    def on_run() -> None:
        progress(done := next(runs), max(_USUAL_RUNS * len(nodes), done + 2))

    with workers.running(run_trial, _AT_ONCE * len(bags)) as mapped:
        for index, node in enumerate(nodes):
            so_far = replace(file, estimators={name: file.estimators[name] for name in nodes[: index + 1]})
            try:
                announce(f"Running {node} as it is")
                sources = [Source(bag.resolve(), file_for(bag, so_far), truth, duration) for bag, truth in bags]
                found[node] = EstimatorTuning(Runner(sources, warm_up, mapped, log, on_run), announce).tune()
            except KeyboardInterrupt:
                if not found:
                    raise
                found[node] = Tuned(verdict="It was interrupted before this node was tuned.", is_interrupted=True)
            if found[node].is_interrupted:
                break
            file = with_parameters(file, node, found[node].changes)
    return found


def tuned_text(file: ParameterFile, found: Mapping[str, Tuned], bags: Sequence[Path]) -> str:
    """The text at the file's path, with the values of `file` and those that were tuned."""
    heading = [f"{file.path.name}, tuned by `lg-estimator tune` on {', '.join(bag.resolve().name for bag in bags)}."]
    heading += [f"{node}: {tuned.verdict}" if len(found) > 1 else tuned.verdict for node, tuned in found.items()]
    file = with_usual_names(file)
    for node, tuned in found.items():
        file = with_parameters(file, node, tuned.changes)
    remarks = {node: _remarks(tuned) for node, tuned in found.items()}
    try:
        return edited_text(file, heading, remarks)
    except InputError as error:  # the values come too, so that the run is not wasted
        values = [f"{node}: tuned {name}: {v}" for node, tuned in found.items() for name, v in tuned.changes.items()]
        raise InputError(f"{file.path}: no tuned copy can be written.", *error.args, *values) from None


def edited_text(file: ParameterFile, heading: Sequence[str], remarks: Mapping[str, Mapping[str, str]] = {}) -> str:
    """The text at the file's path, with the values of `file`. `remarks` are by node and parameter."""
    try:
        sections = sections_in(read_yaml(file.path)[0], file.path)
        document = ParameterDocument(without_remarks(read_text(file.path)))
        place_values(document, file, sections)
        for node, own in remarks.items():
            for name, remark in own.items():
                write_remark(document, file, node, name, remark)
        text = with_heading(heading, document.text)
        mistakes = read_back_mistakes(text, file, sections)
    except yaml.MarkedYAMLError as error:
        mistakes = [f"The copy would not be valid YAML: {error.problem}."]
    if mistakes:
        raise InputError(*mistakes)
    return text


def numbers(values: Sequence[float]) -> str:
    """Once if they are all the same."""
    if not values:
        return "its own"
    return " ".join(
        f"{value:.{3 if abs(value) < 1 else 10}g}" for value in values[: len(values) if len(set(values)) > 1 else 1]
    )


def _remarks(tuned: Tuned) -> dict[str, str]:
    remarks: dict[str, list[str]] = {}
    for finding in tuned.findings:
        tunable = finding.tunable
        was = f"was {numbers(finding.before)}; " if finding.remark.startswith("fitted") else ""
        axes = f"{' '.join(tunable.axes)} " if tunable.kind is Kind.STDDEV else ""
        remarks.setdefault(tunable.parameter, []).append(f"{axes}{was}{finding.remark}")
    for name, remark in tuned.remarks.items():
        remarks.setdefault(name, []).append(remark)
    return {name: ". ".join(parts) for name, parts in remarks.items()}
