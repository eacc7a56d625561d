"""What the commands share for talking to a terminal."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

BAG_HELP = "a ROS 2 bag (folder, .mcap or .db3) or a ROS 1 .bag"


def warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """As plain columns, which neither a narrow terminal nor a pipe cuts short. A blank line follows."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
    print()


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float, float], None]]:
    """Yields a function of the amount done and the total. The bar shows only on a terminal."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console  # slow to import
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(title, total=1)
        yield lambda done, total: bar.update(task, completed=done, total=total)
