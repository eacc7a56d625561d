"""Single steps of a filter, through the public API, against gtsam's and filterpy's."""

import time
from collections.abc import Callable, Iterator
from statistics import median

import gtsam
import numpy as np
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter

from lg_estimator.filters import Gaussian
from lg_estimator.fusion.history.controls import Held, course
from lg_estimator.fusion.reading import SECOND, Reading
from lg_estimator.measurements import Observation
from lg_estimator.measurements.pose import pose_measurement
from lg_estimator.models import Control
from lg_estimator.settings.settings import Settings, build_settings

ROUNDS, CALLS, DT = 31, 200, 0.005
SAMPLES = 40  # a tenth of a second at 400 Hz
SAMPLE = np.array([0.1, -0.2, 0.3, 0.2, 0.1, 9.8])


def ratio(ours: Callable[[], object], baseline: Callable[[], object]) -> tuple[float, str]:
    """The median over rounds in which they take turns."""
    rounds = []
    for _ in range(ROUNDS):
        rounds.append([])
        for function in (ours, baseline):
            start = time.process_time()
            for _ in range(CALLS):
                function()
            rounds[-1].append((time.process_time() - start) / CALLS * 1e6)
    return median(a / b for a, b in rounds), "{:.1f} over {:.1f} us".format(*np.median(rounds, axis=0))


def inertial(name: str) -> Settings:
    return build_settings({"filter": name, "model": "inertial", "sensors.imu.type": "imu", "sensors.imu.topic": "imu"})


def filterpy_step() -> Callable[[], None]:
    """With the cheapest of models, so that nearly all is the filter's own cost."""
    transition = np.eye(15) + DT * np.eye(15, k=3)
    points = MerweScaledSigmaPoints(15, alpha=0.3, beta=2.0, kappa=0.0)
    ukf = UnscentedKalmanFilter(15, 3, DT, hx=lambda x: x[3:6], fx=lambda x, dt: transition @ x, points=points)

    def step() -> None:
        ukf.predict()
        ukf.update(np.zeros(3))

    return step


def figures() -> Iterator[tuple[str, float, str]]:
    ekf, ukf, model = inertial("ekf").filter, inertial("ukf_left").filter, inertial("ekf").model
    belief = Gaussian(model.group.identity(), 1e-3 * (np.eye(15) + 0.1))
    control = Control(SAMPLE, 1e-4 * np.eye(6), period=DT, scatter=np.zeros(6))
    fix = pose_measurement(np.eye(4), 0.01 * np.eye(3), ("x", "y", "z"), np.eye(4), np.eye(4))
    peer = gtsam.NavStateImuEKF(gtsam.NavState(), np.eye(9), gtsam.PreintegrationParams.MakeSharedU(9.8))
    rate, force, observation = SAMPLE[:3], SAMPLE[3:], Observation(fix, model, control)

    def predict() -> object:
        return ekf.predict(belief, model, control, DT)

    random, period = np.random.default_rng(0), SECOND // (10 * SAMPLES)
    samples = [
        Reading(k * period, control=control._replace(value=random.normal(SAMPLE, 0.01))) for k in range(1, SAMPLES + 1)
    ]

    def run() -> None:
        for step in course(0, SAMPLES * period, Held(control, 0), samples, model)[0]:
            ekf.predict(belief, model, *step)

    def peers_run() -> None:
        for _ in range(SAMPLES):
            peer.predict(rate, force, DT)

    def unscented() -> object:
        return ukf.predict(belief, model, control, DT)

    yield f"a step of {SAMPLES} inertial samples over as many of gtsam's", *ratio(run, peers_run)
    yield "a UKF prediction over the ekf's", *ratio(unscented, predict)
    yield "a UKF step over filterpy's", *ratio(lambda: ukf.update(unscented(), observation), filterpy_step())
