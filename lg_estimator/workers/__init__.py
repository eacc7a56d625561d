"""Runs one function on many items: in this process, in local ones, or on a Dask cluster."""

from lg_estimator.workers.workers import Workers, available_cores

__all__ = ["Workers", "available_cores"]
