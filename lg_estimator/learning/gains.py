"""How a sensor of the twist misreads it: a scale on each axis, and a yaw rate that comes with speed."""

from lg_estimator.arrays import Array
from lg_estimator.groups import Group
from lg_estimator.learning.blocks import Veer
from lg_estimator.learning.slots import Slot, spread


class Gains:
    """read = scales * true + veer * true vx, along the axes `among`. The Jacobians are by the state."""

    def __init__(self, group: Group, slots: tuple[Slot, ...], among: tuple[str, ...]) -> None:
        veers = tuple(slot for slot in slots if isinstance(slot.block, Veer))
        self._scales = spread(group, tuple(slot for slot in slots if slot not in veers), among, 1.0)
        self._veer = spread(group, veers, among, 0.0) if veers and "vx" in among else None
        self._forward = slice(among.index("vx"), among.index("vx") + 1) if self._veer else slice(0)

    def read(self, state: Array, true: Array) -> Array:
        read = true * self._scales.at(state)
        return read + self._veer.at(state) * true[..., self._forward] if self._veer else read

    def true(self, state: Array, read: Array) -> Array:
        scales = self._scales.at(state)
        true = read / scales
        return true - self._veer.at(state) * true[..., self._forward] / scales if self._veer else true

    def linearised(self, state: Array, true: Array, of_true: Array) -> tuple[Array, Array]:
        """What is read, and its Jacobian."""
        scales, jacobian = self._scales.at(state), self._by_gains(true)
        if self._veer:
            jacobian += self._veer.at(state)[:, None] * of_true[self._forward]
        return self.read(state, true) if self._veer else true * scales, jacobian + scales[:, None] * of_true

    def true_jacobian(self, state: Array, read: Array) -> Array:
        return -self.true(state, self._by_gains(self.true(state, read)).T).T

    def _by_gains(self, true: Array) -> Array:
        jacobian = true[:, None] * self._scales.jacobian
        return jacobian + true[self._forward] * self._veer.jacobian if self._veer else jacobian
