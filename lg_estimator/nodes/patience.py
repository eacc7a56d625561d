"""When a node's wait for its inputs becomes worth a warning."""

from collections.abc import Callable

SETTLING = 5  # s for the other publishers to start, once one has
_LONGEST = 60  # s


class Patience:
    def __init__(self, topics: str, inform: Callable[[str], None]) -> None:
        self._topics, self._inform = topics, inform
        self.seconds = self._heard_for = 0

    def is_over(self, has_heard: bool) -> bool:
        """Call it once a second."""
        self.seconds, self._heard_for = self.seconds + 1, self._heard_for + has_heard
        if self.seconds == SETTLING and not has_heard:
            self._inform(f"Waiting for a first message on {self._topics}.")
        return self._heard_for >= SETTLING or self.seconds >= _LONGEST
