"""A subscription whose type, or quality of service, depends on its publishers."""

import time
from collections.abc import Callable, Collection, Sequence
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile

from lg_estimator.errors import InputError
from lg_estimator.nodes import ros
from lg_estimator.nodes.inbox import Inbox

_PATIENCE = 1.0  # s. A subscription of the wrong type confuses tools, so it is no first resort.


class Listener:
    """A discovery server tells a node of publishers only on the topics that it has. So in time it guesses."""

    def __init__(
        self,
        node: Node,
        topic: str,
        kinds: Sequence[str],
        qos: QoSProfile | Callable[[list[Any]], QoSProfile],
        **more: Any,
    ) -> None:
        """`qos` may be a function of the publishers. `more` is for the Inbox."""
        self._node, self.topic, self._kinds, self._qos, self._more = node, topic, kinds, qos, more
        self._inbox: Inbox | None = None
        self._wanted: tuple[str, QoSProfile] | None = None
        self._left: list[tuple[int, Any]] = []  # of an inbox that was closed
        self._since = time.monotonic()
        self.is_settled = False

    def take_timed(self) -> list[tuple[int, Any]]:
        if self._inbox and not self._left:
            return self._inbox.take_timed()
        taken, self._left = self._left, []
        return taken + self._inbox.take_timed() if self._inbox else taken

    def take(self) -> list[Any]:
        return [message for _, message in self.take_timed()]

    def wrong_types(self) -> set[str]:
        return {own.topic_type for own in ros.publishers_of(self._node, self.topic)}.difference(self._kinds)

    def close(self) -> None:
        if self._inbox:
            self._left = self.take_timed()
            self._inbox.close()
        self._inbox = None

    def choose(self) -> None:
        publishers = [own for own in ros.publishers_of(self._node, self.topic) if own.topic_type in self._kinds]
        self.is_settled = bool(publishers) or (len(self._kinds) == 1 and not callable(self._qos))
        if self.is_settled or len(self._kinds) == 1 or time.monotonic() - self._since > _PATIENCE:
            kind = publishers[0].topic_type if publishers else self._kinds[0]
            wanted = kind, self._qos(publishers) if callable(self._qos) else self._qos
            if wanted != self._wanted:
                self.close()
            self._wanted = wanted

    def open(self) -> None:
        if self._inbox or not self._wanted:
            return
        kind, qos = self._wanted
        try:
            self._inbox = Inbox(self._node, ros.message_class(kind), self.topic, qos, **self._more)
        except RuntimeError as error:
            if self.is_settled:  # a guess may well clash with another subscription, which does as well
                raise InputError(
                    f"Cannot subscribe to {self.topic} as {kind}; does another sensor read it as another type? {error}"
                ) from None


def settle(listeners: Collection[Listener]) -> None:
    """Call it now and then, in the executor's thread. A node can have a topic as one type only, so all choose first."""
    unsettled = [listener for listener in listeners if not listener.is_settled]
    for listener in unsettled:
        listener.choose()
    for listener in sorted(unsettled, key=lambda own: not own.is_settled):
        listener.open()
