"""Every model, with the least sensors that it takes."""

from cranes import WIRE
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
