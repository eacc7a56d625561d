"""A ground robot with an IMU, wheels and RTK fixes, and the things that go wrong with them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline

from cars import DATUM, RTK, car
from lg_estimator.groups import SE3, SO3
from lg_estimator.scenarios.writing import START
from lg_estimator.simulation.devices import Imu, Odometry
from support import MESSAGES, emit, on, play, seconds

BEGINS = 14.0
MEMS = Imu(topic="/imu", rate=50, noise=(5e-4, 6e-3), initial_bias=(0.005, 0.05))
ENCODERS = Odometry(topic="/odom", rate=25, stddev=(0.02, 0.02, 0, 0, 0, 0.02), publishes_tf=False)
METRE_EAST = 1 / (111_320 * np.cos(np.radians(DATUM[0])))  # in degrees
FIELDS = ("angular_velocity", "linear_acceleration")


def ramp(times, start, duration):
    share = np.clip((times - start) / duration, 0, 1)
    return share * share * (3 - 2 * share)


@dataclass(frozen=True)
class Trip:
    """What goes wrong lasts from `start` to `stop`. `size` scales it, and `pace` the speed."""

    seed: int = 0
    model: str = "planar"
    pace: float = 1.0
    size: float = 1.0
    start: float = BEGINS
    duration: float = 5.0
    imu: Imu | None = MEMS
    wheels: Odometry | None = ENCODERS
    gnss: object = RTK

    @property
    def stop(self):
        return self.start + self.duration

    def during(self, times, edge):
        return ramp(times, self.start, edge) - ramp(times, self.stop - edge, edge)

    def scenario(self, speed_factor=lambda times: 1, turn_factor=lambda times: 1, **parameters):
        times, phases = np.arange(-1, self.stop + 30, 0.01), np.random.default_rng(self.seed).uniform(0, 2 * np.pi, 4)
        moving = ramp(times, 2, 1.5)
        speed = moving * self.pace * (1 + 0.35 * np.sin(0.45 * times + phases[0])) * speed_factor(times)
        turn = moving * (0.3 * np.sin(0.3 * times + phases[1]) + 0.15 * np.sin(0.8 * times + phases[2]))
        yaw = cumulative_trapezoid(turn * turn_factor(times), times, initial=0)
        path = cumulative_trapezoid(speed * np.array([np.cos(yaw), np.sin(yaw), 0 * yaw]), times, initial=0)
        position, heading = CubicSpline(times, path.T), CubicSpline(times, yaw)

        def motion(times):
            return SE3.from_parts(SO3.about_z(heading(times)), position(times))

        return car(self.imu, self.wheels, self.gnss, motion, phases[3], model=self.model, **parameters)

    def emitted(self, scenario=None):
        scenario = scenario or self.scenario()
        return scenario, emit(scenario, self.stop + 5, self.seed)

    def messages(self, emissions, topic):
        return on(emissions, topic, self.start, self.stop)


def with_wheels(trip, emitted, change):
    """`change` gives the speed and the turn rate that they read. Their pose follows from those."""
    pose = np.eye(4)
    for message in on(emitted[1], "/odom"):
        linear, angular = message.twist.twist.linear, message.twist.twist.angular
        if trip.start <= (time := seconds(message)) < trip.stop:
            linear.x, angular.z = change(time, linear.x, angular.z)
            linear.y *= bool(linear.x)
        pose = SE3.plus(pose, np.array([0, 0, angular.z, linear.x, linear.y, 0]) / trip.wheels.rate)
        message.pose.pose = MESSAGES.bare_pose(pose)
    return emitted


def nothing(trip):
    return trip.emitted()


def stuck(trip):
    def free(times):
        return 1 - trip.during(times, 0.4)

    spinning = {seconds(m): m.twist.twist for m in on(trip.emitted()[1], "/odom")}
    emitted = trip.emitted(trip.scenario(free, free))
    return with_wheels(trip, emitted, lambda time, *_: (spinning[time].linear.x, spinning[time].angular.z))


def spinning(trip):
    return with_wheels(
        trip, trip.emitted(), lambda t, speed, turn: (speed + 0.6 * trip.size * trip.during(t, 0.3), turn)
    )


def dead(trip):
    return with_wheels(trip, trip.emitted(), lambda *_: (0.0, 0.0))


def unsigned(trip):
    emitted = trip.emitted(trip.scenario(lambda times: 1 - 1.6 * trip.during(times, 1.5)))
    return with_wheels(trip, emitted, lambda _, speed, turn: (abs(speed), turn))


def creep(trip):
    def free(times):
        return 1 - trip.during(times, 1.0)

    emitted = trip.emitted(trip.scenario(lambda t: free(t) + (1 - free(t)) * 0.025 * trip.size / trip.pace, free))
    return with_wheels(trip, emitted, lambda t, speed, turn: (speed, turn) if free(t) > 0.01 else (0.0, 0.0))


def with_repeats(trip, topic, fields):
    emitted = trip.emitted()
    first, *rest = trip.messages(emitted[1], topic)
    for message in rest:
        for field in fields:
            setattr(message, field, getattr(first, field))
    return emitted


def frozen(trip):
    return with_repeats(trip, "/imu", FIELDS)


def interpolated(trip):
    emitted = trip.emitted()
    messages = trip.messages(emitted[1], "/imu")
    for field in FIELDS:
        first, last = ([getattr(getattr(m, field), axis) for axis in "xyz"] for m in (messages[0], messages[-1]))
        for message, values in zip(messages, np.linspace(first, last, len(messages)), strict=True):
            setattr(message, field, MESSAGES.vector(values))
    return emitted


def silent_imu(trip):
    return replace(trip, imu=replace(trip.imu, outages=((trip.start, trip.stop),))).emitted()


def gyro_leap(trip):
    emitted = trip.emitted()
    for message in trip.messages(emitted[1], "/imu"):
        message.angular_velocity.z += 0.3 * trip.size
    return emitted


def accelerometer_leap(trip):
    emitted = trip.emitted()
    for message in trip.messages(emitted[1], "/imu"):
        message.linear_acceleration.x += 2.0 * trip.size
    return emitted


def with_fixes(trip, metres_east):
    emitted = trip.emitted()
    for message in trip.messages(emitted[1], "/fix"):
        message.longitude += METRE_EAST * metres_east(seconds(message) - trip.start)
    return emitted


def false_cluster(trip):
    return with_fixes(trip, lambda _: 2.0 * trip.size)


def straying_fixes(trip):
    return with_fixes(trip, lambda time: 1.0 * trip.size * time)


def frozen_fixes(trip):
    return with_repeats(trip, "/fix", ("latitude", "longitude"))


CULPRITS = {
    **dict.fromkeys((stuck, spinning, dead, unsigned), "wheels"),
    **dict.fromkeys((frozen, interpolated, gyro_leap, accelerometer_leap), "imu"),
    **dict.fromkeys((false_cluster, straying_fixes, frozen_fixes), "gnss"),
}


def suffered(fault, trip):
    return play(*fault(trip))


def faults_in(result):
    """By sensor: the kind, the start and the end of each. It ends the run, so that all are settled."""
    result.pipeline.estimator.reset()
    found = {sensor.name: result.pipeline.faults.of(sensor.name) for sensor in result.pipeline.settings.sensors}
    return {
        name: [(kind.word, (start - START) / 1e9, (end - START) / 1e9) for kind, start, end in faults]
        for name, faults in found.items()
        if faults
    }


def sigmas(result, start=0.0, stop=np.inf):
    """The largest error of x or y, in published standard deviations."""
    variances = np.array([estimate.pose_covariance.diagonal()[:2] for estimate in result.estimates(start, stop)])
    return (np.abs(result.errors(start, stop)[:, :2]) / np.sqrt(variances)).max()
