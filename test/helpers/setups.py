"""Every model, with the least sensors that it takes, and a measurement of each kind."""

import numpy as np

from cranes import WIRE
from lg_estimator.groups import SO3
from lg_estimator.measurements.direction import Compass, Gravity
from lg_estimator.measurements.landmarks import Landmarks
from lg_estimator.measurements.motion import FixedFrameVelocity, SpecificForce, Twist
from lg_estimator.measurements.pose import pose_measurement
from lg_estimator.measurements.wire import WirePlanes
from lg_estimator.models.axes import ACCELERATION, POSE, TWIST
from lg_estimator.settings.parameter_file import flatten
from lg_estimator.settings.settings import build_settings
from lg_estimator.simulation.motion import pose_from
from support import FIX, IMU, WHEELS

# Each has a sensor named imu, since a measurement may ask for its bias.
SETUPS = {
    "planar driven": ("planar", {"imu": WHEELS}),
    "planar with gyros": ("planar", {"wheels": WHEELS, "imu": IMU, "other": IMU}),
    "rigid_body": ("rigid_body", {"imu": IMU}),
    "rigid_body 1 driven": ("rigid_body", {"imu": {"type": "twist", "topic": "/twist"}}, 1),
    **{f"rigid_body {order}": ("rigid_body", {"imu": IMU, "fix": FIX}, order) for order in (1, 3, 4)},
    **{name: (name, {"imu": IMU}) for name in ("inertial", "attitude", "heading", "camera")},
    "ego_motion": ("ego_motion", {"imu": IMU, "camera": {"type": "flow", "topic": "/a"}}, 1),
    "pendulum": ("pendulum", {"imu": WIRE}),
    "double pendulum": ("pendulum", {"imu": WIRE}, 2, 0.5),
    "pendulum on a trolley": (
        "pendulum",
        {"imu": {"type": "pivot", "topic": "/a"}, "winch": {"type": "hoist", "topic": "/b"}},
    ),
}
MOUNT, FRAME = pose_from((0.3, -0.2, 0.5), (0.4, -1.0, 0.3)), pose_from((5, 1, 0), (0, 0, 0.7))
MEASUREMENTS = {
    "pose": pose_measurement(np.eye(4), np.eye(6), POSE, FRAME, MOUNT),
    "position": pose_measurement(np.eye(4), np.eye(2), ("x", "z"), FRAME, MOUNT),
    "tilt": pose_measurement(np.eye(4), np.eye(2), ("roll", "pitch"), FRAME, MOUNT),
    "x y yaw": pose_measurement(np.eye(4), np.eye(3), ("yaw", "x", "y"), FRAME, MOUNT),
    "twist": Twist(np.zeros(6), np.eye(6), TWIST, MOUNT),
    "velocity": FixedFrameVelocity(np.zeros(2), np.eye(2), ("vx", "vy"), FRAME, MOUNT),
    "force": SpecificForce(np.zeros(3), np.eye(3), ACCELERATION),
    "gravity": Gravity(np.zeros(3), np.eye(3), SO3.hat(np.array([1.0, 2.0, 9.0])), "imu", 1.0),
    "wire": WirePlanes(np.eye(3)[:2], np.ones(2)),
    "compass": Compass(np.array([0.6, 0.64, -0.48]), 1.0, 0.1, np.eye(4)),
    "landmarks": Landmarks(np.zeros((2, 3)), np.array([[1.0, 2, 0], [-2, 0, 1]]), np.ones(3), [0, 1, 2], MOUNT, 25),
}


def settings_for(model, sensors, order=2, load_length=0.0, **others):
    return build_settings(
        flatten(
            {
                "model": model,
                "order": order,
                "length": 2,
                "load_length": load_length,
                "damping": 0.1,
                "angular_acceleration_noise": 0.1,
                "sensors": sensors,
                **others,
            }
        )
    )
