"""Small simulated robots, quick enough to run many times."""

from dataclasses import replace

from lg_estimator.scenarios.catalogue import SCENARIOS
from lg_estimator.simulation.devices import Imu, Localiser, Odometry
from lg_estimator.simulation.instruments import Altimeter, Antennas, Barometer, Speedometer
from lg_estimator.simulation.motion import pose_from
from support import CAR, DRONE, FIX_XY, IMU, WHEELED, WHEELS, variant

ODOMETRY = Odometry(topic="/odom", rate=20)
FIXES = Localiser(topic="/fix", rate=2, stddev=(0.1, 0.1, 0, 0, 0, 0))
ROVER = variant(WHEELED, ODOMETRY, FIXES, sensors={"wheels": WHEELS, "fix": FIX_XY})
POSES = Localiser(topic="/fix", rate=10, stddev=(0.02,) * 6)
FLYER = variant(DRONE, Imu(topic="/imu", rate=50), POSES)
SLOW_CAR = variant(CAR, replace(CAR.devices[0], rate=25), replace(CAR.devices[1], rate=2, outages=()))


def shift(messages, metres):
    for message in messages:
        message.pose.pose.position.x += metres


def laden(**parameters):
    """A ground robot with one sensor of each type that measures a range, a height, a course or a wheel."""
    datum, uwb = tuple(CAR.parameters["datum"]), SCENARIOS["uwb"]
    devices = (
        Imu(topic="/imu", rate=20, datum=datum),
        *(replace(device, rate=10) for device in uwb.devices[:2]),
        Speedometer(topic="/vel", rate=2, datum=datum),
        Antennas(topic="/heading", rate=2, datum=datum),
        Barometer(topic="/air", rate=2),
        Altimeter(
            topic="/range", rate=2, frame="lidar", mount=pose_from((0, 0, 0), (0, 1.5, 0)), ground=lambda p: -0.3
        ),
    )
    sensors = uwb.parameters["sensors"] | {
        "imu": IMU,
        "doppler": {"type": "gnss_velocity", "topic": "/vel"},
        "heading": {"type": "gnss_heading", "topic": "/heading"},
        "air": {"type": "pressure", "topic": "/air"},
        "lidar": {"type": "altimeter", "topic": "/range"},
    }
    sensors["radio"] = sensors["radio"] | {"side": "below"}
    return variant(uwb, *devices, **{"model": "inertial", "datum": list(datum), "sensors": sensors} | parameters)
