"""The papers' experiments, and the baselines against which they compare the filters."""
