"""The only code that imports rclpy."""

import os

# The matrices are too small to gain from threads, which would spin on every core. Before NumPy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
