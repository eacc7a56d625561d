"""What is remembered from one message or tick to the next gives way when its source changes."""

from io import StringIO

import numpy as np

from lg_estimator.files.tables import TableWriter
from lg_estimator.fusion.estimate import Estimate
from lg_estimator.fusion.reading import SECOND
from lg_estimator.groups import SE3
from lg_estimator.messages.frames import Transform
from lg_estimator.pipeline.transform import TransformSource
from lg_estimator.sensors.pose import PoseOptions, PoseSensor
from robots import ROVER
from support import MESSAGES, run


def link(context, stamp, parent, child, x, static):
    (message,) = MESSAGES.transforms(
        [Transform(stamp, parent, child, SE3.exp(np.array([0, 0, 0, x, 0, 0.0])))]
    ).transforms
    context.frames.add(message, static)


def estimate_at(stamp, covariance=None, states=None):
    covariance = np.eye(6) if covariance is None else covariance
    return Estimate(stamp, np.eye(4), covariance, np.zeros(6), np.eye(6), states or {}, 1)


def test_a_mount_follows_its_transform():
    context = run(ROVER, 0.1).pipeline.context
    sensor = PoseSensor("tag", PoseOptions(topic="tag"), context)
    link(context, SECOND, context.base_frame, "other", 9.0, True)
    for x, static in enumerate([True, True, False, False, True], 1):
        link(context, x * SECOND, context.base_frame, "tag", x, static)
        assert [sensor.mount(frame, x * SECOND)[0, 3] for frame in ("tag", "tag", "other", "tag")] == [x, x, 9, x]


def test_odometry_that_appears_late_takes_over_the_base():
    context = run(ROVER, 0.1).pipeline.context
    context.world_frame, context.odom_frame = "site", "late"
    source = TransformSource(context, estimate_at)
    assert source.transform(estimate_at(SECOND)) is None
    assert [source.transform(estimate_at(t * SECOND)).child for t in (3, 4)] == [context.base_frame] * 2
    link(context, 5 * SECOND, "late", context.base_frame, 1.0, False)
    assert source.transform(estimate_at(5 * SECOND)).child == "late"


def test_each_row_has_its_own_covariance_and_states():
    lopsided = np.random.default_rng(0).normal(size=(6, 6))
    symmetric, first, second = lopsided + lopsided.T, {"bias": 1.0}, {"bias": 2.0}
    parts = [(symmetric, first), (symmetric, first), (symmetric, second), (lopsided, second)]
    writer = TableWriter(StringIO(), text := StringIO(), ["bias"])
    for stamp, part in enumerate(parts):
        writer.write(estimate_at(stamp, *part))
    writer.flush()
    rows = np.loadtxt(text.getvalue().splitlines()[1:], delimiter=",")
    np.testing.assert_allclose(rows[:, 14:], [[*own.ravel(), states["bias"]] for own, states in parts], rtol=1e-11)
