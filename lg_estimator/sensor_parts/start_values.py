"""The parameters from which a sensor's scale and mount start."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from lg_estimator.errors import InputError
from lg_estimator.learning import blocks
from lg_estimator.models.block import Block
from lg_estimator.plugins import parameter
from lg_estimator.plugins.parameters import Numbers, Words
from lg_estimator.sensor_parts.sensor import SensorOptions


@dataclass(frozen=True)
class ScaleOptions(SensorOptions):
    initial_scale: float = parameter(1.0, "The speed that it reads at a true 1 m/s.", low=0.1, high=10)
    initial_turn_scale: float = parameter(1.0, "The yaw rate that it reads at a true 1 rad/s.", low=0.1, high=10)

    def scales(self, axes: Sequence[str]) -> list[Block]:
        found: list[Block] = [blocks.scale(axes, self.initial_scale)] if {"vx", "vy"} & set(axes) else []
        return found + ([blocks.turn_scale(self.initial_turn_scale)] if "vyaw" in axes else [])


@dataclass(frozen=True)
class MountOptions(SensorOptions):
    learnt_on_request: ClassVar[Words] = ("mount",)

    initial_mount: Numbers = parameter(
        (), "x y z roll pitch yaw: how far it sits off its TF, in the base frame.", unit="m, rad", low=-100, high=100
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if (length := len(self.initial_mount)) not in (0, 6):
            raise InputError(f"initial_mount: expected six values, for x y z roll pitch yaw; got {length}.")

    def mounts(self, turns: bool, shifts: bool) -> list[Block]:
        start = self.initial_mount or (0.0,) * 6
        found: list[Block] = [blocks.lever_arm(start[:3])] if shifts else []
        return found + ([blocks.misalignment(start[3:])] if turns else [])
