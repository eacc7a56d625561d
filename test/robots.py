"""Small simulated robots, quick enough to run many times."""

from dataclasses import replace

from lg_estimator.simulation.devices import Imu, Localiser, Odometry
from support import CAR, DRONE, FIX_XY, WHEELED, WHEELS, variant

ODOMETRY = Odometry(topic="/odom", rate=20)
FIXES = Localiser(topic="/fix", rate=2, stddev=(0.1, 0.1, 0, 0, 0, 0))
ROVER = variant(WHEELED, ODOMETRY, FIXES, sensors={"wheels": WHEELS, "fix": FIX_XY})
POSES = Localiser(topic="/fix", rate=10, stddev=(0.02,) * 6)
FLYER = variant(DRONE, Imu(topic="/imu", rate=50), POSES)
SLOW_CAR = variant(CAR, replace(CAR.devices[0], rate=25), replace(CAR.devices[1], rate=2, outages=()))


def shift(messages, metres):
    for message in messages:
        message.pose.pose.position.x += metres
