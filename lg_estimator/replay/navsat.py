"""A bag may have navsat_transform_node's odometry and lack the fixes. Then that is fused."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from lg_estimator.bags.bags import BagReader, read_bag
from lg_estimator.settings.parameter_file import Nodes, ParameterFile, resolve
from lg_estimator.settings.robot_localization.navsat import leaving_to_navsat, left_to_navsat


def nodes_for(bag: BagReader, nodes: Nodes) -> Nodes:
    fitted = {node: left_to_navsat(own, partial(_is_served, bag, node)) for node, own in nodes.estimators.items()}
    return nodes._replace(estimators=fitted)


def file_for(path: Path, file: ParameterFile) -> ParameterFile:
    if not any(name.endswith(".navsat_topic") for own in file.estimators.values() for name in own):
        return file
    with read_bag(path) as bag:
        fitted = {node: leaving_to_navsat(own, partial(_is_served, bag, node)) for node, own in file.estimators.items()}
    return replace(file, estimators=fitted)


def _is_served(bag: BagReader, node: str, fixes: str, odometry: str) -> bool:
    return not bag.counts[resolve(fixes, node)] and bag.counts[resolve(odometry, node)] > 0
