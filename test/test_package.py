"""The package as it is installed, and its layers."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import yaml

from support import ROOT, summary_in


def test_a_wheel_works_outside_the_checkout(tmp_path):
    source, target = tmp_path / "source", tmp_path / "installed"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "*.egg-info", "build", "out", "site", "__pycache__")
    )
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", target, source], check=True)
    shutil.rmtree(source)
    assert "Provides-Extra: fast" in next(target.glob("*.dist-info/METADATA")).read_text()  # old commands name it

    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(target), "LG_ESTIMATOR_NUMBA": "1"}  # which does nothing
        return subprocess.check_output([sys.executable, *arguments], cwd=tmp_path, env=environment, text=True)

    assert str(target) in python("-c", "import lg_estimator; print(lg_estimator.__file__)")
    python(target / "bin" / "lg-estimator", "simulate", "drone", "-o", "sim", "--duration", "3")
    python(target / "bin" / "lg-estimator", "replay", "sim/bag", "-c", "sim/params.yaml", "-o", "out")
    assert summary_in(tmp_path / "out")["estimates"] > 100
    for folder in ("launch", "config"):
        shipped = {path.name for path in (target / "share" / "lg_estimator" / folder).glob("*.*")}
        assert shipped == {path.name for path in (ROOT / folder).glob("*.*")}


def test_package_xml_and_setup_py_give_one_version():
    assert f'version="{ElementTree.parse(ROOT / "package.xml").findtext("version")}"' in (ROOT / "setup.py").read_text()


def test_the_rviz_view_uses_the_nodes_topics():
    manager = yaml.safe_load((ROOT / "config" / "estimator.rviz").read_text())["Visualization Manager"]
    topics = {entry["Topic"]["Value"] for entry in manager["Displays"] + manager["Tools"] if "Topic" in entry}
    assert topics >= {"/pose", "/odometry/filtered", "/set_pose"}


def test_the_import_check_finds_what_is_out_of_order(tmp_path):
    (tmp_path / "groups").mkdir()
    (tmp_path / "groups" / "bad.py").write_text("import rclpy\nfrom lg_estimator import filters, errors\n")
    found = list(runpy.run_path(str(ROOT / "scripts" / "check_imports.py"))["violations"](tmp_path))
    assert [line.partition(": ")[2] for line in found] == [
        "rclpy belongs in nodes",
        "lg_estimator.filters is in a later layer than groups",
    ]


def test_the_architecture_page_has_every_folder_in_the_order_of_the_layers():
    layers = runpy.run_path(str(ROOT / "scripts" / "check_imports.py"))["LAYERS"]
    table = (ROOT / "docs" / "architecture.md").read_text().partition("| folder | job |")[2].partition("\n\n")[0]
    listed = [name for row in table.splitlines()[2:] for name in re.findall(r"`(\w+)`", row.split("|")[1])]
    assert listed == [layer for layer in layers if (ROOT / "lg_estimator" / layer).is_dir()]
