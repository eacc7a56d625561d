"""The estimator as a ROS 2 lifecycle node.

Its ticks are a loop of its own, since a turn of rclpy's executor costs as much as all the work of one. The executor
runs in a second thread, for services, parameters and `set_pose`, and with `frequency: 0` for the sensors.
"""

import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from threading import RLock
from typing import Any

from lg_estimator.nodes import ros  # first: it words the error if ROS 2 is missing

# isort: split

from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn

from lg_estimator.errors import InputError
from lg_estimator.fusion.reading import SECOND
from lg_estimator.nodes.arguments import read_arguments
from lg_estimator.nodes.bond import Bond
from lg_estimator.nodes.clock import NodeClock
from lg_estimator.nodes.configured import Configured
from lg_estimator.nodes.parameters import on_change, settings_of
from lg_estimator.pipeline.outputs import feedback_loops
from lg_estimator.settings.robot_localization.navsat import left_to_navsat
from lg_estimator.settings.settings import Settings, with_changes

_CHORES_PER_SECOND = 5
_CHORE_PERIOD = SECOND // _CHORES_PER_SECOND


class EstimatorNode(LifecycleNode):
    def start(self, robot_localization: dict[str, Any]) -> None:
        self._settings = settings = settings_of(self, robot_localization)
        if loops := feedback_loops(settings, self.resolve_topic_name):
            raise InputError(*loops)
        self._lock, self._time, self._ends = RLock(), NodeClock(self), ExitStack()
        self._configured: Configured | None = None
        self._bond = None if settings.options.autostart else Bond(self, _CHORE_PERIOD / SECOND)
        self._served: set[str] = set()  # topics on which a navsat_transform_node has been seen
        self._next_tick = self._next_chores = self._chores_done = 0
        self._rewiring = self.create_guard_condition(self._rewire)
        on_change(self, self._change)
        for service in (service for service in self.services if service.srv_type.__name__ == "ChangeState"):
            service.callback = partial(_refusing, service.callback)
        if settings.options.autostart:
            self._configure()  # here a mistake ends the node, where a transition would only fail
            self.trigger_configure()
            self.trigger_activate()

    def stop(self) -> None:
        self._set_active(False)
        self._clean_up()

    def turn(self) -> float:
        """Does what is due, and returns for how many seconds nothing will be."""
        with self._lock:
            configured = self._configured
            if configured and (period := configured.period):
                now = self._time.now()
                if not 0 < self._next_tick - now <= period:  # which is also so after a jump back
                    self._next_tick = (now // period + 1) * period
                    configured.tick()
            if configured and (real := time.monotonic_ns()) >= self._next_chores:
                self._next_chores = real + _CHORE_PERIOD
                self._chores(configured)
            if not (configured and configured.period):
                return _CHORE_PERIOD / SECOND
            wait = max(self._next_tick - self._time.now(), 0)
            return self._time.real_duration(wait, min(configured.period, _CHORE_PERIOD)) / SECOND

    def on_configure(self, state: Any) -> Any:
        try:
            self._configure()
        except InputError as error:
            self.get_logger().error(str(error))
            self._clean_up()
            return TransitionCallbackReturn.FAILURE
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: Any) -> Any:
        self._set_active(True)
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: Any) -> Any:
        self._set_active(False)
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: Any) -> Any:
        self.stop()
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_error = on_cleanup

    def _configure(self) -> None:
        with self._lock:
            if not self._configured:
                settings = left_to_navsat(self._settings, lambda fixes, odometry: odometry in self._served)
                self._configured = Configured(self, settings, self._time, self._lock, self._ends)

    def _set_active(self, is_active: bool) -> None:
        with self._lock:
            if self._configured:
                self._configured.is_active = is_active
            if self._bond:
                self._bond.beat(is_active)

    def _clean_up(self) -> None:
        with self._lock:
            self._ends.close()
            self._configured = None

    def _change(self, changes: dict[str, Any]) -> Settings:
        with self._lock:
            settings = with_changes(self._settings, changes)
            if self._configured:
                self._configured.inputs.hand_over()
                self._configured.pipeline.change(changes)
            self._settings = settings
        self.get_logger().info(f"Set {', '.join(f'{name} to {value}' for name, value in changes.items())}.")
        return settings

    def _chores(self, configured: Configured) -> None:
        self._chores_done += 1
        if configured.period:
            configured.inputs.hand_over()
        else:
            configured.tick()
        if self._bond:
            self._bond.beat(configured.is_active)
        is_due = not self._chores_done % _CHORES_PER_SECOND
        if is_due:
            self._time.follow_parameter()
            configured.report()
        if not configured.inputs.is_settled or (is_due and self._newly_served()):
            self._rewiring.trigger()

    def _newly_served(self) -> set[str]:
        """A publisher of this node's name is its own, or is left over from a run that was killed."""
        topics = {getattr(sensor.options, "navsat_topic", "") for sensor in self._settings.sensors}
        ours = self.get_name(), "_NODE_NAME_UNKNOWN_"
        return {
            topic
            for topic in topics - {"", *self._served}
            if any(publisher.node_name not in ours for publisher in ros.publishers_of(self, topic))
        }

    def _rewire(self) -> None:
        """In the executor's thread, since a subscription cannot go while that waits on it."""
        with self._lock:
            if not (configured := self._configured):
                return
            configured.inputs.subscribe()
            if served := self._newly_served():
                self.get_logger().warning(
                    f"Another node publishes {' and '.join(served)}, so GNSS is left to it. It is not needed: "
                    "without it, this node fuses the fixes itself."
                )
                self._served |= served
                self._clean_up()
                self._configure()
                self._set_active(configured.is_active)


def _refusing(change_state: Callable[[Any, Any], Any], request: Any, response: Any) -> Any:
    """Before Kilted, rclpy raises at a transition that does not start from the node's state."""
    try:
        return change_state(request, response)
    except RuntimeError:
        return response


def main() -> int:
    try:
        arguments = read_arguments(sys.argv)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return ros.run_loop(arguments, EstimatorNode)


if __name__ == "__main__":
    sys.exit(main())
