"""The `lg-estimator` command, one file for each of its subcommands."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as for the nodes, and before NumPy loads
