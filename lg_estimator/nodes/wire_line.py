"""Measures a crane's wire with two cameras."""

import sys

from lg_estimator.nodes.cameras import run
from lg_estimator.settings.wire_line import WireSettings


def main() -> int:
    return run(WireSettings)


if __name__ == "__main__":
    sys.exit(main())
