"""A bag for the example plugin's beacon."""

from dataclasses import replace

import numpy as np

from lg_estimator.scenarios.writing import START
from lg_estimator.simulation.scenario import Emission
from support import MESSAGES, WHEELED, emit, variant, write_emissions


def distances(positions):
    return np.linalg.norm(positions - [4, 6, 2], axis=1)


def ranging(folder, wheel_noise, offset=0.0):
    """A scenario and its bag."""
    wheels = replace(WHEELED.devices[0], stddev=(wheel_noise, wheel_noise, 0, 0, 0, 0.01), publishes_tf=False)
    scenario = variant(WHEELED, wheels, origin=np.linalg.inv(WHEELED.motion(np.array(0.0))))
    times = np.arange(1, 200) / 10
    ranges = distances(scenario.poses(times)[:, :3, 3]) + offset
    ranges[50] = np.inf
    emissions = emit(scenario, 20)
    for time, distance in zip(times, ranges, strict=True):
        stamp = START + round(time * 1e9)
        fields = {"radiation_type": 0, "field_of_view": 0.0, "min_range": 0.0, "max_range": 50.0, "variance": 0.0}
        message = MESSAGES.make("sensor_msgs/msg/Range", header=MESSAGES.header(stamp, ""), range=distance, **fields)
        emissions.append(Emission(stamp, "/range", message))
    return scenario, write_emissions(folder / "bag", sorted(emissions, key=lambda emission: emission.arrival))
