"""How a steady control moves an inertial state, exactly, and how it moves the state's error.

A state is [R p v], as a flattened 5x5 matrix, then the gyro's and the accelerometer's bias. A `motion` is a control's
rate, specific force and drift, then 1 for time. With time as the fifth axis the motion is a 5x5 matrix too, by whose
exponential the state is multiplied; the Earth's pull is added in the world frame.

That pull and the Earth's rate drop out of how an error in the body's frame moves, but for Coriolis (1e-4 /s) and how
gravity changes with the position (3e-6 /s^2), which are left out.
"""

from math import frexp, hypot
from operator import sub

import numpy as np

from lg_estimator.arrays import Array, apply, composed, identity_of, quartic, transpose
from lg_estimator.groups import SE23
from lg_estimator.groups.so3 import rotation_series
from lg_estimator.models.control import Control, brackets_of
from lg_estimator.models.earth import pull_of

TURN, POSITION, VELOCITY, GYRO_BIAS, ACCEL_BIAS = (slice(start, start + 3) for start in range(0, 15, 3))

_TANGENT_AXES = [0, 1, 2, 6, 7, 8, 3, 4, 5]  # along which a motion's first nine move the state
_GENERATORS = np.concatenate([SE23.generators[_TANGENT_AXES], np.diag([0.0, 0, 0, 1], -1)[None]])
_MATRICES = _GENERATORS.reshape(10, -1)
BRACKETS = brackets_of(_GENERATORS, 6)

_STEADY, _TIME = np.zeros(3), np.ones(1)
_SMALL_TURN = 0.04  # rad, at which the rotation is orthonormal to rounding
_TAYLOR = np.array([[1, 1, 1 / 2, 0], [1 / 6, 1 / 24, 1 / 120, 1 / 720]])


def _joint_matrices() -> Array:
    """Linear in the motion and the rate over the ground. Its two blocks are A of de/dt = A e, and the motion."""
    matrices = np.zeros((13, 20, 20))
    matrices[:9, :9, :9] = -SE23.ad(np.eye(9)[_TANGENT_AXES])
    matrices[9, POSITION, VELOCITY] = np.eye(3)
    matrices[9, TURN, GYRO_BIAS] = matrices[9, VELOCITY, ACCEL_BIAS] = -np.eye(3)
    matrices[3:10, 15:, 15:], matrices[10:, 15:, 15:] = _GENERATORS[3:], _GENERATORS[:3]
    return matrices.reshape(13, -1)


_JOINT_MATRICES = _joint_matrices()


def motion_of(control: Control) -> Array:
    return np.concatenate([control.value, _STEADY if control.drift is None else control.drift, _TIME])


def top_rows(state: Array) -> Array:
    """[R p v], for a batch."""
    return state[..., :15].reshape((*state.shape[:-1], 3, 5))


def stepped(state: Array, motion: Array, earth: Array, dt: float) -> Array:
    """For a batch. A^5 = -t^2 A^3 closes the exponential's series."""
    top, step = top_rows(state), _over_the_ground(state, motion, earth) * dt
    c = rotation_series(step[..., :3])
    moved = composed(top, quartic(step.dot(_MATRICES).reshape((*state.shape[:-1], 5, 5)), 1, 0.5, c[3], c[4]))
    moved[..., 3:] += pull_on(top, earth)[..., None] * (dt * dt / 2, dt)
    return np.concatenate([moved.reshape((*state.shape[:-1], 15)), state[..., 15:]], axis=-1)


def velocity_of(state: Array, motion: Array, earth: Array) -> Array:
    """In the state's own frame, for a batch."""
    top, motion, velocity = top_rows(state), _over_the_ground(state, motion, earth), np.zeros((*state.shape[:-1], 15))
    to_body = transpose(top[..., :3])
    velocity[..., TURN] = motion[..., :3]
    velocity[..., POSITION] = motion[..., 6:9] + apply(to_body, top[..., 4])
    velocity[..., VELOCITY] = motion[..., 3:6] + apply(to_body, pull_on(top, earth))
    return velocity


def linearised(state: Array, motion: Array, earth: Array, dt: float) -> tuple[Array, Array]:
    """`stepped` for one state, and its F, from one exponential."""
    a, b, c, x, u, d, e, f, y, v, g, h, i, z, w = (entries := state.tolist())[:15]
    (p, q, r, *rest), (east, north, up) = map(sub, motion.tolist(), entries[25:] + [0.0] * 4), earth[3:6].tolist()
    over_ground = (
        p - east * a - north * d - up * g,
        q - east * b - north * e - up * h,
        r - east * c - north * f - up * i,
    )
    joint = _exponential(np.array((p, q, r, *rest, *over_ground)).dot(_JOINT_MATRICES), dt, hypot(p, q, r))
    moved, pull = top_rows(state).dot(joint[15:, 15:]).ravel().tolist(), pull_of(earth, (x, y, z), (u, v, w))
    for row, acceleration in enumerate(pull):
        moved[5 * row + 3] += acceleration * dt * dt / 2
        moved[5 * row + 4] += acceleration * dt
    return np.array(moved + entries[15:]), joint[:15, :15]


def pull_on(top: Array, earth: Array) -> Array:
    """Of `top_rows`, in the world frame."""
    return np.array(pull_of(earth, top[..., 3].T, top[..., 4].T)).T


def _over_the_ground(state: Array, motion: Array, earth: Array) -> Array:
    """Without the biases and the Earth's rate."""
    errors = np.zeros((*state.shape[:-1], 10))
    errors[..., :6] = state[..., 25:]
    if earth[1] < np.inf:
        errors[..., :3] += earth[3:6].dot(top_rows(state)[..., :3])
    return motion - errors


def _exponential(flat: Array, dt: float, rate: float) -> Array:
    """exp(A dt), by seven terms. A would be nilpotent but for its turn, which is halved until it is small."""
    halvings = max(frexp(rate * dt / _SMALL_TURN)[1], 0) if 0 < rate < 1e9 else 0
    powers = np.empty((4, 20, 20))
    powers[0], powers[1] = identity_of(20), (first := flat.reshape(20, 20) * (dt * 0.5**halvings))
    third = first.dot(first, powers[2]).dot(first, powers[3])
    lower, upper = _TAYLOR.dot(powers.reshape(4, -1)).reshape(2, 20, 20)
    result = lower + third.dot(upper)
    for _ in range(halvings):
        result = result.dot(result)
    return result
