"""What a node has to say, each text once."""

from collections.abc import Callable, Iterator

_MOST = 500  # frame names come from messages, so the texts need a bound


class Notices:
    def __init__(self, log: Callable[[str], None], inform: Callable[[str], None] | None = None) -> None:
        """`inform` takes what is no cause for worry; by default `log` does."""
        self._log, self._inform = log, inform or log
        self._texts: dict[str, None] = {}

    def __iter__(self) -> Iterator[str]:
        return iter(self._texts)

    def warn(self, text: str) -> None:
        if self._is_new(text):
            self._log(text)

    def inform(self, text: str) -> None:
        if self._is_new(text):
            self._inform(text)  # rclpy lets one line of code log at one level only

    def _is_new(self, text: str) -> bool:
        if is_new := text not in self._texts and len(self._texts) < _MOST:
            self._texts[text] = None
        return is_new
