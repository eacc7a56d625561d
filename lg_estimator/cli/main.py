"""The entry point."""

import argparse
import gc
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from lg_estimator.errors import InputError

_COMMANDS = ("init", "replay", "tune", "compare", "calibrate", "check", "plugins", "simulate", "reproduce")


def main(arguments: Sequence[str] | None = None) -> int:
    has_own_process = arguments is None
    if arguments is None:
        arguments = sys.argv[1:]
        gc.set_threshold(20_000)  # little that it makes is cyclic, and collections took a twentieth of a replay
    # Importing them all would take longer than most of them run.
    names = [name for name in arguments[:1] if name in _COMMANDS] or _COMMANDS
    parser = argparse.ArgumentParser(prog="lg-estimator", description="State estimation on Lie groups.")
    subparsers = parser.add_subparsers(dest="command", required=True)
    try:
        for name in names:
            try:
                command = import_module(f"lg_estimator.cli.{name}")
            except InputError:  # a library is missing, which must not keep --help from listing the others
                if len(names) == 1:
                    raise
                subparsers.add_parser(name, help="Needs a library that is not installed; run it to see which.")
                continue
            own = subparsers.add_parser(name, help=command.__doc__, description=command.__doc__)
            own.set_defaults(run=command.run)
            command.declare(own)
        parsed = parser.parse_args(arguments)
        if has_own_process:
            gc.freeze()  # or the collections at exit would walk every imported object
        parsed.run(parsed)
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
