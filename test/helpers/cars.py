"""A simulated car whose sensors can be given every error that is learnt."""

from dataclasses import replace

import numpy as np
import pymap3d

from lg_estimator.simulation.devices import Gnss, Imu, Odometry
from lg_estimator.simulation.motion import figure_eight, pose_from
from support import CAR, GNSS, IMU, WHEELS, on, seconds, variant

DATUM = tuple(CAR.parameters["datum"])
CAR_IMU = Imu(topic="/imu", rate=20, frame="imu_link", mount=pose_from((1.0, 0, 0.4)), datum=DATUM)
CAR_WHEELS = Odometry(topic="/odom", rate=10, stddev=(0.05, 0.05, 0, 0, 0, 0.02), publishes_tf=False)
RECEIVER = Gnss(topic="/fix", rate=5, datum=DATUM, stddev=(1.0, 1.0, 2.0))
RTK = replace(RECEIVER, stddev=(0.03,) * 3, status=2)
SENSORS = {"imu": IMU, "wheels": WHEELS, "gnss": GNSS}


def surging(radius=40.0, speed=6.0, hills=0.0):
    """Figures of eight, by turns faster and slower."""
    return lambda times: figure_eight(radius, speed, hills)(
        times + 0.7 * np.sin(0.5 * times) * (1 - np.exp(-times / 5))
    )


def car(imu=CAR_IMU, wheels=CAR_WHEELS, gnss=RECEIVER, motion=None, heading=2.8, **parameters):
    """`planar` unless another model is named. A device that is None is left out."""
    devices = {name: device for name, device in zip(SENSORS, (imu, wheels, gnss), strict=True) if device}
    given = parameters.pop("sensors", {})
    sensors = {name: SENSORS[name] | given.get(name, {}) for name in devices}
    parameters = {"model": "planar", "nonholonomic": parameters.get("model") == "inertial"} | parameters
    origin = pose_from((30, 40, 0), (0, 0, heading))
    return variant(CAR, *devices.values(), origin=origin, motion=motion or surging(), sensors=sensors, **parameters)


def flawed_car(seed, **parameters):
    """With every error at once, each of a random size."""
    random = np.random.default_rng([7, seed])
    return car(
        replace(CAR_IMU, askew=pose_from((0, 0, 0), (0, *random.normal(0, 0.05, 2)))),
        replace(CAR_WHEELS, scale=random.normal(1, 0.03), turn_scale=random.normal(1, 0.08)),
        replace(RECEIVER, lasting=0.9, late=random.uniform(0, 0.2)),
        heading=random.uniform(-np.pi, np.pi),
        **{"model": "inertial"} | parameters,
    )


def fix_errors(scenario, emissions, start=0.0):
    """East and north, of the raw fixes at their stamps."""
    fixes = on(emissions, "/fix", start)
    found = np.array([pymap3d.geodetic2enu(fix.latitude, fix.longitude, fix.altitude, *DATUM) for fix in fixes])
    return (found - scenario.poses(np.array([seconds(fix) for fix in fixes]))[:, :3, 3])[:, :2]


def unlearning(scenario):
    sensors = {name: own | {"learn": "none"} for name, own in scenario.parameters["sensors"].items()}
    return variant(scenario, sensors=sensors)
