"""The inertial step on SE_2(3), for one state against a batch."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lg_estimator.groups import SE23, Product, Rn
from lg_estimator.models import strapdown
from lg_estimator.models.earth import flat_earth, round_earth


@pytest.mark.parametrize("earth", [flat_earth(9.8), round_earth(50, 100, 0.3)], ids=["flat", "round"])
@pytest.mark.parametrize("dt", [0.0, 1e-3, 0.1, 2.0])
def test_one_state_moves_as_it_does_in_a_batch(earth, dt):
    random = np.random.default_rng(0)
    states, motion = Product(SE23, Rn(6)).exp(random.normal(size=(2, 3, 15))), np.append(random.normal(size=9), 1)
    stepped, velocities = strapdown.stepped(states, motion, earth, dt), strapdown.velocity_of(states, motion, earth)
    for index in np.ndindex(2, 3):
        assert_allclose(strapdown.stepped(states[index], motion, earth, dt), stepped[index], atol=1e-12)
        assert_allclose(strapdown.linearised(states[index], motion, earth, dt)[0], stepped[index], atol=1e-9)
        assert_allclose(strapdown.velocity_of(states[index], motion, earth), velocities[index], atol=1e-12)
