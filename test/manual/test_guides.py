"""Follows each guide in an empty folder, as its reader would.

A guide's `yaml` block is saved under the name given just before it, its `lg-estimator` commands are run, its `text`
blocks must have been printed, and each "`score` should be under N" must hold of the replay before it.
"""

import ast
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from support import ROOT

STEP = re.compile(
    r"(?:Save\s+\w+\s+as\s+`(?P<file>[^`]+)`:\s+)?^```(?P<language>\w+)\n(?P<block>.*?)^```"
    r"|`(?P<score>\w+)`\s+should\s+be\s+under\s+(?P<bound>\d+\.\d+)",
    re.DOTALL | re.MULTILINE,
)
DECLARE = "DeclareLaunchArgument"


def launch_arguments(launch_file):
    """Read from the source, since launch_ros may not be installed."""
    sources = [path.read_text() for path in (*(ROOT / "lg_estimator").rglob("*.py"), launch_file)]
    trees = [ast.parse(source) for source in sources[:-1] if DECLARE in source] + [ast.parse(sources[-1])]
    functions = {node.name: node for tree in trees for node in tree.body if isinstance(node, ast.FunctionDef)}

    def declared_by(function):
        for call in ast.walk(functions[function]):
            if isinstance(call, ast.Call) and isinstance(call.func, ast.Name):
                if call.func.id == DECLARE:
                    yield call.args[0].value
                elif call.func.id in functions:
                    yield from declared_by(call.func.id)

    return set(declared_by("generate_launch_description"))


def check_launch(package, name, *arguments):
    given = dict(argument.split(":=") for argument in arguments)
    assert package == "lg_estimator"
    assert set(given) <= launch_arguments(ROOT / "launch" / name)
    assert Path(given["params_file"]).is_file()


def report_in(folder):
    return Path(folder, "report.html").read_text("utf-8")


def summary_in(folder):
    return json.loads(Path(folder, "summary.json").read_text())


@pytest.fixture
def follow(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def guide(name):
        text = (ROOT / "docs" / "guides" / f"{name}.md").read_text("utf-8")
        printed, out, bounds, launches = "", None, 0, 0
        for step in STEP.finditer(text):
            if step["score"]:
                scores, bound = summary_in(out)["scores"], float(step["bound"])
                assert bound / 4 < scores[step["score"]] < bound  # a far looser promise would tell the reader nothing
                assert scores["truth_covered"] > 0.95
                bounds += 1
            elif step["language"] == "yaml":
                Path(step["file"]).write_text(step["block"])
            elif step["language"] == "text":
                assert set(step["block"].splitlines()) <= set(printed.splitlines()), printed
            else:
                assert step["language"] == "sh"
                for line in step["block"].replace("\\\n", " ").splitlines():
                    match shlex.split(line, comments=True):
                        case ["lg-estimator", *arguments]:
                            status, printed = command(*arguments)
                            assert status == 0, printed
                            if arguments[0] == "check":
                                assert "warning" not in printed
                            if arguments[0] == "replay" and "--no-report" not in arguments:
                                out = arguments[arguments.index("-o") + 1]
                                assert f"`{out}/report.html`" in text
                                assert 'alt="The path"' in report_in(out)
                                assert report_in(out).count("data:image/svg+xml") >= 3
                        case ["ros2", "launch", *arguments]:
                            check_launch(*arguments)
                            launches += 1
                        case words:
                            assert words[:3] == ["ros2", "bag", "record"], f"cannot follow: {line}"
        assert bounds
        assert launches

    return guide


def test_the_indoor_guide_gives_a_path_in_the_map_and_one_from_where_the_robot_began(follow):
    follow("indoor")
    assert summary_in("out")["scores"]["nees"] < 2
    odometry, truth = (np.loadtxt(path)[:, 1:3] for path in ("odom/trajectory.tum", "sim/truth.tum"))
    assert np.linalg.norm(odometry[0]) < 0.05
    assert np.linalg.norm(odometry[-1]) == pytest.approx(np.linalg.norm(truth[-1] - truth[0]), abs=0.2)


def test_the_outdoor_guide_shows_a_band_that_widens_in_the_outage_and_closes_after_it(follow):
    follow("outdoor")
    rows = np.genfromtxt("out/estimates.csv", delimiter=",", names=True)
    before, within, after = np.interp([34, 44, 49], rows["t"] - rows["t"][0], rows["cov_00"] + rows["cov_11"])
    assert within > 2 * max(before, after)


def test_the_drone_guide_shows_rejected_poses(follow):
    follow("drone")
    fix = summary_in("out")["sensors"]["fix"]
    assert 0 < fix["dropped"]["outlier"] < 0.05 * fix["received"]
    assert 'alt="Innovations and drops of fix"' in report_in("out")


def test_the_crane_guide_shows_overlays_and_outlasts_a_covered_camera(follow):
    follow("crane")
    (lines,) = summary_in("out")["wire_lines"].values()
    assert 0 < lines["one_camera"] < lines["both_cameras"]
    assert "data:image/jpeg" in report_in("out")
