"""Widens a published covariance over the other accounts of where the robot is."""

from collections.abc import Sequence

import numpy as np

from lg_estimator.arrays import Array, propagate, symmetric
from lg_estimator.filters import Filter
from lg_estimator.fusion.hypotheses import Hypotheses, Hypothesis
from lg_estimator.fusion.snapshot import Snapshot
from lg_estimator.fusion.startup.placement import with_pose_noise
from lg_estimator.fusion.trust.states import Blame, runs_beside
from lg_estimator.groups import SO3
from lg_estimator.measurements.pose import fixed_from_body
from lg_estimator.models import Model
from lg_estimator.models.axes import swap_order


def doubt_in(snapshot: Snapshot, model: Model) -> Array:
    """What to add to the pose's covariance, for every belief that nothing has ruled out."""
    case, stamp = snapshot.case, snapshot.stamp
    others = [run.hypotheses for run in runs_beside(snapshot)]
    for alternative in snapshot.alternatives:
        if alternative.is_credible(stamp) and not (isinstance(case, Blame) and case.sensor == alternative.source[0]):
            others.append(alternative.hypotheses)
    doubt = _gaps(model.pose(snapshot.hypotheses[0].belief.gaussian().mean), others, model)
    for mean, covariance in (hypotheses[0].belief.gaussian() for hypotheses in others):
        doubt += swap_order(propagate(fixed_from_body(model.pose(mean)) @ model.pose_jacobian(mean), covariance))
    doubt = symmetric(doubt) if np.isfinite(doubt).all() else np.zeros((6, 6))
    return doubt + np.diag([snapshot.rest.pull.lag**2] * 2 + [0.0] * 4) if snapshot.rest else doubt


def with_gaps_kept(hypotheses: Hypotheses, others: Sequence[Hypotheses], filter_: Filter, model: Model) -> Hypotheses:
    """Beliefs whose own covariance reaches to the others' positions. A looser heading would move the estimate."""
    found = []
    for belief, weight in hypotheses:
        pose = model.pose((gaussian := belief.gaussian()).mean)
        gaps = np.zeros((6, 6))
        gaps[3:, 3:] = propagate(pose[:3, :3].T, _gaps(pose, others, model)[:3, :3])
        found.append(Hypothesis(filter_.revised(belief, with_pose_noise(gaussian, model, gaps), model), weight))
    return tuple(found)


def _gaps(pose: Array, others: Sequence[Hypotheses], model: Model) -> Array:
    """The sum of the squares of the steps to their leaders, in ROS's order."""
    total = np.zeros((6, 6))
    for other in (model.pose(hypotheses[0].belief.gaussian().mean) for hypotheses in others):
        gap = np.concatenate([other[:3, 3] - pose[:3, 3], SO3.log(other[:3, :3] @ pose[:3, :3].T)])
        total += np.outer(gap, gap)
    return total
