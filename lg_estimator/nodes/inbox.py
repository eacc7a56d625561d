"""Subscriptions that are emptied in one go, because rclpy's executor costs more per message than the filter."""

import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.node import Node
from rclpy.qos import HistoryPolicy, QoSProfile
from rclpy.serialization import deserialize_message

from lg_estimator.messages.cdr import has_reader, read_message
from lg_estimator.nodes.qos import overridden
from lg_estimator.nodes.receptions import Receptions

_ALL = 100_000  # messages at a time, of a history without a depth


class _NeverExecuted(MutuallyExclusiveCallbackGroup):
    """An executor does not wait on the members of a group that cannot execute."""

    def can_execute(self, entity: Any) -> bool:
        return False


_NEVER_EXECUTED = _NeverExecuted()


def withdraw(subscription: Any) -> bool:
    """Takes a subscription out of the executor's hands, if this distribution lets `take_waiting` empty it."""
    if hasattr(subscription.handle, "take_message"):
        # Its QoS events too: in Fast DDS, waiting for those ends whenever there is a message.
        for entity in (subscription, *subscription.event_handlers):
            _NEVER_EXECUTED.add_entity(entity)
            entity.callback_group = _NEVER_EXECUTED
    return subscription.callback_group is _NEVER_EXECUTED


def take_waiting(subscription: Any, most: int) -> list[tuple[Any, dict[str, Any]]]:
    """Each message, and what the middleware says of it. Not public API, and used only here."""
    handle, kind, is_raw, taken = subscription.handle, subscription.msg_type, subscription.raw, []
    take = handle.take_message
    with handle:
        for _ in range(most):  # bounded, in case the publisher is faster than this loop
            if (entry := take(kind, is_raw)) is None:
                break
            taken.append(entry)
    return taken


class Inbox:
    def __init__(
        self,
        node: Node,
        message_class: Any,
        topic: str,
        qos: QoSProfile,
        batched: bool = True,
        wake: Callable[[], None] | None = None,
        quick: bool = False,
    ) -> None:
        """Falls back to callbacks if `batched` is false, or on a distribution without `take_message`.

        With `wake`, the executor does wait for the first message, and then calls that. With `quick`, a message may
        come as a read-only tuple with the same fields.
        """
        self._node, self._wake, qos = node, wake, overridden(node, topic, "subscription", qos)
        self._receptions = Receptions(time.time_ns())
        self.echo: Any = None  # the bytes that this node last published there, which it need not read
        self._class, self._depth = message_class, (qos.history == HistoryPolicy.KEEP_LAST and qos.depth) or _ALL
        self._type_name = f"{message_class.__module__.partition('.')[0]}/msg/{message_class.__name__}"
        self._is_raw = quick and has_reader(self._type_name)
        self._queue: deque[tuple[int, Any]] = deque(maxlen=self._depth)  # the executor may fill it from its thread
        self._subscription = node.create_subscription(message_class, topic, self._enqueue, qos, raw=self._is_raw)
        self._is_batched = batched and hasattr(self._subscription.handle, "take_message")
        if self._is_batched and not wake:
            withdraw(self._subscription)

    def close(self) -> None:
        self._node.destroy_subscription(self._subscription)

    def take(self) -> list[Any]:
        """What has come since the last call, oldest first."""
        return [message for _, message in self.take_timed()]

    def take_timed(self) -> list[tuple[int, Any]]:
        """The same, each after the system time of its reception, or 0 where the middleware does not say."""
        queue = self._queue
        taken = [queue.popleft() for _ in range(len(queue))] if queue else []
        if self._is_batched:
            start = time.time_ns()
            taken += self._timed(take_waiting(self._subscription, self._depth), start)
        if not (taken and self._is_raw):
            return taken
        name, echo = self._type_name, self.echo
        return [(when, read_message(name, data) or self._deserialized(data)) for when, data in taken if data != echo]

    def _timed(self, waiting: list[tuple[Any, dict[str, Any]]], start: int) -> Iterable[tuple[int, Any]]:
        stamped = []
        for message, info in waiting:
            if not 0 < (received := info.get("received_timestamp") or 0) < start:
                break
            stamped.append((received, message))
        else:  # the middleware has told of each
            self._receptions.emptied = start
            return stamped
        stamps = [(info.get("received_timestamp") or 0, info.get("source_timestamp") or 0) for _, info in waiting]
        return zip(self._receptions.of(stamps, start, time.time_ns()), (own for own, _ in waiting), strict=True)

    def _deserialized(self, data: bytes) -> Any:
        """None if even ROS cannot."""
        try:
            return deserialize_message(data, self._class)
        except (RuntimeError, ValueError):
            return None

    def _enqueue(self, message: Any) -> None:
        self._queue.append((time.time_ns(), message))
        if self._wake:
            self._wake()
