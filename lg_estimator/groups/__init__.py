"""Lie groups on plain arrays. Leading axes are a batch; tangent vectors put rotation first."""

from lg_estimator.groups.group import Group
from lg_estimator.groups.planar import SE2, SO2
from lg_estimator.groups.product import Product
from lg_estimator.groups.rn import Rn
from lg_estimator.groups.se3 import SE3, SE23
from lg_estimator.groups.so3 import SO3

__all__ = ["SE2", "SE3", "SE23", "SO2", "SO3", "Group", "Product", "Rn"]
