"""Publishes a simulated scenario in real time, with its truth."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass

from lg_estimator.nodes import ros  # first: it words the error if ROS 2 is missing

# isort: split

from rclpy.node import Node

from lg_estimator.nodes.qos import publisher
from lg_estimator.plugins import Options, parameter
from lg_estimator.plugins.parameters import build_options
from lg_estimator.scenarios.catalogue import find_scenario

_PERIOD = 0.005  # s


@dataclass(frozen=True)
class SimulatorOptions(Options):
    scenario: str = parameter("wheeled", "As for `lg-estimator simulate`.")
    duration: float = parameter(0.0, "After this long the node ends; 0 is never.", unit="s", low=0)
    seed: int = parameter(0, "Of the noise.", low=0)


class SimulatorNode:
    def __init__(self, node: Node) -> None:
        options = build_options(SimulatorOptions, ros.given_parameters(node))
        scenario = find_scenario(options.scenario)
        self._clock = node.get_clock()
        self._publishers = {
            topic: publisher(node, topic, kind, ros.LATCHED if topic == "/tf_static" else 100)
            for topic, kind in scenario.topics.items()
        }
        self._emissions = scenario.emissions(ros.messages(), self._now, options.duration or math.inf, options.seed)
        self._next = next(self._emissions, None)
        ros.steady_timer(node, _PERIOD, self._publish_due)

    def is_finished(self) -> bool:
        return self._next is None

    def _now(self) -> int:
        return int(self._clock.now().nanoseconds)

    def _publish_due(self) -> None:
        now = self._now()
        while self._next is not None and self._next.arrival <= now:
            self._publishers[self._next.topic].publish(self._next.message)
            self._next = next(self._emissions, None)


def main() -> int:
    def start(node: Node) -> Callable[[], bool]:
        return SimulatorNode(node).is_finished

    return ros.run("simulator_node", start)


if __name__ == "__main__":
    sys.exit(main())
