"""From a bag of a free swing to the cameras' transforms and the wire's length."""

import json
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from transforms3d.euler import mat2euler

from lg_estimator.arrays import Array, propagate
from lg_estimator.bags.bags import read_bag
from lg_estimator.crane.calibration.fit import DAMPING, LENGTH, TURNS, Fit, Problem
from lg_estimator.crane.calibration.watching import Lines, Watcher
from lg_estimator.crane.settings import WireSettings
from lg_estimator.errors import InputError
from lg_estimator.files.folder import staged, written_in
from lg_estimator.files.parameter_text import check_writable, write_parameter_file
from lg_estimator.fusion.reading import SECOND
from lg_estimator.groups import SE3, SO3
from lg_estimator.groups.se3 import position_and_quaternion
from lg_estimator.models.link import HOIST, PendulumOptions
from lg_estimator.replay.camera_run import CameraRun
from lg_estimator.replay.recording import with_parameters
from lg_estimator.replay.replay import check_inputs
from lg_estimator.settings.cameras import SIDES
from lg_estimator.settings.parameter_file import ParameterFile
from lg_estimator.settings.settings import Settings
from lg_estimator.tuning.whole_file import edited_text

PARAMETERS, FINDINGS, FORMAT = "params.yaml", "calibration.json", "lg_estimator calibration 1"
_SHORTEST = 10.0  # s
_UNSURE = 1e-3  # rad of the wire's direction
_DISTURBED = 0.2  # m/s^2/sqrt(Hz)
_UNREVEALED = [
    "The rig's heading about the vertical. It is the mean of what your transforms imply; an error mixes the angles.",
    "Each camera's distance from the pivot. It stays as you measured it, and the angles do not depend on it.",
]


def calibrate(
    bag: Path,
    file: ParameterFile,
    folder: Path,
    log: Callable[[str], None] = lambda text: None,
    progress: Callable[[float, float], None] = lambda done, total: None,
) -> dict[str, Any]:
    """Writes the findings, which it also returns, and a copy of the parameter file that uses them."""
    nodes = file.settings()
    wires = {node: own for node, own in nodes.cameras.items() if isinstance(own, WireSettings)}
    if len(wires) != 1:
        raise InputError(
            f"{file.path}: expected one wire_line_node section, as in config/crane.yaml; got {len(wires)}."
        )
    ((node, settings),) = wires.items()
    cranes = {name: own for name, own in nodes.estimators.items() if own.model.hangs}
    check_writable(folder / PARAMETERS, "calibrate", [file.path, bag])
    with staged(folder, (FINDINGS,), written_in(FINDINGS, FORMAT), [file.path, bag]) as scratch:
        watcher = _watched(bag, node, settings, log, progress)
        lines, frames = _lines(watcher), [frame for frame in watcher.frames if frame]
        gravity = next((own.model.gravity for own in cranes.values()), PendulumOptions.gravity)
        fit = Problem(lines, [frame.pivot_from_camera for frame in frames], gravity).solved()
        findings = _findings(fit, watcher, [frame.pivot_from_camera for frame in frames])
        (scratch / FINDINGS).write_text(json.dumps(findings, indent=2) + "\n", encoding="utf-8")

        section = file.cameras[node]
        poses = {f"{side}.pose": own["xyz"] + own["quaternion"] for side, own in findings["cameras"].items()}
        file = replace(file, cameras=file.cameras | {node: section._replace(parameters=section.parameters | poses)})
        for name in (name for name, own in cranes.items() if _has_fixed_length(own)):
            file = with_parameters(file, name, {"length": findings["length"]})
        heading = [f"{file.path.name}, with what `lg-estimator calibrate` found in {bag.resolve().name}."]
        write_parameter_file(folder / PARAMETERS, edited_text(file, heading), "calibrate", [file.path, bag])
    return findings


def _watched(
    path: Path, node: str, settings: WireSettings, log: Callable[[str], None], progress: Callable[[float, float], None]
) -> Watcher:
    run = CameraRun(node, settings, log)
    run.pipeline = watcher = Watcher(settings, log)
    with read_bag(path) as bag:
        check_inputs(bag, run)
        topics = {"/tf", "/tf_static", *(entry.topic for entry in run.inputs())}
        total = sum(bag.counts[topic] for topic in topics)
        for done, (topic, arrival, message) in enumerate(bag.messages(topics)):
            run.receive(topic, message, arrival)
            progress(done, total)
        for text in bag.damage:
            log(text)
    return watcher


