"""One seeded property suite over every group."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from lg_estimator.arrays import apply, derivative_at_zero
from lg_estimator.groups import SE2, SE3, SE23, SO2, SO3, Product, Rn

GROUPS = {
    "SO2": SO2,
    "SO3": SO3,
    "SE2": SE2,
    "SE3": SE3,
    "SE23": SE23,
    "R4": Rn(4),
    "SE23xR6": Product(SE23, Rn(6)),
    "R2xSE2xR0": Product(Rn(2), SE2, Rn(0)),
    "nested": Product(Product(Rn(1), SO3), Rn(2)),
}
# Either side of each switch between formulas, and the two singular ends.
ANGLES = [0.0, 1e-12, 1e-6, 1e-3, 0.999, 1.001, 2.09, 2.1, np.pi - 1e-3, np.pi - 1e-9]


@pytest.fixture(params=GROUPS.values(), ids=GROUPS)
def group(request):
    return request.param


def tangents(group, angle=None, batch=(8,), seed=0):
    random = np.random.default_rng(seed)
    tangent = random.normal(size=(*batch, group.dim)) * 3
    if axes := list(group.rotation_axes):
        size = random.uniform(0, 3, (*batch, 1)) if angle is None else angle
        tangent[..., axes] *= size / np.linalg.norm(tangent[..., axes], axis=-1, keepdims=True)
    return tangent


@pytest.mark.parametrize("angle", ANGLES)
def test_exp_is_the_matrix_exponential(group, angle):
    for a in tangents(group, angle):
        assert_allclose(group.matrix(group.exp(a)), expm(group.hat(a)), atol=1e-12)


@pytest.mark.parametrize("angle", ANGLES)
def test_log_undoes_exp(group, angle):
    a = tangents(group, angle)
    assert_allclose(group.log(group.exp(a)), a, rtol=1e-11, atol=1e-13 * min(1, angle * 1e3))


def test_log_of_a_half_turn_is_one_of_its_two_logarithms(group):
    x = group.exp(tangents(group, np.pi))
    assert_allclose(group.exp(group.log(x)), x, atol=1e-12)


@pytest.mark.parametrize("angle", ANGLES)
def test_right_jacobian_is_the_integral_of_the_adjoint(group, angle):
    n = group.dim
    for a in tangents(group, angle):
        integral = expm(np.block([[-group.ad(a), np.eye(n)], [np.zeros((n, 2 * n))]]))[:n, n:]
        assert_allclose(group.right_jacobian(a), integral, atol=1e-12)
        assert_allclose(group.right_jacobian_inverse(a) @ integral, np.eye(n), atol=1e-11)


def test_right_jacobian_is_the_derivative_of_exp(group):
    a = tangents(group, batch=())
    numerical = derivative_at_zero(lambda b: group.minus(group.exp(a + b), group.exp(a)), group.dim)
    assert_allclose(group.right_jacobian(a), numerical, atol=1e-7)


def test_compose_and_inverse_are_those_of_matrices(group):
    x, y = group.exp(tangents(group)), group.exp(tangents(group, seed=1))
    assert_allclose(group.matrix(group.compose(x, y)), group.matrix(x) @ group.matrix(y), atol=1e-12)
    assert_allclose(group.matrix(group.inverse(x)), np.linalg.inv(group.matrix(x)), atol=1e-12)
    assert_allclose(group.compose(x, group.identity()), x)


def test_adjoint_conjugates(group):
    x, a = group.exp(tangents(group)), tangents(group, seed=1)
    conjugate = group.matrix(x) @ group.hat(a) @ np.linalg.inv(group.matrix(x))
    assert_allclose(group.hat(apply(group.adjoint(x), a)), conjugate, atol=1e-11)


def test_ad_is_the_bracket(group):
    a, b = tangents(group), tangents(group, seed=1)
    bracket = group.hat(a) @ group.hat(b) - group.hat(b) @ group.hat(a)
    assert_allclose(group.hat(apply(group.ad(a), b)), bracket, atol=1e-12)


def test_minus_undoes_plus_and_broadcasts(group):
    x, a = group.exp(tangents(group, batch=())), tangents(group, seed=1)
    assert_allclose(group.plus(x, a), group.compose(x, group.exp(a)))
    assert_allclose(group.minus(group.plus(x, a), x), a, atol=1e-11)


def test_a_batch_equals_its_members(group):
    a = tangents(group, batch=(2, 3))
    x = group.exp(a)
    of_tangents = [group.exp, group.ad, group.hat, group.right_jacobian, group.right_jacobian_inverse]
    for operations, batch in ((of_tangents, a), ([group.log, group.inverse, group.adjoint], x)):
        for operation in operations:
            for index in np.ndindex(2, 3):
                assert_allclose(operation(batch)[index], operation(batch[index]), atol=1e-12)


@pytest.mark.parametrize("angle", [*ANGLES, 0.0316, 0.0317])
@pytest.mark.parametrize("order", "CF")
def test_one_element_is_treated_as_a_batch_treats_it(group, angle, order):
    a = np.asarray(tangents(group, angle, batch=(3,)), order=order)
    x = np.asarray(group.exp(a), order=order)
    for operations, batch in (([group.exp, group.right_jacobian], a), ([group.log, group.inverse, group.adjoint], x)):
        for operation in operations:
            assert_allclose(operation(batch), [operation(member) for member in batch], rtol=0, atol=1e-13)


@pytest.mark.parametrize("batches", [((), (4,)), ((4,), ()), ((4,), (4,)), ((1,), (4,)), ((4,), (1,)), ((2, 4), (4,))])
def test_operations_on_two_elements_broadcast(group, batches):
    a, b = (tangents(group, batch=batch, seed=seed) for seed, batch in enumerate(batches))
    x, y, whole = group.exp(a), group.exp(b), np.broadcast_shapes(*batches)
    for operation, second, shape in (
        (group.plus, b, (group.dim,)),
        (group.compose, y, group.shape),
        (group.minus, y, group.shape),
    ):
        result = operation(x, second)
        for index in np.ndindex(whole):
            pair = np.broadcast_to(x, whole + group.shape)[index], np.broadcast_to(second, whole + shape)[index]
            assert_allclose(result[index], operation(*pair), atol=1e-12)


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e200])
def test_one_element_that_is_not_finite_raises_nothing(group, value):
    with np.errstate(all="ignore"):
        x = group.exp(a := np.full(group.dim, value))
        assert group.right_jacobian(a).shape == group.adjoint(x).shape
        assert group.minus(group.inverse(x), x).shape == a.shape


@pytest.mark.parametrize("angle", ANGLES)
def test_quaternions_agree_with_scipy(angle):
    rotation = Rotation.from_rotvec(tangents(SO3, angle))
    assert_allclose(SO3.to_quaternion(rotation.as_matrix()), rotation.as_quat(), atol=1e-14)
    assert_allclose(SO3.from_quaternion(-3 * rotation.as_quat()), rotation.as_matrix(), atol=1e-14)
