"""The message types of bags: those that a bag defines, and the standard ones."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

from lg_estimator.errors import missing_library
from lg_estimator.messages.builder import Messages
from lg_estimator.messages.types import TF

try:
    from rosbags import interfaces
    from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore
except ImportError:
    raise missing_library("Reading or writing a bag", "rosbags>=0.11") from None

_OLD_NAMES = {"tf/msg/tfMessage": TF}


def modern_name(type_name: str) -> str:
    return _OLD_NAMES.get(type_name, type_name)


@lru_cache(maxsize=256)
def decoder(type_name: str, is_ros_1: bool, definition: Any = None) -> Callable[[bytes], Any]:
    """It gives None for bytes that do not fit. A definition is parsed only here, so an unused one cannot hurt."""
    types, name = None, modern_name(type_name)
    if definition and definition.data:
        with suppress(Exception):  # the parsers have many errors of their own
            types, name = _defined(type_name, definition), type_name
    types = types or (_ros_1_types() if is_ros_1 else standard_types())
    deserialize = types.deserialize_ros1 if is_ros_1 else types.deserialize_cdr

    def decode(data: bytes) -> Any:
        try:
            return deserialize(data, name)
        except Exception:
            return None

    return decode


def _defined(type_name: str, definition: Any) -> Any:
    types = get_typestore(Stores.EMPTY)
    if definition.format == interfaces.MessageDefinitionFormat.MSG:
        types.register(get_types_from_msg(definition.data, type_name))
    else:
        texts = filter(str.strip, re.split(r"={80}\nIDL: .*\n", definition.data))
        types.register({name: fields for text in texts for name, fields in get_types_from_idl(text).items()})
    types.get_msgdef(type_name)  # fails if a type that it uses is missing
    return types


@cache
def _ros_1_types() -> Any:
    types = get_typestore(Stores.ROS1_NOETIC)
    types.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TF))
    return types


@cache
def standard_types() -> Any:
    return get_typestore(Stores.ROS2_JAZZY)


def bag_messages() -> Messages:
    return Messages(_constructor)


@cache
def _constructor(type_name: str) -> Callable[..., Any]:
    """Fields that are left out are zero or empty, as with rclpy's classes."""
    types = standard_types()
    blanks = {name: _blank(*description) for name, description in types.fielddefs[type_name][1]}
    return partial(types.types[type_name], **blanks)


def _blank(kind: interfaces.Nodetype, details: Any) -> Any:
    if kind == interfaces.Nodetype.NAME:
        return _constructor(details)()
    if kind == interfaces.Nodetype.BASE:
        return "" if details[0] == "string" else 0
    (item_kind, item), length = details[0], details[1] if kind == interfaces.Nodetype.ARRAY else 0
    if item_kind == interfaces.Nodetype.BASE and item[0] != "string":
        return np.zeros(length, "uint8" if item[0] in ("char", "byte", "octet") else item[0])
    return [_blank(item_kind, item) for _ in range(length)]
