"""Planes and lines against known geometry, and their covariances against sampling."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lg_estimator.crane.detector.plucker import UNSEEN_VARIANCE, back_projected, image_line, intersection, line_in, unit
from lg_estimator.crane.simulation.devices import StereoCamera
from lg_estimator.groups import SE3
from toys import relative_error

CAMERAS = list(StereoCamera(rate=1).mounts.values())
DIRECTION, TOP = unit(np.array([0.2, -0.3, 1.0])), np.array([0.01, 0.02, 0.0])
POINTS = TOP - np.outer([0.3, 1.1], DIRECTION)
RAY, STDDEV = POINTS.mean(axis=0) - CAMERAS[0][:3, 3], 0.1 / 600


def plane_from(camera, noise=0.0, order=1):
    seen = (SE3.inverse(camera) @ np.column_stack([POINTS, np.ones(2)]).T).T
    return back_projected(*image_line((seen[:, :2] / seen[:, 2:3] + noise)[::order], STDDEV), camera)


@pytest.mark.parametrize("orders", [(1, 1), (1, -1), (-1, 1)])
def test_two_planes_meet_in_the_line_with_one_sign(orders):
    line = intersection(*(plane_from(c, order=order) for c, order in zip(CAMERAS, orders, strict=True)), RAY)
    assert_allclose(line.direction, DIRECTION, atol=1e-12)
    assert_allclose(line.moment, np.cross(TOP, DIRECTION), atol=1e-12)
    assert_allclose(line.pose[:3, 2:].T, [DIRECTION, POINTS.mean(axis=0)], atol=1e-12)


def test_the_covariance_is_that_of_noisy_pixels():
    exact, random, errors = intersection(*map(plane_from, CAMERAS), RAY), np.random.default_rng(0), []
    for _ in range(4000):
        line = intersection(*(plane_from(camera, random.normal(0, STDDEV, (2, 2))) for camera in CAMERAS), RAY)
        errors.append([*(line.point - exact.point), *np.cross(exact.direction, line.direction)])
    across = np.kron(np.eye(2), exact.pose[:3, :2])
    stated, sampled = across.T @ exact.covariance @ across, np.cov((errors @ across).T)
    whiten = np.linalg.inv(np.linalg.cholesky(stated))
    assert relative_error(whiten @ sampled @ whiten.T, np.eye(4)) < 0.06
    assert stated[3, 3] > 20 * stated[2, 2]  # the swing in depth, about y, against the swing sideways
    assert DIRECTION @ exact.covariance[3:, 3:] @ DIRECTION == pytest.approx(UNSEEN_VARIANCE)


def test_one_plane_leaves_the_turn_within_it_unseen():
    plane = plane_from(CAMERAS[0])
    line = line_in(plane, RAY, np.array([0.0, 0.0, 1.0]))
    assert_allclose([plane.distance_to(line.point), plane.normal @ line.direction], 0, atol=1e-12)
    variances, axes = np.linalg.eigh(line.covariance[3:, 3:])
    assert variances[0] < 1e-6
    assert_allclose(variances[1:], UNSEEN_VARIANCE)
    assert_allclose(np.array([plane.normal, line.direction]) @ axes[:, 0], 0, atol=1e-9)
