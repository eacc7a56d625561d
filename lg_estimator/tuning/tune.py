"""Tunes every estimator of a parameter file, and words the tuned file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import count
from math import inf
from pathlib import Path
from typing import Any

from lg_estimator.offline.parameter_text import Section, parameter_text
from lg_estimator.offline.recording import Source, with_parameters
from lg_estimator.settings.parameter_file import DEFAULT_NODE, ParameterFile
from lg_estimator.settings.yaml_text import read_yaml
from lg_estimator.tuning.findings import Finding
from lg_estimator.tuning.knobs import Kind
from lg_estimator.tuning.runner import Runner
from lg_estimator.tuning.trial import run_trial
from lg_estimator.tuning.tuner import Tuned, Tuner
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
    nodes, runs = list(file.estimators), count(1)

    def on_run() -> None:
        progress(done := next(runs), max(_USUAL_RUNS * len(nodes), done + 2))

    with workers.running(run_trial, _AT_ONCE * len(bags)) as mapped:
        for index, node in enumerate(nodes):
            so_far = replace(file, estimators={name: file.estimators[name] for name in nodes[: index + 1]})
            try:
                announce(f"Running {node} as it is")
                sources = [Source(bag.resolve(), so_far, truth, duration) for bag, truth in bags]
                found[node] = Tuner(Runner(sources, warm_up, mapped, log, on_run), announce).tune()
            except KeyboardInterrupt:
                if not found:
                    raise
                found[node] = Tuned(verdict="It was interrupted before this node was tuned.", is_interrupted=True)
            if found[node].is_interrupted:
                break
            file = with_parameters(file, node, found[node].changes)
    return found


def tuned_text(file: ParameterFile, found: Mapping[str, Tuned], bags: Sequence[Path]) -> str:
    """Every node of the file, with the parameters that it was given and those that were tuned."""
    heading = [f"{file.path.name}, tuned by `lg-estimator tune` on {', '.join(bag.resolve().name for bag in bags)}."]
    heading += [f"{node}: {tuned.verdict}" if len(found) > 1 else tuned.verdict for node, tuned in found.items()]
    for node, tuned in found.items():
        file = with_parameters(file, node, tuned.changes)
    nodes = file.settings()
    sections = {
        node: Section(_as_ros_takes(section.parameters, nodes.cameras[node].ros_values()), {})
        for node, section in file.cameras.items()
    }
    for node, given in file.estimators.items():
        comments = _comments(found[node].findings) if node in found else {}
        sections[node] = Section(_as_ros_takes(given, nodes.estimators[node].ros_values()), comments)
    # A wildcard goes on applying under any name and namespace.
    if list(sections) == [DEFAULT_NODE] and "/**" in read_yaml(file.path)[0]:
        return parameter_text(heading, {"/**": sections[DEFAULT_NODE]})
    return parameter_text(heading, {n if "/" in n[1:] else n[1:]: section for n, section in sections.items()})


def numbers(values: Sequence[float]) -> str:
    """Once if they are all the same."""
    if not values:
        return "its own"
    return " ".join(
        f"{value:.{3 if abs(value) < 1 else 10}g}" for value in values[: len(values) if len(set(values)) > 1 else 1]
    )


def _as_ros_takes(given: Mapping[str, Any], checked: Mapping[str, Any]) -> dict[str, Any]:
    """In the file's order; a later spelling of a name wins, as it does in the settings."""
    names = {name.lower(): name for name in checked}
    found = {name if name in checked else names.get(name.lower(), name): value for name, value in given.items()}
    return {name: checked.get(name, value) for name, value in found.items() if name in checked or value not in ([], "")}


def _comments(findings: Sequence[Finding]) -> dict[str, str]:
    comments: dict[str, list[str]] = {}
    for finding in findings:
        knob = finding.knob
        was = f"was {numbers(finding.before)}; " if finding.remark.startswith("fitted") else ""
        axes = f"{' '.join(knob.axes)} " if knob.kind is Kind.STDDEV else ""
        comments.setdefault(knob.parameter, []).append(f"{axes}{was}{finding.remark}")
    return {name: ". ".join(parts) for name, parts in comments.items()}
