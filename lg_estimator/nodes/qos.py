"""The quality of service of a node's topics."""

from copy import copy
from typing import Any

from rclpy import qos as policies
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from lg_estimator.nodes import ros
from lg_estimator.settings.qos import CHOICES, DURATIONS, qos_overrides


def overridden(node: Node, topic: str, role: str, usual: QoSProfile | int) -> QoSProfile:
    """With the node's `qos_overrides` for that topic, which may be named in full or as the node names it."""
    profile = QoSProfile(depth=usual) if isinstance(usual, int) else copy(usual)
    names = topic, node.resolve_topic_name(topic)
    for own in qos_overrides(ros.given_parameters(node))[0]:
        if own.topic in names and own.role == role:
            value = Duration(nanoseconds=own.value) if own.policy in DURATIONS else own.value
            if own.policy in CHOICES:
                value = getattr(policies, f"{own.policy.capitalize()}Policy")[own.value.upper()]
            setattr(profile, own.policy, value)
    return profile


def unmatched_overrides(node: Node, topics: dict[str, list[str]]) -> list[str]:
    """A warning for each that is for none of the `topics`, which are by role."""
    names = {role: {*own, *map(node.resolve_topic_name, own)} for role, own in topics.items()}
    return [
        f"qos_overrides: no effect for {own.topic}, since this node has no {own.role} of that name."
        for own in qos_overrides(ros.given_parameters(node))[0]
        if own.topic not in names[own.role]
    ]


def publisher(node: Node, topic: str, kind: str, usual: QoSProfile | int) -> Any:
    return node.create_publisher(ros.message_class(kind), topic, overridden(node, topic, "publisher", usual))


def best_qos(publishers: list[Any], depth: int, may_latch: bool = False) -> QoSProfile:
    """The most that all of them offer. With best effort, one lost fragment loses a whole image."""
    offers, qos = [own.qos_profile for own in publishers], QoSProfile(depth=depth)
    if not offers or any(offer.reliability != ReliabilityPolicy.RELIABLE for offer in offers):
        qos.reliability = ReliabilityPolicy.BEST_EFFORT
    elif may_latch and all(offer.durability == DurabilityPolicy.TRANSIENT_LOCAL for offer in offers):
        qos.durability = DurabilityPolicy.TRANSIENT_LOCAL
    return qos
