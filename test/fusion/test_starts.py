"""Which of the learnt values `tune` writes, and as what."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest

from lg_estimator.learning.learnt import Learnt
from lg_estimator.models.block import Block
from lg_estimator.plugins import parameter
from lg_estimator.sensors import Sensor, SensorOptions
from lg_estimator.settings.parameter_file import flatten
from lg_estimator.settings.settings import SensorSettings, build_settings
from lg_estimator.tuning.offsets import offset_starts
from lg_estimator.tuning.starts import learnt_starts
from lg_estimator.tuning.trial import Habits
from lg_estimator.tuning.tunables import Panel
from support import FIX, WHEELS


def settings_of(wheels=WHEELS, fix=FIX):
    return build_settings(flatten({"model": "planar", "sensors": {"wheels": wheels, "fix": fix}}))


def written(sensor, *bags):
    results = [SimpleNamespace(learnt={sensor.name: states}) for states in bags]
    return {start.parameter.split(".")[-1]: start.value for start in learnt_starts(sensor, results)}


@pytest.mark.parametrize(
    ("bags", "scale"),
    [
        ([(1.04, 0.002)], 1.04),
        ([(1.04, 0.02)], None),  # it may be 1
        ([(1.2, 0.04)], None),  # it is hardly surer than at the start
        ([(1.04, 0.002), (1.045, 0.004), (1.0, 0.05)], 1.041),
        ([(1.01, 0.002), (1.07, 0.002)], None),  # they contradict each other
    ],
)
def test_only_a_clear_difference_is_written(bags, scale):
    assert written(settings_of().sensors[0], *({"scale": Learnt(*bag)} for bag in bags)).get("initial_scale") == scale


def test_the_rest_of_a_mount_stays():
    fix = settings_of(fix=FIX | {"learn": "mount", "initial_mount": [0, 0.1, 0.3, 0, 0, 0]}).sensors[1]
    learnt = {"mount_x": Learnt(0.5, 0.02), "mount_y": Learnt(0.12, 0.02), "mount_yaw": Learnt(-0.1, 0.01, "rad")}
    assert written(fix, learnt) == {"initial_mount": [0.5, 0.1, 0.3, 0, 0, -0.1]}


def test_a_plugins_block_is_written_if_a_parameter_takes_it():
    @dataclass(frozen=True)
    class BiasOptions(SensorOptions):
        initial_bias: float = parameter(0.0, "Too long by this.", high=1)

    class Biased(Sensor):
        @classmethod
        def blocks(cls, options):
            return [Block("bias", 1.0, options.initial_bias), Block("gain", 1.0)]

    sensor = SensorSettings("own", "biased", Biased, BiasOptions(topic="/own"))
    assert written(sensor, {"bias": Learnt(0.31234, 0.01), "gain": Learnt(0.5, 0.01)}) == {"initial_bias": 0.312}
    assert written(sensor, {"bias": Learnt(2.0, 0.01)}) == {}


@pytest.mark.parametrize(
    ("fitted", "learnt", "to_truth", "expected"),
    [
        (0.0, -0.25, False, {"fix": -0.25}),  # which holds the file's -0.05 already
        (-0.1, -0.25, False, {}),
        (0.0, 0.15, False, {"wheels": -0.2}),  # or the fixes would come from the future
        (0.0, 0.15, True, {}),
    ],
)
def test_a_learnt_offset_is_counted_once_and_stays_causal(fitted, learnt, to_truth, expected):
    settings = settings_of(fix=FIX | {"time_offset": -0.05})
    panel = Panel(settings, {"wheels": Habits(99, 5, 0.0, {}), "fix": Habits(99, 5, -0.05, {})}, to_truth)
    setting = fitted * np.array([tunable.parameter == "sensors.fix.time_offset" for tunable in panel.tunables])
    results = [SimpleNamespace(learnt={"fix": {"time_offset": Learnt(learnt, 0.01, "s")}})]
    starts = offset_starts(panel, setting, settings.sensors, results)
    assert {start.parameter.split(".")[1]: start.value for start in starts} == expected
