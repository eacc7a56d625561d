"""ROS 2's `qos_overrides.TOPIC.ROLE.POLICY` parameters."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from lg_estimator.errors import suggest

PREFIX = "qos_overrides."
CHOICES = {
    "reliability": ("reliable", "best_effort", "system_default"),
    "durability": ("volatile", "transient_local", "system_default"),
    "history": ("keep_last", "keep_all", "system_default"),
    "liveliness": ("automatic", "manual_by_topic", "system_default"),
}
DURATIONS = ("deadline", "lifespan", "liveliness_lease_duration")  # in nanoseconds
_POLICIES = (*CHOICES, *DURATIONS, "depth")


class Override(NamedTuple):
    topic: str
    role: str
    policy: str
    value: Any


def qos_parameters(parameters: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in parameters.items() if name.startswith(PREFIX)}


def qos_overrides(parameters: Mapping[str, Any]) -> tuple[list[Override], list[str]]:
    """Those that can be used, and a warning for each of the others."""
    overrides, warnings = [], []
    for name, value in qos_parameters(parameters).items():
        if not (match := re.fullmatch(r"([^.]+)\.(publisher|subscription)\.(\w+)", name.removeprefix(PREFIX))):
            flaw = f"expected {PREFIX}TOPIC.publisher.POLICY, or the same with `subscription`."
        elif (policy := match[3]) not in _POLICIES:
            flaw = suggest(policy, _POLICIES)
        elif policy in CHOICES:
            value = str(value).lower()
            flaw = "" if value in CHOICES[policy] else suggest(value, CHOICES[policy])
        else:
            flaw = (
                ""
                if type(value) is int and 0 <= value < 2 ** (31 if policy == "depth" else 63)
                else "expected a whole number."
            )
        if flaw or not match:
            warnings.append(f"{name}: no effect; {flaw}")
        else:
            overrides.append(Override(match[1], match[2], match[3], value))
    return overrides, warnings
