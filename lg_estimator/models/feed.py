"""What a sensor offers to a model."""

from dataclasses import dataclass

from lg_estimator.models.axes import rates_of
from lg_estimator.models.block import Block


@dataclass(frozen=True)
class Feed:
    """What one configured sensor offers. A model chooses its states and its drivers from these."""

    name: str
    axes: frozenset[str]
    gyro: bool = False  # its angular rates carry a bias
    world_velocity: bool = False  # its linear velocity is along the world's axes, so it reveals heading
    # The rest is for the Estimator, and no model needs it.
    own_axes: frozenset[str] = frozenset()  # of a pose in a frame of its own, which shows only how the robot moves
    is_witness: bool = True  # it may be used to calibrate another
    blocks: tuple[Block, ...] = ()
    learns: frozenset[str] = frozenset()  # the names of those that are to be learnt, and perhaps "noise"
    is_learning_asked: bool = False  # by name, and not by default

    @classmethod
    def of_height(cls, name: str, is_relative: bool) -> "Feed":
        """A height says too little to calibrate another sensor, or to take sides between two."""
        nothing, height = frozenset[str](), frozenset("z")
        return (
            cls(name, nothing, own_axes=height, is_witness=False)
            if is_relative
            else cls(name, height, is_witness=False)
        )

    @property
    def shown(self) -> frozenset[str]:
        return self.axes.union(rates_of(self.own_axes))
