"""A load that swings in gusts while the trolley travels and the winch pays out."""

import numpy as np

from lg_estimator.crane.settings import WireSettings
from lg_estimator.crane.simulation.devices import PIVOT, StereoCamera, TrolleyEncoders, Winch
from lg_estimator.crane.simulation.swinging import Swing, move
from lg_estimator.settings.parameter_file import CameraSection
from lg_estimator.simulation.cameras import camera_parameters
from lg_estimator.simulation.devices import GroundTruth
from lg_estimator.simulation.scenario import TRUTH_TOPIC, Scenario


def crane() -> Scenario:
    trolley = move(np.zeros(3), np.array([0.5, 2.0, 0.0]), begin=4, duration=4)
    return Scenario(
        Swing(move(1.3, 0.4, begin=9, duration=3), (0.05, -0.15, 1.0), (0.25, 0.0, 0.0), trolley, gusts=0.03),
        np.eye(4),
        (
            StereoCamera(rate=17, hidden=((6.0, 6.6),)),
            Winch(topic="/hoist", rate=10),
            TrolleyEncoders(topic="/trolley", rate=25, trolley=trolley),
            GroundTruth(topic=TRUTH_TOPIC, rate=20, world=PIVOT),
        ),
        {
            "filter": "ekf",
            "model": "pendulum",
            "world_frame": PIVOT,
            "base_frame": "load",
            "sensors": {
                "wire": {"type": "wire_line", "topic": "/wire/line"},
                "winch": {"type": "hoist", "topic": "/hoist"},
                "trolley": {"type": "pivot", "topic": "/trolley"},
            },
        },
        CameraSection(WireSettings, camera_parameters() | {"pivot_frame": PIVOT, "output": "/wire/line"}),
    )
