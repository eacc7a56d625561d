"""A node's clock, which reads /clock when it is asked the time rather than whenever that is published."""

import time
from typing import Any

from rclpy.node import Node

from lg_estimator.fusion.reading import SECOND
from lg_estimator.nodes.inbox import take_waiting, withdraw

_SHORTEST_SLEEP = SECOND // 1000
_PACE_SPAN = SECOND // 4  # over which simulated time is compared with real time
_PAUSE = 2 * SECOND


class NodeClock:
    def __init__(self, node: Node) -> None:
        self._node, self._clock = node, node.get_clock()
        self._subscription: Any = None
        self.is_simulated = False
        self.pace = 1.0  # of this clock against real time
        self._mark = self._changed = 0, time.monotonic_ns()  # a reading, and the real time of it
        self.follow_parameter()

    def follow_parameter(self) -> None:
        """Call it now and then, since `use_sim_time` may change."""
        self.is_simulated = self._node.get_parameter("use_sim_time").value is True
        own = [s for s in self._node.subscriptions if self.is_simulated and s.msg_type.__name__ == "Clock"]
        self._subscription = next(filter(withdraw, own), None)
        self.pace = self.pace if self.is_simulated else 1.0

    def now(self) -> int:
        if self._subscription is not None and self._subscription not in self._node.subscriptions:
            self.follow_parameter()
        for message, _ in take_waiting(self._subscription, 1) if self._subscription else ():
            self._subscription.callback(message)  # rclpy's own, which keeps only the newest
        if not self.is_simulated:
            return time.time_ns()  # which is what rclpy would read, at many times the cost
        now, real = int(self._clock.now().nanoseconds), time.monotonic_ns()
        if now != self._changed[0]:
            self._changed = now, real
        if real - self._mark[1] > _PACE_SPAN:
            self.pace, self._mark = min(max((now - self._mark[0]) / (real - self._mark[1]), 0.0), 1e3), (now, real)
        return now

    @property
    def is_paused(self) -> bool:
        return self.is_simulated and time.monotonic_ns() - self._changed[1] > _PAUSE

    def real_duration(self, duration: int, longest: int) -> int:
        """How long to sleep for that much time to pass on this clock."""
        if not self.is_simulated:
            return min(duration, longest)
        # The longer a clock has stood, the less it is worth asking it often.
        standing = (time.monotonic_ns() - self._changed[1]) // 2
        return min(max(round(duration / max(self.pace, 1.0)), standing, _SHORTEST_SLEEP), longest)
