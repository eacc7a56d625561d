"""Tracks points from frame to frame, with their depth, for stereo odometry."""

import sys

from lg_estimator.nodes.cameras import run
from lg_estimator.stereo_odometry.settings import FlowSettings


def main() -> int:
    return run(FlowSettings)


if __name__ == "__main__":
    sys.exit(main())
