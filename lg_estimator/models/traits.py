"""The part of a model that the Estimator starts and restarts it with."""

from abc import ABC, abstractmethod

from lg_estimator.arrays import Array


class Traits(ABC):
    """How a state begins, and what may be assumed of it without a sensor."""

    essential_axes: frozenset[str] = frozenset("xy")  # it waits for a first value of these, if a sensor has them
    hangs: bool = False  # from the world frame's origin, on a wire along the base's z axis
    needs_level: bool = False  # cannot start before it knows which way is up
    can_rest: bool = False  # standing still means that `velocity` is zero
    constraints: tuple[tuple[str, float], ...] = ()  # twist axes that stay near zero, each with a stddev

    @abstractmethod
    def initial(self) -> tuple[Array, Array]:
        """A state at the identity pose, and the covariance of all but its pose."""

    @abstractmethod
    def moved(self, state: Array, pose: Array) -> Array:
        """The state put at another pose, with the same motion as seen from the body."""

    def earth_at(self, latitude: float, altitude: float, heading: float) -> Array | None:
        """For its controls, if up turns with the Earth. `heading` is how far the world's x axis lies from east."""
        return None
