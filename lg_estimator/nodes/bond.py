"""The heartbeat that Nav2's lifecycle manager expects of a node that it has activated."""

from uuid import uuid4

from rclpy.node import Node

from lg_estimator.nodes import ros

_TIMEOUT = 4.0  # s


class Bond:
    """It does nothing where the package `bond` is not installed, and then there is no Nav2 either."""

    def __init__(self, node: Node, period: float) -> None:
        self._node, self._period, self._status = node, period, ros.optional_class("bond/msg/Status")
        topics = ("bond", f"bond/{node.get_name()}") if self._status else ()  # newer managers have one for each node
        self._publishers = [node.create_publisher(self._status, topic, 5) for topic in topics]
        self._instance = ""

    def beat(self, is_active: bool) -> None:
        """Call it once a period."""
        if not (is_active or self._instance):
            return
        instance = self._instance or str(uuid4())
        for publisher in self._publishers:
            status = self._status(id=self._node.get_name(), instance_id=instance, active=is_active)
            status.header.stamp = self._node.get_clock().now().to_msg()
            status.heartbeat_timeout, status.heartbeat_period = _TIMEOUT, self._period
            publisher.publish(status)
        self._instance = instance if is_active else ""
