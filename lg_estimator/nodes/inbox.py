"""Subscriptions that are emptied in one go, because rclpy's executor costs more per message than the filter."""

from collections.abc import Callable, Iterator
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile


class _NeverExecuted(MutuallyExclusiveCallbackGroup):
    """An executor does not wait on the members of a group that cannot execute."""

    def can_execute(self, entity: Any) -> bool:
        return False


class Inbox:
    def __init__(
        self,
        node: Node,
        message_class: Any,
        topic: str,
        qos: QoSProfile,
        batched: bool = True,
        wake: Callable[[], None] | None = None,
    ) -> None:
        """Falls back to callbacks if `batched` is false, or on a distribution without `take_message`.

        With `wake`, the executor does wait for the first message, and then calls that.
        """
        self._wake = wake
        self._class, self._depth = message_class, qos.depth
        self._queue: list[Any] = []
        self._group = None if wake else _NeverExecuted()  # rclpy may hold it only weakly
        self._subscription = node.create_subscription(
            message_class, topic, self._enqueue, qos, callback_group=self._group
        )
        # Not public API, and used nowhere else.
        self._is_batched = batched and hasattr(self._subscription.handle, "take_message")
        if not self._is_batched:
            node.destroy_subscription(self._subscription)
            self._subscription = node.create_subscription(message_class, topic, self._enqueue, qos)

    def take(self) -> Iterator[Any]:
        """What has come since the last call, oldest first."""
        queue, self._queue = self._queue, []
        yield from queue
        if not self._is_batched:
            return
        handle = self._subscription.handle
        with handle:
            for _ in range(self._depth):  # bounded, in case the publisher is faster than this loop
                if (taken := handle.take_message(self._class, False)) is None:
                    return
                yield taken[0]

    def _enqueue(self, message: Any) -> None:
        self._queue.append(message)
        del self._queue[: -self._depth]
        if self._wake:
            self._wake()
