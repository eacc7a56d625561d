"""Widens a published covariance over the other accounts of where the robot is."""

from collections.abc import Sequence

import numpy as np

from lg_estimator.arrays import Array, propagate, symmetric
from lg_estimator.fusion.hypotheses import Hypotheses
from lg_estimator.fusion.snapshot import Snapshot
from lg_estimator.fusion.trust import Blame, Dispute
from lg_estimator.groups import SO3
from lg_estimator.measurements.pose import fixed_from_body
from lg_estimator.models import Model
from lg_estimator.models.axes import swap_order


def doubt_in(snapshot: Snapshot, model: Model) -> Array:
    """What to add to the pose's covariance, for every belief that nothing has ruled out."""
    case, stamp = snapshot.case, snapshot.stamp
    others = [account.snapshot.hypotheses for account in case.accounts] if isinstance(case, Dispute) else []
    for rival in snapshot.rivals:
        if rival.is_credible(stamp) and not (isinstance(case, Blame) and case.sensor == rival.source[0]):
            others.append(rival.hypotheses)
    doubt = spread_about(model.pose(snapshot.hypotheses[0].belief.gaussian().mean), others, model, True)
    return doubt + np.diag([snapshot.rest.pull.lag**2] * 2 + [0.0] * 4) if snapshot.rest else doubt


def spread_about(pose: Array, others: Sequence[Hypotheses], model: Model, with_their_own: bool) -> Array:
    """The sum of their leaders' second moments about a pose, in ROS's order."""
    spread = np.zeros((6, 6))
    for mean, covariance in (hypotheses[0].belief.gaussian() for hypotheses in others):
        other = model.pose(mean)
        gap = np.concatenate([other[:3, 3] - pose[:3, 3], SO3.log(other[:3, :3] @ pose[:3, :3].T)])
        spread += np.outer(gap, gap)
        if with_their_own:
            spread += swap_order(propagate(fixed_from_body(other) @ model.pose_jacobian(mean), covariance))
    return symmetric(spread) if np.isfinite(spread).all() else np.zeros((6, 6))
