"""How often a sensor's messages come, and how late."""

from dataclasses import dataclass

from lg_estimator.fusion.reading import SECOND


@dataclass(slots=True)
class Traffic:
    """Running sums, so that any span of time is a difference of two copies."""

    last_arrival: int | None = None
    last_stamp: int = 0
    messages: int = 0
    delays: int = 0
    intervals: int = 0
    span: int = 0

    def count(self, stamp: int, delay: int) -> None:
        if last := self.last_stamp:
            self.intervals += 1
        if stamp > last:
            self.span, self.last_stamp = self.span + (last and stamp - last), stamp
        self.messages += 1
        self.delays += delay

    @property
    def delay(self) -> float:
        """The mean so far, in seconds."""
        return self.delays / SECOND / self.messages

    def rate_since(self, earlier: "Traffic") -> float | None:
        return (self.intervals - earlier.intervals) * SECOND / span if (span := self.span - earlier.span) else None

    def delay_since(self, earlier: "Traffic") -> float | None:
        return (self.delays - earlier.delays) / SECOND / count if (count := self.messages - earlier.messages) else None
