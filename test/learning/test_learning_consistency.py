"""The covariance stays honest when sensors are not as they state."""

from dataclasses import replace

import numpy as np
import pytest

from cars import RECEIVER, car, fix_errors, flawed_car
from support import emit, play, run, slow

CITIES = {
    "wandering": {"lasting": 0.9},
    "restless": {"lasting": 0.7, "wander_time": 15.0},
    "entered later": {"lasting": 0.9, "worse_from": 60.0},
    "white": {},
}


@pytest.mark.parametrize(("model", "runs"), slow(("inertial", 12), ("inertial", 100), ("planar", 100)))
def test_a_car_with_every_error_at_once(model, runs):
    results = (run(flawed_car(seed, model=model), 50, seed) for seed in range(runs))
    nees, squares = np.mean([(r.nees(15, axes=(0, 1)).mean(), r.position_error(15) ** 2) for r in results], axis=0)
    print(f"NEES {nees:.2f}, error {squares**0.5:.2f} m")
    assert 0.5 < nees < 2


@pytest.mark.parametrize(("city", "runs"), [("entered later", 1), *slow(*((city, 10) for city in CITIES))])
def test_a_receiver_that_is_seven_times_worse_than_it_states(city, runs):
    found = []
    for seed in range(runs):
        scenario = car(gnss=replace(RECEIVER, worse=7.0, **CITIES[city]), heading=seed)
        emissions = emit(scenario, 200, seed)
        result, raw = play(scenario, emissions), np.square(fix_errors(scenario, emissions, 20)).sum(axis=1).mean()
        found.append((result.nees(20, axes=(0, 1)).mean(), result.position_error(20) ** 2, raw))
    nees, squares, raw = np.mean(found, axis=0)
    print(f"NEES {nees:.2f}, error {squares**0.5:.2f} m, raw fixes {raw**0.5:.2f} m")
    assert nees < 10
    assert squares < raw
