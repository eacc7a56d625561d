"""Keeps a replay's forward pass on disk, and turns it into smoothed outputs at the stamps of the causal ones."""

import pickle
import tempfile
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lg_estimator.filters import Gaussian
from lg_estimator.fusion.estimate import estimate_from
from lg_estimator.fusion.hypotheses import Hypothesis
from lg_estimator.fusion.smoother import Knot, Smoothed, smoothed_back
from lg_estimator.groups import SE3
from lg_estimator.messages.frames import Transform
from lg_estimator.pipeline.pipeline import Output, Pipeline

_BLOCK = 500


class _Stack:
    """Last in, first out, with all but the newest block in a nameless file."""

    def __init__(self, folder: Path, files: ExitStack) -> None:
        self._file = files.enter_context(tempfile.TemporaryFile(dir=folder))  # noqa: SIM115
        self._offsets: list[int] = []
        self._items: list[Any] = []

    def push(self, item: Any) -> None:
        self._items.append(item)
        if len(self._items) == _BLOCK:
            self._offsets.append(self._file.tell())
            pickle.dump(self._items, self._file, pickle.HIGHEST_PROTOCOL)
            self._items = []

    def emptied(self) -> Iterator[Any]:
        yield from reversed(self._items)
        for offset in reversed(self._offsets):
            self._file.seek(offset)
            yield from reversed(pickle.load(self._file))


class _Tick(NamedTuple):
    stamp: int
    transform: Transform | None  # with the pose of its child as seen from the base, which smoothing leaves alone


class Smoothing:
    def __init__(self, pipeline: Pipeline, folder: Path, files: ExitStack) -> None:
        self._model, self._on_time = pipeline.estimator.model, pipeline.on_time
        self._forward, self._backward = _Stack(folder, files), _Stack(folder, files)
        self._ticks: deque[_Tick] = deque()
        self._knot: Knot | None = None

    def add_output(self, output: Output) -> None:
        estimate, transform = output
        if transform:
            transform = transform._replace(parent_from_child=SE3.inverse(estimate.pose) @ transform.parent_from_child)
        self._ticks.append(_Tick(estimate.stamp, transform))

    def add_knot(self, knot: Knot | None) -> None:
        """None ends a run, as when the clock jumps."""
        ticks = []
        while self._ticks and (knot is None or self._ticks[0].stamp < knot.stamp):
            ticks.append(self._ticks.popleft())
        if self._knot:
            self._forward.push((self._knot, ticks))
        self._knot = knot and knot._replace(follows=knot.follows and self._knot is not None)

    def outputs(self) -> Iterator[Output]:
        following, later = None, None
        late: dict[int, list[Gaussian]] = defaultdict(list)
        for knot, ticks in self._forward.emptied():
            for stamp, belief in knot.late:
                late[stamp].append(belief)
            if following and following.stamp != knot.stamp:
                late.pop(following.stamp, None)
            if knot.beliefs:
                knot = knot._replace(beliefs=(*knot.beliefs, *late.get(knot.stamp, ())))
                later, states = self._stepped_back(knot, ticks, following, later)
                for tick, state in zip(reversed(ticks), reversed(states), strict=True):
                    if output := self._output(tick, state):
                        self._backward.push(output)
            following = knot if knot.beliefs else None
        return self._backward.emptied()

    def _stepped_back(
        self, knot: Knot, ticks: list[_Tick], following: Knot | None, later: Gaussian | None
    ) -> tuple[Gaussian, list[Smoothed]]:
        stamps = [tick.stamp for tick in ticks]
        with np.errstate(all="ignore"):
            try:
                return smoothed_back(self._model, knot, stamps, following, later)
            except np.linalg.LinAlgError:  # the filter broke down here too
                return smoothed_back(self._model, knot, stamps, None, None)

    def _output(self, tick: _Tick, state: Smoothed) -> Output | None:
        model, only = self._model, (Hypothesis(state.gaussian),)
        if not (estimate := estimate_from(only, model, state.control, tick.stamp)):
            return None
        estimate, transform = self._on_time(estimate), tick.transform
        if transform:
            transform = transform._replace(parent_from_child=estimate.pose @ transform.parent_from_child)
        return Output(estimate._replace(twist=np.zeros(6)) if state.is_resting else estimate, transform)
