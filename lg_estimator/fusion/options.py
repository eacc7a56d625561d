"""The Estimator's parameters."""

from dataclasses import dataclass

from lg_estimator.plugins import Options, parameter


@dataclass(frozen=True)
class FusionOptions(Options):
    history: float = parameter(
        2.0, "How late a message may be and still be fused at its own stamp.", unit="s", low=0, high=60
    )
    recovery_time: float = parameter(
        5.0, "After rejecting a sensor for this long, the estimate gives way to it.", unit="s", low=0.1
    )
    heading_hypotheses: int = parameter(
        8, "How many headings to try at the start when no sensor measures one.", low=1, high=36
    )
