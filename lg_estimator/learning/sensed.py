"""A measurement together with what has been learnt of its sensor."""

from collections.abc import Collection
from typing import Any

import numpy as np

from lg_estimator.arrays import Array, propagate
from lg_estimator.learning.padded import Padded
from lg_estimator.learning.slots import Slot
from lg_estimator.learning.views import Turned, View
from lg_estimator.measurements import Measurement
from lg_estimator.models import Control, Model
from lg_estimator.models.axes import rates_of


class Sensed(Measurement):
    """`view` is the model as the sensor sees it. `factors` are on its standard deviations: one, or one a row.

    A pose in a frame of its own (`is_own`) tells only how the robot moves, and its axes say so.
    """

    _last: tuple[Any, Any, Any] = None, None, None

    def __init__(self, inner: Measurement, view: Any, factors: Array | float = 1.0, is_own: bool = False) -> None:
        self.inner, self._view, self._factors, self._is_own = inner, view, factors, is_own
        self._scale = factors * factors if isinstance(factors, float) else np.outer(factors, factors)
        super().__init__(inner.value, inner.covariance * self._scale, rates_of(inner.axes) if is_own else inner.axes)

    @property
    def source_kind(self) -> type:
        return self.inner.source_kind

    @property
    def raw(self) -> Any:
        return self.inner

    @property
    def yaw_offset(self) -> Slot | None:
        return self._view.slot if isinstance(self._view, Turned) else None

    def predict(self, model: Model, state: Array, control: Control | None) -> Array:
        return self.inner.predict(self._view, self._state(state), control)

    def difference(self, value: Array, origin: Array) -> Array:
        return self.inner.difference(value, origin)

    def jacobian(self, model: Model, state: Array, control: Control | None) -> Array:
        if self._last[0] is not state or self._last[1] is not control:  # the gate asks again for the filter's
            self._last = state, control, self._padded(self.inner.jacobian(self._view, self._state(state), control))
        return self._last[2]

    def noise(self, model: Model, state: Array, control: Control | None) -> Array:
        return self.inner.noise(self._view, self._state(state), control) + (self.covariance - self.inner.covariance)

    def given(self, model: Model, mean: Array, covariance: Array, control: Control | None) -> Measurement:
        view: Any = self._view.about(mean) if isinstance(self._view, View) else self._view
        size = self._view.group.dim
        sensed = self if view is self._view else Sensed(self.inner, view, self._factors, self._is_own)
        return sensed._around(self.inner.given(view, self._state(mean), covariance[:size, :size], control))

    def energy_derivatives(self, model: Model, state: Array, gauss_newton: bool) -> tuple[Array, Array] | None:
        found = self.inner.energy_derivatives(self._view, self._state(state), gauss_newton)
        if found is None or not isinstance(self._scale, float):
            return None
        to_whole = self._padded(np.eye(len(found[0])))
        return found[0] @ to_whole / self._scale, propagate(to_whole.T, found[1]) / self._scale

    def without(self, axes: Collection[str]) -> Measurement | None:
        part = self.inner.without(axes)
        return part and self._around(part)

    def as_pose(self, model: Model) -> Measurement:
        return self._around(self.inner.as_pose(self._view))

    def choices(self, model: Model) -> list[Measurement]:
        return [self._around(pose) for pose in self.inner.choices(self._view)]

    def _around(self, other: Measurement) -> Measurement:
        if other is self.inner:
            return self
        factors = self._factors if len(other.covariance) == len(self.covariance) else float(np.max(self._factors))
        return type(self)(other, self._source(), factors, self._is_own)

    def _source(self) -> Any:
        return self._view

    def _state(self, state: Array) -> Array:
        return state

    def _padded(self, jacobian: Array) -> Array:
        return jacobian


def is_in_own_frame(measurement: Measurement) -> bool:
    return isinstance(measurement, Sensed) and measurement.axes != measurement.inner.axes


def yaw_offset_of(measurement: Measurement) -> Slot | None:
    return measurement.yaw_offset if isinstance(measurement, Sensed) else None


class SensedPlainly(Sensed):
    """Of a sensor that no block touches. It gets the user's model and its state, as if there were no blocks."""

    def __init__(self, inner: Measurement, model: Padded, factors: Array | float = 1.0, is_own: bool = False) -> None:
        super().__init__(inner, model.inner, factors, is_own)
        self._model = model

    def _source(self) -> Padded:
        return self._model

    def _state(self, state: Array) -> Array:
        return self._model.own(state)

    def _padded(self, jacobian: Array) -> Array:
        return self._model.padded(jacobian)
