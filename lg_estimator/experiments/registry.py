"""The experiments by name. Each is imported only when it is run."""

from importlib import import_module
from typing import TYPE_CHECKING

from lg_estimator.errors import InputError, suggest

if TYPE_CHECKING:
    from lg_estimator.experiments.experiment import Experiment

# A name, and the module of this package that defines its EXPERIMENT.
EXPERIMENTS = {
    "wifibot": "wifibot",
    "camera-pose": "camera_pose",
    "minimum-energy": "minimum_energy",
    "ego-motion": "ego_motion",
    "road-tracks": "road_tracks",
    "particles": "particles",
    "crane": "crane",
}


def find_experiment(name: str) -> "Experiment":
    if name not in EXPERIMENTS:
        raise InputError(f"no experiment is named '{name}'; {suggest(name, EXPERIMENTS)}")
    return import_module(f"{__package__}.{EXPERIMENTS[name]}").EXPERIMENT
