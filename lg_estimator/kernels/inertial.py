"""The inertial model. A state is its 5x5 matrix, flattened, and six biases. The rest is as in `models.strapdown`."""

import math

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.kernels import rotations as r3
from lg_estimator.kernels.compiler import helper, kernel
from lg_estimator.kernels.matrices import add_to, packed, times

SIZE = 31
_TURN, _POSITION, _VELOCITY, _GYRO, _ACCEL = 0, 3, 6, 9, 12
_IDENTITY = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0)


@helper
def _felt(states: Array, row: int, motion: Array, earth: Array) -> tuple[r3.Vector, r3.Vector, r3.Vector, r3.Vector]:
    """The rate over the ground, the specific force, the drift, and the Earth's pull in the world frame."""
    rate = r3.added((motion[0], motion[1], motion[2]), r3.vector_at(states, row, 25, 1), -1.0)
    force = r3.added((motion[3], motion[4], motion[5]), r3.vector_at(states, row, 28, 1), -1.0)
    drift, spin = (motion[6], motion[7], motion[8]), (earth[3], earth[4], earth[5])
    outward = states[row, 3] / earth[1], states[row, 8] / earth[2], states[row, 13] / earth[1] + 1
    squared = r3.dot(outward, outward)
    poleward = r3.dot(outward, spin) ** 2 / squared - earth[5] ** 2
    gravity = r3.scaled(outward, -earth[0] * (1 + earth[6] * poleward) / (squared * math.sqrt(squared)))
    pull = r3.added(gravity, r3.applied(r3.hat(spin), r3.vector_at(states, row, 4, 5)), -2.0)
    return r3.added(rate, r3.applied(r3.transposed(r3.matrix_at(states, row, 0, 5)), spin), -1.0), force, drift, pull


@kernel("211f")
def inertial_step(states: Array, motion: Array, earth: Array, dt: float) -> Array:
    after = packed(states)
    for row in range(len(after)):
        rate, force, drift, pull = _felt(states, row, motion, earth)
        turn, rotation, velocity = r3.scaled(rate, dt), r3.matrix_at(states, row, 0, 5), r3.vector_at(states, row, 4, 5)
        c = r3.series(r3.dot(turn, turn))
        once = r3.product(rotation, r3.polynomial(turn, c[2], c[3]))
        twice = r3.product(rotation, r3.polynomial(turn, 2 * c[3], 2 * c[4]))
        speed = r3.added(velocity, r3.added(r3.applied(twice, force), pull, 1.0), dt / 2)
        speed = r3.added(speed, r3.applied(once, drift), 1.0)
        r3.put_matrix(after, row, 0, 5, r3.product(rotation, r3.polynomial(turn, c[1], c[2])))
        r3.put_vector(after, row, 3, 5, r3.added(r3.vector_at(states, row, 3, 5), speed, dt))
        r3.put_vector(after, row, 4, 5, r3.added(velocity, r3.added(r3.applied(once, force), pull, 1.0), dt))
    return after


@kernel("211")
def inertial_velocity(states: Array, motion: Array, earth: Array) -> Array:
    result = np.zeros((len(states), 15))
    for row in range(len(states)):
        rate, force, drift, pull = _felt(states, row, motion, earth)
        to_body = r3.transposed(r3.matrix_at(states, row, 0, 5))
        r3.put_vector(result, row, _TURN, 1, rate)
        r3.put_vector(
            result, row, _POSITION, 1, r3.added(drift, r3.applied(to_body, r3.vector_at(states, row, 4, 5)), 1.0)
        )
        r3.put_vector(result, row, _VELOCITY, 1, r3.added(force, r3.applied(to_body, pull), 1.0))
    return result


@kernel("111f")
def inertial_transition(mean: Array, motion: Array, earth: Array, dt: float) -> tuple[Array, Array]:
    state = np.empty((1, SIZE))
    for entry in range(SIZE):
        state[0, entry] = mean[entry]
    rate = r3.added((motion[0], motion[1], motion[2]), r3.vector_at(state, 0, 25, 1), -1.0)
    _, force, drift, _ = _felt(state, 0, motion, earth)
    turn = math.sqrt(r3.dot(rate, rate)) * dt
    halvings = max(math.frexp(turn / 0.04)[1], 0) if 0 < turn < 1e9 else 0
    part, step, jacobian = np.zeros((15, 15)), dt * 0.5**halvings, np.eye(15)
    for start in range(_TURN, _GYRO, 3):
        r3.put_block(part, start, start, r3.hat(rate), -step)
    r3.put_block(part, _POSITION, _TURN, r3.hat(drift), -step)
    r3.put_block(part, _VELOCITY, _TURN, r3.hat(force), -step)
    for row, column, sign in ((_POSITION, _VELOCITY, 1.0), (_TURN, _GYRO, -1.0), (_VELOCITY, _ACCEL, -1.0)):
        r3.put_block(part, row, column, _IDENTITY, sign * step)
    for order in range(6, 0, -1):
        jacobian = add_to(np.eye(15), times(part, jacobian), 1 / order)
    for _ in range(halvings):
        jacobian = times(jacobian, jacobian)
    return inertial_step(state, motion, earth, dt)[0], jacobian
