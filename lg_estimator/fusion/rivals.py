"""Tracks that run beside the main one, each under a claim of its own, and the one loop that steps them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple
from weakref import WeakKeyDictionary

from lg_estimator.fusion.history.events import Step
from lg_estimator.fusion.stepper import Stepped, Stepper, Terms
from lg_estimator.fusion.track import Track
from lg_estimator.fusion.trust.gate import Trial

_CATCH_UP = 5  # steps that the rivals who lag may take between them, besides one each, for one of the main track's


@dataclass(frozen=True)
class Claim:
    """What a rival assumes, with the score of how that has fared."""

    born: int
    terms: ClassVar[Terms] = Terms()

    def scored(self, stepped: Stepped) -> "Claim | None":
        """After one step; None if that has refuted it."""
        return self


class Rival(NamedTuple):
    track: Track
    claim: Claim
    backlog: Sequence[Step] = ()  # the steps that it has still to take, if it began in the past
    trials: Sequence[Trial] = ()  # of its last step
    passed: Sequence[Track] = ()  # on its way to that, which a smoother may go back along


class Field:
    def __init__(self, stepper: Stepper) -> None:
        self._stepper = stepper
        self._taken: WeakKeyDictionary[Track, tuple[Step, Stepped]] = WeakKeyDictionary()  # spares a rewind the backlog

    def after(self, rivals: Sequence[Rival], step: Step) -> Iterator[Rival]:
        """Those that are left. Work is counted in steps, so it is the same on every machine."""
        lagging, spare = sum(bool(rival.backlog) for rival in rivals), _CATCH_UP
        for track, claim, backlog, *_ in rivals:
            extra = min(-(-spare // lagging), len(backlog)) if backlog else 0
            due, lagging, spare = (*backlog, step), lagging - bool(backlog), spare - extra
            passed = []
            for own in due[: 1 + extra]:
                taken = self._taken.get(track)
                stepped = taken[1] if taken and taken[0] is own else self._stepper.after(track, own, claim.terms)
                if backlog:
                    self._taken[track] = own, stepped
                if not (stepped.track.hypotheses and (scored := claim.scored(stepped))):
                    break
                track, claim = stepped.track, scored
                passed += [track] * bool(backlog)
            else:
                yield Rival(track, claim, due[1 + extra :], stepped.trials, passed)
