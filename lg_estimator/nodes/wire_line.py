"""Measures a crane's wire with two cameras."""

import sys

from lg_estimator.crane.settings import WireSettings
from lg_estimator.nodes.cameras import run


def main() -> int:
    return run(WireSettings)


if __name__ == "__main__":
    sys.exit(main())
