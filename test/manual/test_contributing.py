"""CONTRIBUTING.md's new sensor type, added as it says to a copy of the project."""

import os
import re
import shutil
import subprocess
import sys

from support import ROOT

PAGE = (ROOT / "CONTRIBUTING.md").read_text()


def test_a_new_sensor_type_takes_one_file_one_entry_point_and_one_test(tmp_path):
    for name in ("lg_estimator", "test/helpers"):
        shutil.copytree(ROOT / name, tmp_path / name)
    files = re.findall(r"^Write `(\S+)`.*?```python\n(.*?)```", PAGE, re.DOTALL | re.MULTILINE)
    (_, (test, _)), (entry,) = files, re.findall(r'```text\n"(.*)",\n```', PAGE)
    for name, text in files:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    # What pip makes of a line in setup.py.
    (metadata := tmp_path / "radar-1.dist-info").mkdir()
    (metadata / "METADATA").write_text("Name: radar\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text(f"[lg_estimator.sensors]\n{entry}\n")

    path = os.pathsep.join([str(tmp_path / "test" / "helpers"), os.environ.get("PYTHONPATH", "")])
    environment = os.environ | {"PYTHONPATH": path, "PYTEST_ADDOPTS": ""}
    done = subprocess.run([sys.executable, "-m", "pytest", test], cwd=tmp_path, env=environment, capture_output=True)
    assert done.returncode == 0, done.stdout.decode()


def test_the_files_that_it_names_exist():
    named = set(re.findall(r"`((?:lg_estimator|docs|test)/[\w/.]+)`", PAGE))
    assert {name for name in named if not (ROOT / name).exists()} == set(
        re.findall(r"^Write `(\S+)`", PAGE, re.MULTILINE)
    )
