"""Berger et al., Fig. 6 and Table 2: the filter's orders on a car's track, with exact flow and with real flow."""

from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.errors import InputError
from lg_estimator.experiments.ego_motion import ORDERS, drive, flow_of
from lg_estimator.experiments.experiment import Experiment, Findings
from lg_estimator.experiments.figures import bars, line_style, panels
from lg_estimator.experiments.frame_filters import Weights, as_published
from lg_estimator.experiments.monte_carlo import MonteCarlo
from lg_estimator.experiments.table import Table
from lg_estimator.groups import SE3, SO3
from lg_estimator.measurements.consensus import FEWEST_POINTS
from lg_estimator.measurements.flow import FlowCamera
from lg_estimator.measurements.projection import Projection, Tracks
from lg_estimator.sensors.flow import FIELDS, FlowOptions
from lg_estimator.stereo_odometry.simulation.tracks import FlowTracker

FRAMES, _POINTS, _WARM_UP = 200, 200, 10
_OF_FIGURE_6, _OF_TABLE_2 = Weights(0.1, 1e-2, 1e-5, -2.0), Weights(1.0, 1e-2, 1e-5, -2.0)
_KEPT, _WRONG_SHARE = 0.9, 0.05  # of the points: that a run draws, and that are mismatched in a simulated frame
_INLIER = 3.0  # times the median misfit


class Road(NamedTuple):
    motions: Array  # the true one of each frame
    rows: list[Array]  # x y z u v


def read_road(folder: Path) -> Road:
    # Only a bag needs rosbags.
    from lg_estimator.bags.bags import read_bag
    from lg_estimator.messages.cloud import cloud_columns
    from lg_estimator.messages.frames import stamp_of
    from lg_estimator.scoring.truth import read_truth

    if not ((folder / "bag").is_dir() and (folder / "truth.tum").is_file()):
        raise InputError(f"{folder}: not a recording: expected bag/ and truth.tum in it.")
    with read_bag(folder / "bag") as bag:
        topics = [topic for topic, kind in bag.types.items() if kind == FlowTracker.message_type]
        if len(topics) != 1:
            raise InputError(f"{folder}: expected one PointCloud2 topic, of flow. {bag.contents()}")
        clouds = [message for _, _, message in bag.messages(topics) if message is not None][: FRAMES + 1]
        truth = read_truth(str(folder / "truth.tum"), bag)
    times = np.array([stamp_of(cloud.header) * 1e-9 for cloud in clouds])
    nearest = np.abs(np.subtract.outer(times, truth.times)).argmin(axis=1)
    if len(clouds) < 2 * _WARM_UP or np.abs(truth.times[nearest] - times).max() > 1e-3:
        raise InputError(f"{folder}: expected {2 * _WARM_UP} frames or more, and the camera's true pose at each.")
    poses = SE3.from_parts(SO3.from_quaternion(truth.quaternions[nearest]), truth.positions[nearest])
    rows = [cloud_columns(cloud, FIELDS) for cloud in clouds[1:]]
    rows = [own[np.isfinite(own).all(axis=1) & (own[:, 2] > 0)] for own in rows]
    if min(map(len, rows)) < 2 * FEWEST_POINTS:
        raise InputError(f"{folder}: a frame has under {2 * FEWEST_POINTS} usable points.")
    return Road(SE3.inverse(poses[:-1]) @ poses[1:], rows)


def _simulated(random: np.random.Generator) -> Road:
    motions = drive(random, FRAMES)
    rows = []
    for tracks in flow_of(motions, _POINTS, ("AG", FlowTracker.stddev**2), random)[0]:
        wrong = random.normal(0, 0.05, tracks.seen.shape) * (random.random(_POINTS) < _WRONG_SHARE)
        rows.append(np.vstack([tracks.rays / tracks.nearness, tracks.seen + wrong]).T)
    return Road(motions, rows)


def _errors(found: Any, true: Array) -> Array:
    """Of each frame: in m, and in degrees."""
    misses = SE3.inverse(true) @ np.array(found)
    turns = np.degrees(np.linalg.norm(SO3.log(misses[..., :3, :3]), axis=-1))
    return np.stack([np.linalg.norm(misses[..., :3, 3], axis=-1), turns], axis=-1)


def trial(recorded: Road | None, random: np.random.Generator) -> tuple[Array, Array]:
    """The errors (row, frame, kind) of Fig. 6 and of Table 2."""
    motions, rows = recorded or _simulated(random)
    exact = flow_of(motions, _POINTS, ("AG", 0.0), random)[0]
    rows = [random.permutation(own)[: round(_KEPT * len(own))] for own in rows]
    frames, camera = [Tracks.of(own) for own in rows], FlowCamera("", np.eye(4), FlowOptions.baseline, None)
    fitted = [camera.fit(tracks, np.eye(4), np.eye(6)).motion for tracks in frames]
    inliers = [Tracks.of(own[_fits(own, motion)]) for own, motion in zip(rows, fitted, strict=True)]
    real = [as_published(own, order, _OF_TABLE_2) for own in (frames, inliers) for order in ORDERS]
    return _errors([as_published(exact, order, _OF_FIGURE_6) for order in ORDERS], motions), _errors(
        [*real, fitted], motions
    )


def _fits(rows: Array, motion: Array) -> Array:
    misfits = np.linalg.norm(Projection(Tracks.of(rows), motion).misfit, axis=0)
    return misfits <= _INLIER * np.median(misfits)


def conduct(monte_carlo: MonteCarlo, recorded: Road | None = None) -> Findings:
    exact, real = (np.array(part) for part in zip(*monte_carlo.repeat(partial(trial, recorded)), strict=True))
    orders, columns = [f"order {order}" for order in ORDERS], ["translation (m)", "rotation (deg)"]
    rows = [*orders, *(f"{order}, inliers" for order in orders), "a robust fit of each frame"]
    tables = [
        Table.of_means(title, names, columns, errors[:, :, _WARM_UP:].mean(axis=2))
        for title, names, errors in (("Fig. 6: exact flow", orders, exact), ("Table 2: tracked flow", rows, real))
    ]
    setting = (
        f"The mean error of a frame's motion, over {exact.shape[2]} {'recorded' if recorded else 'simulated'} frames "
        f"less the first {_WARM_UP}. The orders are the paper's filter with its weights. Each run draws {_KEPT:.0%} of "
        "the tracked points. The inliers are those that agree with the robust fit."
    )
    return Findings(setting, tables, partial(_draw, exact[0], tables[1]))


def _draw(exact: Array, table: Table, figure: Any) -> None:
    for kind, (by_frame, scores) in enumerate(panels(figure, 2, 2)):
        for index, order in enumerate(ORDERS):
            by_frame.plot(exact[index, :, kind], label=f"order {order}", **line_style(index))
        by_frame.set(title="Fig. 6: exact flow", xlabel="frame", ylabel=table.columns[kind], yscale="log")
        own = slice(kind, kind + 1)
        bars(scores, Table("", table.rows, table.columns[own], table.values[:, own], table.errors[:, own]))
        scores.set(title=table.title, ylim=(0, 1.7 * np.nanmax(table.values[:, kind])))
        by_frame.legend(fontsize="small")
        scores.legend(ncol=2, fontsize="small")


EXPERIMENT = Experiment("Berger et al.: the filter's orders on the road", conduct, 4, read_road)
