"""Writes tune's own comments, which carry a sign, and takes out those of an earlier run."""

import re
from collections.abc import Sequence

from lg_estimator.files.parameter_text import WIDTH, comment_lines, without_seals
from lg_estimator.settings.parameter_file import ParameterFile
from lg_estimator.tuning.tuned_file.parameter_document import ParameterDocument, usual_name
from lg_estimator.tuning.tuned_file.placement import home, readers

_SIGN = "# [tune]"
# Files that were tuned before there was a sign show tune's comments only by their wording.
_REST_OF_SENTENCE = r"(?:.*[^.\n]\n# )*.*\.\n"
_VERDICT = (
    r"(?:On the last third, which|The last third has too|Nothing that was tried is|Only \d+ measurements can"
    r"|Add a second sensor, record|This is the best when it|It was interrupted before)"
)
_UNSIGNED_HEADING = re.compile(
    rf"(?m)^# .*, tuned by `lg-estimator tune` on{_REST_OF_SENTENCE}(?:# (?:/\S+: )?{_VERDICT}{_REST_OF_SENTENCE})*"
)
_UNSIGNED_REMARK = re.compile(
    r" +# (?:\w+ )*(?:was [^;#]+; fitted|left: (?:the|its?|there) )[^#]*?(?= +#|$)",
)


def with_heading(heading: Sequence[str], text: str) -> str:
    return "".join(f"{line}\n" for paragraph in heading for line in comment_lines(paragraph, 0, _SIGN)) + text


def write_remark(document: ParameterDocument, file: ParameterFile, node: str, name: str, remark: str) -> None:
    """Above the parameter, or above the nearest group if the file leaves it at its default."""
    name, own = usual_name(name), home(file, node)
    around = [
        parameter
        for parameter in document.parameters()
        if node in readers(file, parameter.section)
        and (not parameter.name or f"{name}.".startswith(f"{parameter.name}."))
    ]
    place = max(reversed(around), key=lambda parameter: (len(parameter.name), parameter.section == own))
    keys = place.entry.keys
    if not place.name and place.entry.is_group:
        keys = document.inside(keys)[0].keys
    if place.name != name or document.line_before(keys).strip():
        remark = f"{name}: {remark}"
    if len(readers(file, place.section)) > 1:
        remark = f"{node}: {remark}"
    document.insert_above(keys, "".join(f"{line}\n" for line in comment_lines(remark, document.indent(keys), _SIGN)))


def without_remarks(text: str) -> str:
    """Nor the heading, nor any command's digests."""
    text = re.sub(rf"(?m)^ *{re.escape(_SIGN)}( .*)?\n", "", without_seals(text))
    text, has_unsigned = _UNSIGNED_HEADING.subn("", text)
    return _without_unsigned_remarks(text) if has_unsigned else text


def _without_unsigned_remarks(text: str) -> str:
    kept, above = [], ""  # the line above, if all of it was a remark
    for line in text.removesuffix("\n").split("\n"):
        sign, word, *_ = [*line.split(), "", ""]
        is_wrapped = sign == "#" and bool(above) and len(f"{above} {word}") > WIDTH
        rest = "" if is_wrapped else _UNSIGNED_REMARK.sub("", line)
        above = "" if rest else line
        if not above:
            kept.append(f"{rest}\n")
    return "".join(kept)
