"""When queued messages arrived, on a middleware that does not say."""

from collections.abc import Sequence


class Receptions:
    """Of one subscription. Cyclone DDS stamps a message when it is taken, but its sender's stamp keeps the spacing."""

    def __init__(self, now: int) -> None:
        self.emptied = now  # when the last take began
        self._lag: int | None = None  # the least that this clock has been ahead of the sender's stamps

    def of(self, stamps: Sequence[tuple[int, int]], start: int, end: int) -> list[int]:
        """From each message's received and sent stamps, and the span of the take. 0 where nothing tells."""
        emptied, self.emptied = self.emptied, start
        if not (sent := [sent for received, sent in stamps if sent and not 0 < received < start]):
            return [received for received, _ in stamps]
        # None came before the last take, and none after this one.
        lag = end - max(sent) if self._lag is None else min(max(self._lag, emptied - min(sent)), end - max(sent))
        self._lag = lag
        return [own if 0 < own < start or not sent else max(sent + lag, emptied) for own, sent in stamps]
