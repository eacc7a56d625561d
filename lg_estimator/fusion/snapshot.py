"""Everything that is known at one stamp."""

from collections.abc import Mapping
from typing import NamedTuple

from lg_estimator.filters import Filter
from lg_estimator.fusion.controls import Held
from lg_estimator.fusion.gate import Standing
from lg_estimator.fusion.hypotheses import Hypotheses
from lg_estimator.fusion.startup import Clues, Level
from lg_estimator.models import Control


class Snapshot(NamedTuple):
    """Never changed in place, so a rewind can return to any of them."""

    stamp: int
    hypotheses: Hypotheses = ()  # none before the start
    filter: Filter | None = None  # whose beliefs those are
    held: Held | None = None
    level: Level | None = None
    clues: Clues = Clues()
    standings: Mapping[tuple[str, type], Standing] = {}  # by sensor and kind of measurement
    frames: Mapping[str, int] = {}  # when the motion that the state holds for each camera began
    constrained_at: int = 0
    still_since: int | None = None  # kept only while the heading is open
    has_moved: bool = False  # since the hypotheses were spread

    @property
    def control(self) -> Control | None:
        return self.held.at(self.stamp) if self.held else None
