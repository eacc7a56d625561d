import os

import pytest

from lg_estimator.cli.main import main

# On loopback, and in a domain of this test process's own.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_DOMAIN_ID"] = str(20 + os.getpid() % 80)
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"


@pytest.fixture
def command(capsys):
    """Runs `lg-estimator` and returns its exit status and all that it printed."""

    def call(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, "".join(capsys.readouterr())

    return call


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """The folder of a scenario's first ten seconds."""
    root = tmp_path_factory.mktemp("simulated")

    def folder(scenario):
        if not (root / scenario).exists():
            assert main(["simulate", scenario, "-o", str(root / scenario), "--duration", "10"]) == 0
        return root / scenario

    return folder
