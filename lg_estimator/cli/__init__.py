"""The `lg-estimator` command, one file for each of its subcommands."""
