"""Reads a tuned text back, to make sure that it says what was meant and has lost nothing."""

import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from lg_estimator.errors import InputError
from lg_estimator.settings.parameter_file import ParameterFile, matches, read_parameter_file, sections_in
from lg_estimator.settings.yaml_text import read_yaml
from lg_estimator.tuning.tuned_file.parameter_document import usual_name
from lg_estimator.tuning.tuned_file.placement import other_sections
from lg_estimator.tuning.tuned_file.ros_values import Sections, given_values, is_only_for_estimators


def read_back_mistakes(text: str, intended: ParameterFile, sections: Sections) -> list[str]:
    """`sections` are those of the file before it was edited."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, intended.path.name)
        path.write_bytes(text.encode())
        try:
            found, written = read_parameter_file(path), sections_in(read_yaml(path)[0], path)
            values = given_values(found)
        except InputError as error:
            return [mistake.replace(str(path), "The copy") for mistake in error.args]
    wanted = given_values(intended)
    if list(found.estimators) != list(intended.estimators) or set(values) != set(wanted):
        return [f"The copy would run {', '.join(values)} rather than {', '.join(wanted)}; name each node's section."]
    mistakes: list[str] = []
    for node, own in wanted.items():
        mistakes += _differences(node, own | dict.fromkeys(values[node].keys() - own.keys()), values[node])
    # What an estimator under a wildcard is given is bound to reach the others.
    ours = {name for node, own in wanted.items() if "*" in intended.own_sections[node] for name in own}
    for other in other_sections(intended, sections):
        before, after = _in_ros(sections, other), _in_ros(written, other)
        before = {name: value for name, value in before.items() if value != [] and not is_only_for_estimators(name)}
        kept = {n: v for n, v in before.items() if n not in sections[other] and usual_name(n) not in ours}
        overridden = {n: v for n, v in sections[other].items() if n in before and after.get(n) != before[n]}
        mistakes += _differences(other, sections[other], written.get(other, {}))
        mistakes += _differences(other, kept | overridden, after)
    return list(dict.fromkeys(mistakes))


def _in_ros(sections: Sections, node: str) -> dict[str, Any]:
    """There the last section wins, even a wildcard."""
    return {key: value for name, own in sections.items() if matches(name, node) for key, value in own.items()}


def _differences(where: str, wanted: Mapping[str, Any], found: Mapping[str, Any]) -> Iterator[str]:
    for name, value in wanted.items():
        if repr(found.get(name)) != repr(value):  # 1 is not 1.0 to ROS 2, and nan is nan
            yield f"{where}: {name} would be {found.get(name)!r} rather than {value!r}."
