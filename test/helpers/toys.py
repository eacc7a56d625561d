"""The smallest models and measurements, for testing filters on their own."""

import numpy as np

from lg_estimator.filters import Filter
from lg_estimator.groups import SE3, Rn
from lg_estimator.measurements import Measurement, Observation
from lg_estimator.models import Model
from lg_estimator.plugins.registry import load_plugin
from lg_estimator.simulation.motion import pose_from

START = pose_from((3, -2, 1), (0.5, -1.0, 2.0))


def make(name, **options):
    plugin = load_plugin(Filter, name)
    return plugin(plugin.options_type(**options))


def random_covariance(size, scale, seed=0):
    root = np.random.default_rng(seed).normal(size=(size, size))
    return scale**2 * (root @ root.T / size + 0.1 * np.eye(size))


class Driven(Model):
    """Brossard's eq. 22 on SE(3), with no more than a plugin must write."""

    group = SE3

    def __init__(self, group=None):
        super().__init__(None, [])
        self.group = group or self.group

    def initial(self):
        return self.group.identity(), np.zeros((self.group.dim,) * 2)

    def moved(self, state, pose):
        return pose

    def velocity(self, state, control):
        return 0 * self.group.log(state) + control.value

    def noise_density(self, state, control):
        return control.covariance

    def pose(self, state):
        return state

    def twist(self, state, control):
        return control.value


class Cart(Driven):
    """Position and speed on a line."""

    group = Rn(2)

    def velocity(self, state, control):
        return state @ np.array([[0.0, 0.0], [1.0, 0.0]])


class Ruler(Measurement):
    def predict(self, model, state, control):
        return state[..., :1]


class Function(Measurement):
    def __init__(self, function, value, variance):
        value = np.atleast_1d(np.array(value, float))
        super().__init__(value, variance * np.eye(len(value)), ("any",))
        self._function = function

    def predict(self, model, state, control):
        return self._function(state)


def seeing(function, value, variance, model, control=None):
    return Observation(Function(function, value, variance), model, control)


def relative_error(matrix, expected):
    return np.linalg.norm(matrix - expected) / np.linalg.norm(expected)
