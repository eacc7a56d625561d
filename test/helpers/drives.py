"""A small simulated drive, cheap enough to be replayed dozens of times."""

from dataclasses import replace

import numpy as np
import yaml

from lg_estimator.fusion.reading import nanoseconds
from lg_estimator.messages.frames import stamp_of
from lg_estimator.simulation.devices import GroundTruth, Localiser, Odometry
from support import FIX, MESSAGES, WHEELED, WHEELS, emit, on, write_emissions, write_parameters

FIX_STDDEV = 0.03
DRIVE = replace(
    WHEELED,
    devices=(
        Odometry(topic="/odom", rate=5, publishes_tf=False),
        Localiser(topic="/fix", rate=4, stddev=(FIX_STDDEV, FIX_STDDEV, 0, 0, 0, 0.02)),
        GroundTruth(topic="/truth", rate=5),
    ),
    parameters={"model": "planar", "world_frame": "map", "frequency": 5.0, "sensors": {"wheels": WHEELS, "fix": FIX}},
)


def restamp(messages, seconds):
    for message in messages:
        message.header = MESSAGES.header(stamp_of(message.header) + nanoseconds(seconds), message.header.frame_id)


def misstate(messages, factor):
    """Scales the covariance of the axes that are measured."""
    for message in messages:
        message.pose.covariance = message.pose.covariance * np.where(message.pose.covariance < 1e5, factor, 1)


def record(folder, duration=30, scenario=DRIVE, seed=0, late=0.0, factor=1.0, edit=lambda emissions: None):
    """Writes bag/ and params.yaml. The fixes' stamps are `late`, and their covariance is off by `factor`."""
    emissions = emit(scenario, duration, seed)
    restamp(on(emissions, "/fix"), late)
    misstate(on(emissions, "/fix"), factor)
    edit(emissions)
    folder.mkdir(exist_ok=True)
    return write_emissions(folder / "bag", emissions), write_parameters(folder / "params.yaml", scenario.parameters)


def parameters_in(path):
    (section,) = yaml.safe_load(path.read_text()).values()
    return section["ros__parameters"]
