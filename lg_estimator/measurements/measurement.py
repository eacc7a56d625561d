"""The contract of a measurement."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from lg_estimator.arrays import Array, derivative_at_zero
from lg_estimator.models import Control, Model

Self = TypeVar("Self", bound="Measurement")


class Measurement(ABC):
    """A measured `value`, and the `covariance` of its difference from the true one.

    `axes` names what it tells about, in the words of `fuse`. Pose axes mean that it fixes them in the world,
    so that the Estimator can start from it.
    """

    can_merge: ClassVar[bool] = False  # several in quick succession say no more than their mean

    def __init__(self, value: Array, covariance: Array, axes: tuple[str, ...]) -> None:
        self.value = value
        self.covariance = covariance
        self.axes = axes

    @property
    def source_kind(self) -> type:
        """Measurements of one kind from one sensor are judged as one series."""
        return type(self)

    @property
    def raw(self) -> Any:
        """As its sensor gave it, without what has been learnt of that."""
        return self

    @abstractmethod
    def predict(self, model: Model, state: Array, control: Control | None) -> Array:
        """The value that each of a batch of states would give."""

    def difference(self, value: Array, origin: Array) -> Array:
        """A vector from one value to a batch of others. For values on a group: log(origin^-1 value)."""
        return value - origin

    def jacobian(self, model: Model, state: Array, control: Control | None) -> Array:
        """H, where difference(predict(X exp(e)), predict(X)) = H e for small e."""
        group, origin = model.group, self.predict(model, state, control)
        return derivative_at_zero(
            lambda e: self.difference(self.predict(model, group.plus(state, e), control), origin), group.dim
        )

    def noise(self, model: Model, state: Array, control: Control | None) -> Array:
        """`covariance`, plus whatever noise the prediction takes from the control."""
        return self.covariance

    def given(self, model: Model, mean: Array, covariance: Array, control: Control | None) -> "Measurement":
        """What to fuse into this prior. Override it where the prior decides how the value is read or weighted."""
        return self

    def trusted_less(self, factor: float) -> "Measurement | None":
        """With that factor on its variance, if `given` has to know of it. Otherwise it is applied afterwards."""
        return None

    def energy_derivatives(self, model: Model, state: Array, gauss_newton: bool) -> tuple[Array, Array] | None:
        """The gradient and Hessian by e of half the squared weighted misfit at X exp(e), if known in closed form."""
        return None

    def with_(self: Self, value: Array, covariance: Array) -> Self:
        other = object.__new__(type(self))
        other.__dict__ = {**self.__dict__, "value": value, "covariance": covariance}
        return other

    def offsets(self, others: "Sequence[Measurement]") -> Array:
        """Of others of its kind from it, along the axes of `covariance`."""
        return self.difference(np.array([own.value for own in others]), self.value)

    def merged(self, others: Sequence[Any], weights: Array, covariance: Array) -> "Measurement":
        """Like this one, but with their weighted mean."""
        return self.with_(weights.dot([own.value for own in others]), covariance)

    def reframed(self, shift: Array) -> "Measurement":
        """Of one that is taken in a fixed frame: with frame_from_world times `shift`."""
        raise NotImplementedError

    def without(self, axes: Collection[str]) -> "Measurement | None":
        """What is left to try when it has been rejected and other sensors answer for those axes."""
        return None

    def as_pose(self, model: Model) -> "Measurement":
        """What to start from. Override it where pose axes are measured only indirectly."""
        return self

    def choices(self, model: Model) -> list["Measurement"]:
        """Of what `as_pose` gave: each pose that it may stand for."""
        return [self]


class Observation(NamedTuple):
    """A measurement as a function of the state alone, which is all that a filter needs."""

    measurement: Measurement
    model: Model
    control: Control | None = None

    def predict(self, state: Array) -> Array:
        return self.measurement.predict(self.model, state, self.control)

    def residual(self, predicted: Array) -> Array:
        return self.measurement.difference(self.measurement.value, predicted)

    def misfit(self, states: Array) -> Array:
        """Predicted minus measured, for a batch of states."""
        return self.measurement.difference(self.predict(states), self.measurement.value)

    def jacobian(self, state: Array) -> Array:
        return self.measurement.jacobian(self.model, state, self.control)

    def noise(self, state: Array) -> Array:
        return self.measurement.noise(self.model, state, self.control)
