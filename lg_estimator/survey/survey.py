"""A report on a bag, and the text of a parameter file for it."""

from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from lg_estimator.bags.bags import read_bag
from lg_estimator.errors import InputError
from lg_estimator.files.parameter_text import Section, parameter_text
from lg_estimator.pipeline.outputs import feedback_loops
from lg_estimator.settings.parameter_file import DEFAULT_NODE, resolve
from lg_estimator.settings.settings import build_settings
from lg_estimator.survey import faults, health, stereo
from lg_estimator.survey.proposal import Proposal, propose
from lg_estimator.survey.roles import assign_roles
from lg_estimator.survey.selection import Selection, own_frame, select
from lg_estimator.survey.streams import ASSUMED, LONGEST_LOOK, Contents, Stream, read_contents

_NAMESPACE = "/estimate"


class Survey(NamedTuple):
    report: str
    parameter_file: str


def survey(path: Path, progress: Callable[[float, float], None] = lambda done, total: None) -> Survey:
    with read_bag(path) as bag:
        contents = read_contents(bag, progress)
        heading = [
            f"Written by `lg-estimator init` for {path.resolve().name}. Every parameter is in docs/parameters.md."
        ]
        pair = None if any(stream.kind == "flow" for stream in contents.streams) else stereo.find_pair(contents)
        if pair and (sections := pair.crane_sections(contents)):
            report = f"{_cameras(pair)} look at a crane's wire. Check what is assumed in the file; see docs/crane.md."
            return Survey(report, parameter_text(heading, sections))
        selection, cameras = _with_cameras(contents, pair)
        proposal = propose(selection)
        if stereo.VISUAL in cameras:
            turns = " vroll vpitch" * (proposal.values["model"] != "planar")
            sensor = {
                "type": "odometry",
                "topic": stereo.VISUAL_ODOMETRY,
                "fuse": f"vx vy{' vz' * bool(turns)}{turns} vyaw",
            }
            proposal.values |= {f"sensors.camera.{key}": value for key, value in sensor.items()}
        left_out = [f"{topic} is left out: {why}" for topic, why in selection.left_out.items()]
        if not selection.used:
            raise InputError(
                f"{path}: has no topic to estimate from.", *left_out, *_hints(selection, pair), bag.contents()
            )

    settings = build_settings(proposal.values)
    notes, section = [*bag.damage, *_hints(selection, pair), *settings.warnings], DEFAULT_NODE if cameras else "/**"
    if feedback_loops(settings, partial(resolve, node=DEFAULT_NODE)):
        notes.append(f"The node runs in the namespace {_NAMESPACE}, since a sensor has the name of one of its outputs.")
        section = _NAMESPACE + section
    comments, lines = dict(proposal.comments), []
    for stream in selection.used:
        name, remarks = proposal.names[stream.topic], _remarks(selection, stream)
        comments[f"sensors.{name}"] = " ".join([f"{_pace(stream)}.", *remarks])
        lines += [f"{stream.topic}: {stream.kind}, {_pace(stream)}", *(f"  {remark}" for remark in remarks)]
        lines.append(f"  Used as `{name}`{_use(proposal, name)}.")

    options = settings.options
    lines += ["", *left_out] if left_out else []
    lines += ["", *notes] if notes else []
    lines += ["", f"Model {options.model}: {options.base_frame} in {options.world_frame}."]
    lines += [
        f"  {key}: {str(value).lower() if isinstance(value, bool) else value}  # {comments[key]}"
        for key, value in proposal.values.items()
        if comments.get(key, "").startswith(ASSUMED) or key in ("publish_tf", "history")
    ]
    heading += ["", *notes, *left_out] if notes or left_out else []
    return Survey("\n".join(lines), parameter_text(heading, cameras | {section: Section(proposal.values, comments)}))


def _with_cameras(contents: Contents, pair: stereo.Pair | None) -> tuple[Selection, dict[str, Section]]:
    """Alone, a pair's flow is the sensor. Beside other sensors of motion or place, its own estimator's twist is."""
    selection = select(deepcopy(contents) if pair else contents, assign_roles)
    if not pair:
        return selection, {}
    sections = {"flow_node": pair.flow_section()}
    if selection.movers or selection.fixes:
        return selection, sections | {stereo.VISUAL: stereo.visual_section(selection.base)}
    contents.streams.append(replace(pair.left, topic=stereo.FLOW, kind="flow"))
    return select(contents, assign_roles), sections


def _cameras(pair: stereo.Pair) -> str:
    return f"{pair.topics['left.image']} and {pair.topics['right.image']}"


def _pace(stream: Stream) -> str:
    delay = "" if health.is_on_another_clock(stream) else f", delay {1000 * health.delay_of(stream):.0f} ms"
    return f"{len(stream.stamps)} messages at {stream.rate:.3g} Hz{delay}"


def _use(proposal: Proposal, name: str) -> str:
    axes, why = (entries.get(f"sensors.{name}.fuse") for entries in (proposal.values, proposal.comments))
    return (f", for {axes}" if axes else "") + (f": {why}" if why else "")


def _remarks(selection: Selection, stream: Stream) -> list[str]:
    found = [*health.remarks(stream), *faults.remarks(stream)]
    if selection.mount(stream) is None:
        found.append(f"The bag has no transform from '{selection.base}' to '{own_frame(stream)}'.")
    if stream.kind == "imu" and selection.movers and not health.is_upright(stream, selection.mount_in_use(stream)):
        found.append(f"Gravity is not along the z axis of '{selection.base}', so its mount seems wrong.")
    return found


def _hints(selection: Selection, pair: stereo.Pair | None) -> Iterator[str]:
    contents = selection.contents
    if contents.is_cut:
        yield f"Only the first {LONGEST_LOOK} s were read."
    if selection.used and all(map(health.is_on_another_clock, selection.used)):
        yield "The stamps are on another clock than the record times. In a simulator, launch with use_sim_time:=true."
    if pair:
        yield f"{_cameras(pair)} are taken for a stereo pair. Launch the file with stereo_odometry.launch.py."
    elif images := [topic for topic, type_name in contents.types.items() if type_name in stereo.IMAGES]:
        yield f"No two of {', '.join(images)} are named as a pair and have a CameraInfo; see docs/stereo-odometry.md."
