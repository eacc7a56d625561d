"""The inertial model. A state is its 5x5 matrix, flattened, and six biases.

`sample` is a control's value, or empty for none. `earth` is as in `models.earth`. `constants` are the six least
densities, the six shares of the scatter, the two densities without a control, and the six densities of the biases.
"""

import math

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.kernels import rotations as r3
from lg_estimator.kernels.compiler import helper, kernel
from lg_estimator.kernels.kalman import published
from lg_estimator.kernels.matrices import add_to, packed, sandwich

_TURN, _POSITION, _VELOCITY, _GYRO, _ACCEL = 0, 3, 6, 9, 12
_IDENTITY = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0)


@helper
def _corrected(states: Array, row: int, sample: Array, gravity: float) -> tuple[r3.Vector, r3.Vector]:
    if not len(sample):
        return (0.0, 0.0, 0.0), r3.scaled(r3.vector_at(states, row, 10, 1), gravity)
    rate = r3.added((sample[0], sample[1], sample[2]), r3.vector_at(states, row, 25, 1), -1.0)
    return rate, r3.added((sample[3], sample[4], sample[5]), r3.vector_at(states, row, 28, 1), -1.0)


@helper
def _gravity(states: Array, row: int, earth: Array) -> r3.Vector:
    if len(earth) == 1:
        return 0.0, 0.0, -earth[0]
    outward = states[row, 3] / earth[1], states[row, 8] / earth[2], states[row, 13] / earth[1] + 1
    squared = r3.dot(outward, outward)
    poleward = r3.dot(outward, (earth[3], earth[4], earth[5])) ** 2 / squared - earth[5] ** 2
    return r3.scaled(outward, -earth[0] * (1 + earth[6] * poleward) / (squared * math.sqrt(squared)))


@helper
def _levelled(states: Array, row: int, sample: Array, earth: Array) -> tuple[r3.Vector, r3.Vector]:
    """The rate and the force that would make the same motion on a flat Earth."""
    rate, force = _corrected(states, row, sample, earth[0])
    if len(earth) == 1 or not len(sample):
        return rate, force
    to_body, spin = r3.transposed(r3.matrix_at(states, row, 0, 5)), (earth[3], earth[4], earth[5])
    pull = r3.added(_gravity(states, row, earth), r3.applied(r3.hat(spin), r3.vector_at(states, row, 4, 5)), -2.0)
    pull = r3.added(pull, (0.0, 0.0, earth[0]), 1.0)
    return r3.added(rate, r3.applied(to_body, spin), -1.0), r3.added(force, r3.applied(to_body, pull), 1.0)


@helper
def _body_velocity(states: Array, row: int) -> r3.Vector:
    return r3.applied(r3.transposed(r3.matrix_at(states, row, 0, 5)), r3.vector_at(states, row, 4, 5))


@kernel("211f")
def inertial_step(states: Array, sample: Array, earth: Array, dt: float) -> Array:
    after, gravity = packed(states), earth[0]
    for row in range(len(after)):
        rate, force = _levelled(states, row, sample, earth)
        half_turn = r3.rotation_by(r3.scaled(rate, dt / 2))
        halfway, velocity = r3.product(r3.matrix_at(states, row, 0, 5), half_turn), r3.vector_at(states, row, 4, 5)
        change = r3.scaled(r3.added(r3.applied(halfway, force), (0.0, 0.0, gravity), -1.0), dt)
        r3.put_matrix(after, row, 0, 5, r3.product(halfway, half_turn))
        r3.put_vector(after, row, 3, 5, r3.added(r3.vector_at(states, row, 3, 5), r3.added(velocity, change, 0.5), dt))
        r3.put_vector(after, row, 4, 5, r3.added(velocity, change, 1.0))
    return after


@kernel("211")
def inertial_velocity(states: Array, sample: Array, earth: Array) -> Array:
    result, gravity = np.zeros((len(states), 15)), earth[0]
    for row in range(len(states)):
        rate, force = _levelled(states, row, sample, earth)
        r3.put_vector(result, row, _TURN, 1, rate)
        r3.put_vector(result, row, _POSITION, 1, _body_velocity(states, row))
        r3.put_vector(result, row, _VELOCITY, 1, r3.added(force, r3.vector_at(states, row, 10, 1), -gravity))
    return result


