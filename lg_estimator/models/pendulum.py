"""A crane's load: one link, or two."""

from collections.abc import Sequence

from lg_estimator.models.double_pendulum import DoublePendulum
from lg_estimator.models.feed import Feed
from lg_estimator.models.link import Link, PendulumOptions
from lg_estimator.models.model import Model


class Pendulum(Link):
    """A load on a wire, on SO(3) x R^3. `world_frame` is at the pivot, and `base_frame` is the load."""

    @classmethod
    def build(cls, options: PendulumOptions, feeds: Sequence[Feed]) -> Model:
        return DoublePendulum(options, feeds) if options.load_length else cls(options, feeds)