def _lines(watcher: Watcher) -> list[Lines]:
    found = []
    for index, side in enumerate(SIDES):
        lines = watcher.lines(index)
        seen = np.minimum(np.diff(lines.stamps), SECOND).sum() / SECOND if lines else 0.0
        if not lines or seen < _SHORTEST:
            raise InputError(
                f"The {side} camera saw a swinging wire for {seen:.0f} s, and calibrating takes {_SHORTEST:g}. "
                "Record a minute in which the trolley stands and the load swings freely, by 5 degrees or more. The "
                "cameras' transforms must be right to about 4 degrees.",
                *watcher.remedies.values(),
            )
        found.append(lines)
    return found


def _findings(fit: Fit, watcher: Watcher, before: list[Array]) -> dict[str, Any]:
    stddevs, cameras, shifts = np.sqrt(fit.covariance.diagonal()), {}, []
    for index, (side, pose, old) in enumerate(zip(SIDES, fit.poses, before, strict=True)):
        of_frame = pose @ SE3.inverse(watcher.rig.at(index, np.eye(4)))
        numbers = np.round(position_and_quaternion(of_frame), 7).tolist()
        shifts.append(old[:3, 3] - pose[:3, 3])
        cameras[side] = {
            "parent": watcher.settings.options.pivot_frame,
            "child": watcher.rig.frame(index, ""),
            "xyz": numbers[:3],
            "quaternion": numbers[3:],
            "rpy": np.round(mat2euler(of_frame), 7).tolist(),
            "turned_by": SO3.log(pose[:3, :3] @ old[:3, :3].T).tolist(),
            "turn_stddev": stddevs[TURNS][3 * index : 3 * index + 3].tolist(),
        }
    doubt = _direction_stddev(fit)
    return {
        "format": FORMAT,
        "cameras": cameras,
        "pivot": np.mean(shifts, axis=0).tolist(),
        "length": round(float(fit.length), 5),
        "length_stddev": float(fit.length * stddevs[LENGTH]),
        "damping": float(fit.damping),
        "damping_stddev": float(stddevs[DAMPING]),
        "direction_stddev": doubt,
        "unrevealed": _UNREVEALED + _cautions(fit, doubt),
    }


def _direction_stddev(fit: Fit) -> float:
    """The RMS error that the cameras' remaining doubt gives this swing, leaving their common heading aside."""
    level = fit.swing[:: max(1, len(fit.swing) // 200)]
    directions = np.column_stack([level, np.sqrt(np.maximum(1 - np.square(level).sum(axis=1), 0.0))])
    normals = np.stack([np.cross(pose[:3, 3], directions) for pose in fit.poses], axis=1)
    # A camera that turns by a tips its plane off the direction by a . (normal x direction).
    tips = np.cross(normals, directions[:, None])[:, :, None, :] * np.eye(2)[:, :, None]
    by_turns = np.linalg.pinv(normals) @ tips.reshape(-1, 2, 6)
    apart = np.eye(6) - np.outer([0, 0, 1, 0, 0, 1], [0, 0, 0.5, 0, 0, 0.5])
    return float(np.trace(propagate(by_turns @ apart, fit.covariance[TURNS, TURNS]).mean(axis=0)) ** 0.5)


def _cautions(fit: Fit, doubt: float) -> list[str]:
    cautions = []
    if doubt > _UNSURE:
        cautions.append(
            f"How far the load swings toward the cameras: that leaves {1e3 * doubt:.1f} mrad of doubt. Swing it wider, "
            "in a slanting ellipse, in still air."
        )
    if fit.gusts > _DISTURBED:
        cautions.append(
            "Whether this holds: the swing was not that of a free point mass. Keep trolley and winch still."
        )
    return cautions


def _has_fixed_length(settings: Settings) -> bool:
    is_hoisted = any(HOIST in sensor.feed.axes for sensor in settings.sensors)
    return not is_hoisted and vars(settings.model.options).get("load_length") == 0