@kernel("2b1")
def inertial_velocity_jacobian(state: Array, is_driven: bool, earth: Array) -> Array:
    jacobian = np.zeros((15, 15))
    r3.put_block(jacobian, _POSITION, _VELOCITY, _IDENTITY, 1.0)
    r3.put_block(jacobian, _POSITION, _TURN, r3.hat(_body_velocity(state, 0)), 1.0)
    if is_driven:
        r3.put_block(jacobian, _TURN, _GYRO, _IDENTITY, -1.0)
        r3.put_block(jacobian, _VELOCITY, _ACCEL, _IDENTITY, -1.0)
        to_body = r3.transposed(r3.matrix_at(state, 0, 0, 5))
        r3.put_block(jacobian, _VELOCITY, _TURN, r3.hat(r3.applied(to_body, _gravity(state, 0, earth))), 1.0)
        if len(earth) > 1:
            r3.put_block(jacobian, _TURN, _TURN, r3.hat(r3.applied(to_body, (earth[3], earth[4], earth[5]))), -1.0)
    return jacobian


@kernel("21f1f")
def inertial_noise(stated: Array, scatter: Array, period: float, constants: Array, dt: float) -> Array:
    """What a step adds; or for a `dt` below zero, the density. `stated` is empty without a control."""
    noise, scale = np.zeros((15, 15)), 1.0 if dt < 0 else dt
    for i in range(6):
        row, half = i + i // 3 * 3, i // 3 * 3
        density = constants[12 + i // 3]
        if len(stated):
            for j in range(half, half + 3):
                noise[row, j + half] = stated[i, j] * period * scale
            density = max(stated[i, i] * period, constants[i], constants[6 + i] * scatter[i] * period)
        noise[row, row], noise[_GYRO + i, _GYRO + i] = density * scale, constants[14 + i] * scale
    for i in range(3 if dt > 0 else 0):
        for j in range(3):
            speed = noise[_VELOCITY + i, _VELOCITY + j]
            noise[_POSITION + i, _POSITION + j] = speed * (dt * dt / 3)
            noise[_POSITION + i, _VELOCITY + j] = noise[_VELOCITY + i, _POSITION + j] = speed * (dt / 2)
    return noise


@kernel("111f")
def inertial_transition(mean: Array, sample: Array, earth: Array, dt: float) -> tuple[Array, Array]:
    state = np.empty((1, len(mean)))
    for entry in range(len(mean)):
        state[0, entry] = mean[entry]
    rate, force = _corrected(state, 0, sample, earth[0])
    back = r3.rotation_by(r3.scaled(rate, -dt / 2))
    whole, jacobian = r3.product(back, back), np.eye(15)
    for start in range(_TURN, _GYRO, 3):
        r3.put_block(jacobian, start, start, whole, 1.0)
    if len(sample):
        lever = r3.product(back, r3.hat(r3.scaled(force, dt)))
        r3.put_block(jacobian, _TURN, _GYRO, back, -dt)
        for row, share in ((_VELOCITY, 1.0), (_POSITION, dt / 2)):
            r3.put_block(jacobian, row, _ACCEL, back, -dt * share)
            r3.put_block(jacobian, row, _TURN, r3.product(lever, back), -share)
            r3.put_block(jacobian, row, _GYRO, lever, dt / 2 * share)
    r3.put_block(jacobian, _POSITION, _VELOCITY, whole, dt)
    return inertial_step(state, sample, earth, dt)[0], jacobian


@kernel("12121f11f")
def inertial_prediction(
    mean: Array,
    covariance: Array,
    sample: Array,
    stated: Array,
    scatter: Array,
    period: float,
    constants: Array,
    earth: Array,
    dt: float,
) -> tuple[Array, Array]:
    after, jacobian = inertial_transition(mean, sample, earth, dt)
    noise = inertial_noise(stated, scatter, period, constants, dt)
    return after, add_to(sandwich(jacobian, packed(covariance)), noise, 1.0)


@kernel("1212f1")
def inertial_summary(
    mean: Array, covariance: Array, sample: Array, stated: Array, least_variance: float, earth: Array
) -> tuple[Array, Array, Array, Array, bool]:
    state, pose, twist, noise = np.empty((1, len(mean))), np.empty((4, 4)), np.empty((1, 6)), np.zeros((6, 6))
    for entry in range(len(mean)):
        state[0, entry] = mean[entry]
    for i in range(4):
        for j in range(4):
            pose[i, j] = mean[5 * i + j]
    for i in range(3):
        for j in range(3 if len(sample) else 0):
            noise[i, j] = stated[i, j]
        noise[i, i] = max(noise[i, i], least_variance) if len(sample) else 1.0
    r3.put_vector(twist, 0, 0, 1, _body_velocity(state, 0))
    r3.put_vector(twist, 0, 3, 1, _levelled(state, 0, sample, earth)[0])
    by_twist = inertial_velocity_jacobian(state, len(sample) > 0, earth)
    of_pose, of_twist, is_fit = published(pose, np.eye(15), by_twist, covariance, noise, np.zeros((6, 6)))
    return pose, of_pose, twist[0], of_twist, is_fit and math.isfinite(twist.sum())
