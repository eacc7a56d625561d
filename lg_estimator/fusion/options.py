"""The Estimator's parameters."""

from dataclasses import dataclass

from lg_estimator.errors import InputError
from lg_estimator.plugins import Options, parameter
from lg_estimator.plugins.parameters import Numbers


@dataclass(frozen=True)
class FusionOptions(Options):
    step: float = parameter(
        0.1, "How often the filter runs. Faster sensors are merged for each step.", unit="s", low=0.001, high=0.25
    )
    history: float = parameter(
        2.0, "How late a message may be and still be fused at its own stamp.", unit="s", low=0, high=60
    )
    recovery_time: float = parameter(
        5.0,
        "After rejecting a sensor that agrees with itself for this long, the estimate gives way to it.",
        unit="s",
        low=0.1,
    )
    blame: bool = parameter(True, "When sensors disagree, finds the one at fault and leaves it out.")
    heading_hypotheses: int = parameter(
        8, "How many headings to try at the start when no sensor measures one.", low=1, high=36
    )
    standstill: bool = parameter(True, "Holds the pose and learns the gyro's bias while the robot stands.")
    wait_for_position: bool = parameter(
        True, "If false it starts after a second without the first x and y, and moves there when they come."
    )
    initial_pose: Numbers = parameter(
        (), "x y z roll pitch yaw, for the axes that no sensor gives at the start.", unit="m, rad", low=-1e8, high=1e8
    )
    initial_pose_stddev: Numbers = parameter(
        (), "Of those axes: one value or six; by default 0.001.", unit="m, rad", low=1e-6, high=1e3
    )

    def __post_init__(self) -> None:
        for name, lengths in (("initial_pose", (0, 6)), ("initial_pose_stddev", (0, 1, 6))):
            if (length := len(getattr(self, name))) not in lengths:
                raise InputError(f"{name}: expected six values, for x y z roll pitch yaw; got {length}.")
