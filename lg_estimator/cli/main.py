"""The entry point."""

import argparse
import os
import signal
import sys
from collections.abc import Sequence

from lg_estimator.cli import check, compare, init, plugins, replay, reproduce, simulate, tune
from lg_estimator.errors import InputError

_COMMANDS = {
    "init": init,
    "replay": replay,
    "tune": tune,
    "compare": compare,
    "check": check,
    "plugins": plugins,
    "simulate": simulate,
    "reproduce": reproduce,
}


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="lg-estimator", description="State estimation on Lie groups.")
    subparsers = parser.add_subparsers(dest="command", required=True)
    for name, command in _COMMANDS.items():
        command.declare(subparsers.add_parser(name, help=command.__doc__, description=command.__doc__))
    parsed = parser.parse_args(arguments)
    try:
        _COMMANDS[parsed.command].run(parsed)
        sys.stdout.flush()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt as interrupt:  # a command that kept something raises it again, saying what
        print(f"Interrupted; {str(interrupt) or 'nothing was written'}.", file=sys.stderr)
        return 128 + signal.SIGINT
    except BrokenPipeError:  # as in `| head`; the flush at exit must not fail again
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


if __name__ == "__main__":
    sys.exit(main())
