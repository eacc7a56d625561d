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

from lg_estimator.arrays import Array, apply, components, identity_of, products, transpose
from lg_estimator.groups import SE23
from lg_estimator.groups.series import series_of_one
from lg_estimator.groups.so3 import exponential_sums
from lg_estimator.models.control import Control, brackets_of
from lg_estimator.models.earth import pull_of

TURN, POSITION, VELOCITY, GYRO_BIAS, ACCEL_BIAS = (slice(start, start + 3) for start in range(0, 15, 3))

_TANGENT_AXES = [0, 1, 2, 6, 7, 8, 3, 4, 5]  # along which a motion's first nine move the state
_GENERATORS = np.concatenate([SE23.generators[_TANGENT_AXES], np.diag([0.0, 0, 0, 1], -1)[None]])
_MATRICES = _GENERATORS.reshape(10, -1)
BRACKETS = brackets_of(_GENERATORS, 6)

_STEADY, _TIME, _ORIGIN = np.zeros(3), np.ones(1), (0.0, 0.0, 0.0)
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
    """For a batch. In the terms of `exponential_sums`, the exponential's first three rows are

    [S_0,  S_1 drift dt + S_2 force dt^2,  S_1 force dt]
    """
    if state.ndim == 1:
        return _stepped_one(state, motion, earth, dt)
    entries, is_round = components(state), earth[1] < np.inf
    top, steps = entries[:15].reshape(3, 5, -1), (motion[:6, None] - entries[25:]) * dt
    turns, kicks = steps[:3], steps[3:]
    if is_round:
        turns -= (earth[3:6] * dt).dot(top[:, :3].reshape(3, -1)).reshape(3, -1)
    sums, exponential = exponential_sums(turns, 3), np.empty(top.shape)
    once, twice = np.einsum("kijn,jn->kin", sums[1:], kicks)
    exponential[:, :3], exponential[:, 3], exponential[:, 4] = sums[0], (twice + motion[6:9] @ sums[1]) * dt, once

    moved = products(top[:, :3], exponential)
    pull = pull_of(earth, top[:, 3], top[:, 4]) if is_round else pull_of(earth, _ORIGIN, _ORIGIN)
    fall = np.array(pull).reshape(3, -1) * dt
    moved[:, 3] += top[:, 3] + (top[:, 4] + fall / 2) * dt
    moved[:, 4] += top[:, 4] + fall
    return np.concatenate([moved.reshape(15, -1), entries[15:]]).T.reshape(state.shape)


def velocity_of(state: Array, motion: Array, earth: Array) -> Array:
    """In the state's own frame, for a batch."""
    if state.ndim == 1:
        a, b, c, x, u, d, e, f, y, v, g, h, i, z, w = (entries := state.tolist())[:15]
        (*_, ax, ay, az, dx, dy, dz, _), turn = _corrected(entries, motion, earth)
        east, north, up = pull_of(earth, (x, y, z), (u, v, w))
        speed = dx + a * u + d * v + g * w, dy + b * u + e * v + h * w, dz + c * u + f * v + i * w
        ax, ay, az = (
            ax + a * east + d * north + g * up,
            ay + b * east + e * north + h * up,
            az + c * east + f * north + i * up,
        )
        return np.array((*turn, *speed, ax, ay, az, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0))
    top, velocity = top_rows(state), np.zeros((*state.shape[:-1], 15))
    to_body = transpose(top[..., :3])
    velocity[..., TURN] = motion[:3] - state[..., 25:28] - to_body @ earth[3:6]
    velocity[..., POSITION] = motion[6:9] + apply(to_body, top[..., 4])
    velocity[..., VELOCITY] = motion[3:6] - state[..., 28:] + apply(to_body, pull_on(top, earth))
    return velocity


def linearised(state: Array, motion: Array, earth: Array, dt: float) -> tuple[Array, Array]:
    """`stepped` for one state, and its F, from one exponential."""
    unbiased, over_ground = _corrected(entries := state.tolist(), motion, earth)
    joint = _exponential(np.array(unbiased + over_ground).dot(_JOINT_MATRICES), dt, hypot(*unbiased[:3]))
    return _moved(state, entries, joint[15:, 15:], earth, dt), joint[:15, :15]


def pull_on(top: Array, earth: Array) -> Array:
    """Of `top_rows`, in the world frame."""
    return np.array(pull_of(earth, top[..., 3].T, top[..., 4].T)).T


def _corrected(entries: list[float], motion: Array, earth: Array) -> tuple[list[float], list[float]]:
    """The motion without one state's biases, and its rate without the Earth's too."""
    a, b, c, _, _, d, e, f, _, _, g, h, i = entries[:13]
    unbiased, (east, north, up) = motion.tolist(), earth.tolist()[3:6]
    unbiased[:6] = map(sub, unbiased[:6], entries[25:])
    p, q, r = unbiased[:3]
    return unbiased, [
        p - east * a - north * d - up * g,
        q - east * b - north * e - up * h,
        r - east * c - north * f - up * i,
    ]


def _stepped_one(state: Array, motion: Array, earth: Array, dt: float) -> Array:
    """A^5 = -t^2 A^3 closes the exponential's series."""
    unbiased, (p, q, r) = _corrected(entries := state.tolist(), motion, earth)
    c, powers = series_of_one((p * p + q * q + r * r) * dt * dt), np.empty((5, 5, 5))
    first = np.array((p, q, r, *unbiased[3:])).dot(_MATRICES).reshape(5, 5)
    powers[0], powers[1] = identity_of(5), first
    first.dot(first, powers[2]).dot(first, powers[3]).dot(first, powers[4])
    weights = np.array((1.0, dt, dt * dt / 2, c[3] * dt**3, c[4] * dt**4))
    return _moved(state, entries, weights.dot(powers.reshape(5, 25)).reshape(5, 5), earth, dt)


def _moved(state: Array, entries: list[float], exponential: Array, earth: Array, dt: float) -> Array:
    """One state times a motion's exponential, and pulled by the Earth."""
    moved = state[:15].reshape(3, 5).dot(exponential).ravel().tolist()
    for row, pull in zip((0, 5, 10), pull_of(earth, entries[3:15:5], entries[4:15:5]), strict=True):
        moved[row + 3] += pull * dt * dt / 2
        moved[row + 4] += pull * dt
    return np.array(moved + entries[15:])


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
