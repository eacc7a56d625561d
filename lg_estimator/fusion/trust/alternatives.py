"""Beliefs that are followed beside the published ones, so that giving way to a sensor can be tried, and undone."""

from typing import NamedTuple

from lg_estimator.fusion.hypotheses import Hypotheses
from lg_estimator.fusion.reading import SECOND
from lg_estimator.fusion.trust.standing import Source

_YOUTH, _LIFE = 10 * SECOND, 60 * SECOND
_VOTES_TO_RETURN = 2


class Alternative(NamedTuple):
    """A challenger starts from a source's rejected measurements. A former estimate is one that gave way to them."""

    hypotheses: Hypotheses
    source: Source
    is_former: bool
    born: int
    votes: int = 0  # measurements in a row that it took and the estimate did not
    support: float = 0.0  # s that those count for
    ousted_at: int | None = None  # when a former estimate gave way to a challenger

    def is_alive(self, stamp: int) -> bool:
        return stamp - self.born < _LIFE

    def is_new(self, stamp: int) -> bool:
        return stamp - self.born < _YOUTH

    def is_credible(self, stamp: int) -> bool:
        """Whether the robot may well be where it says."""
        return stamp - self.ousted_at < _YOUTH if self.ousted_at else self.votes > 0 and not self.is_former

    def voted_for(self, credit: float) -> "Alternative":
        return self._replace(votes=self.votes + 1, support=self.support + credit)

    def outvoted(self) -> "Alternative":
        return self._replace(votes=0, support=0.0)

    @property
    def was_right(self) -> bool:
        """A former estimate has proven itself once, so it needs little evidence."""
        return self.is_former and self.votes >= _VOTES_TO_RETURN


class Alternatives(NamedTuple):
    """After they were offered one source's measurement."""

    own: list[Alternative]  # that source's, which it alone can vote for
    others: list[Alternative]
    dissenting: set[int]  # the challengers among the others that rejected it

    @property
    def formers(self) -> list[Alternative]:
        return [alternative for alternative in self.own if alternative.is_former]

    def after_agreement(self) -> tuple[Alternative, ...]:
        """If the estimate took it, a challenger that did not is no better, and a former one that did adds nothing."""
        others = (
            alternative.outvoted() if index in self.dissenting else alternative
            for index, alternative in enumerate(self.others)
        )
        return (*others, *(alternative for alternative in self.formers if not alternative.votes))
