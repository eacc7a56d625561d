"""The count of what each sensor sent and what became of it."""

from collections import Counter
from dataclasses import dataclass, field

from lg_estimator.fusion.reading import Outcome

# The Estimator's own reasons for a drop; sensors and measurements word theirs where they raise them.
REMEDIES = {
    "before_start": "it came before the estimator could start, which is normal for a moment.",
    "diverged": "the filter's numbers broke down, so it started afresh; look for absurd values, and keep `gate` on.",
    "doubted": "the other sensors show that it is wrong; see its fault.",
    "duplicate": "its stamp equals an earlier message's; check that only one node publishes the topic.",
    "outlier": "it was too far from the estimate for its covariance. If that is frequent, raise `stddev`, "
    "or check the mount and `time_offset`.",
    "thinned": "it came faster than the history can hold; check its stamps.",
    "too_late": "it was older than `history`; raise that, or check the sensor's clock.",
    "undecodable": "its bytes do not match its type; the recording is damaged there.",
}

# Drops that are no cause for a warning.
HARMLESS = frozenset({"before_start", "empty", "no_course", "other_joints", "switched_off", "thinned"})
OF_FAULTS = frozenset({"doubted", "frozen", "interpolated"})  # drops whose fault has its own warning
_COUNTS = ("used", "dropped", "partly_rejected", "recoveries", "innovations", "innovation_sum")


@dataclass
class Tally:
    """Every message received is either used or dropped for one reason."""

    used: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    partly_rejected: int = 0  # of those used: one of its measurements was an outlier
    recoveries: int = 0
    innovations: int = 0
    innovation_sum: float = 0.0
    contradicts: str = ""  # the sensors that were followed instead of its last message

    @property
    def received(self) -> int:
        return self.used + self.dropped.total()

    @property
    def mean_normalised_innovation(self) -> float | None:
        return self.innovation_sum / self.innovations if self.innovations else None

    def since(self, earlier: "Tally") -> "Tally":
        counts = {name: getattr(self, name) - getattr(earlier, name) for name in _COUNTS}
        return Tally(**counts, contradicts=self.contradicts)

    def count(self, outcome: Outcome, messages: int = 1, is_main: bool = True) -> None:
        """Without `is_main`, another part of those messages counts them."""
        if outcome.verdicts and (outcome.contradicts or not outcome.dropped or is_main):
            self.contradicts = outcome.contradicts
        if outcome.dropped and is_main:
            self.dropped[outcome.dropped] += messages
            return
        self.used += messages * is_main
        self.recoveries += outcome.recovered
        self.partly_rejected += messages * (not all(verdict.accepted for verdict in outcome.verdicts))
        for verdict in outcome.verdicts:
            if verdict.accepted and not outcome.recovered:
                self.innovations += messages
                self.innovation_sum += messages * verdict.normalised_innovation
