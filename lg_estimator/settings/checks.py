"""What checking the parameters of any node takes."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from lg_estimator.errors import InputError, suggest
from lg_estimator.plugins import Options
from lg_estimator.plugins.parameters import Declaration, declarations

ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides")
_TOPIC = re.compile(r"(~?/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


def topic_mistakes(topics: Mapping[str, str]) -> list[str]:
    return [
        f"{key}: '{topic}' is not a ROS name; use letters, digits, _ and /."
        for key, topic in topics.items()
        if topic and not _TOPIC.fullmatch(topic)
    ]


def stated_types(stated: str, accepted: Sequence[str]) -> tuple[str, ...]:
    """The accepted message type that is stated, in full or by its last word; or all of them."""
    short = {kind.rpartition("/")[2].lower(): kind for kind in accepted}
    if not stated:
        return tuple(accepted)
    if (kind := short.get(stated.rpartition("/")[2].lower())) is None:
        raise InputError(f"message_type: expected {' or '.join(accepted)}, got '{stated}'.")
    return (kind,)


def unknown(values: Mapping[str, Any], known: Collection[str], dotted: bool = False) -> list[str]:
    """Unless the known names are `dotted` too, a dotted one was meant for a sensor."""

    def remedy(key: str) -> str:
        return suggest(key, known) if dotted or "." not in key else suggest(key.partition(".")[0], [*known, "sensors"])

    return [f"{key}: no such parameter; {remedy(key)}" for key in values if key not in known]


def declared(options: Options) -> dict[str, tuple[Declaration, Any]]:
    return {name: (entry, getattr(options, name)) for name, entry in declarations(type(options)).items()}


@contextmanager
def collect(mistakes: list[str], prefix: str = "") -> Iterator[None]:
    try:
        yield
    except InputError as error:
        mistakes.extend(prefix + mistake for mistake in error.args)
