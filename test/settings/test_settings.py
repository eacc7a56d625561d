"""Parameter files, `check` and `plugins`."""

import pytest
import yaml

from lg_estimator.scenarios.catalogue import SCENARIOS
from lg_estimator.settings.parameter_file import read_parameter_file
from support import ROOT, ros_parses

GOOD = """\
estimator_node:
  ros__parameters:
    filter: ukf_left
    model: planar
    frequency: 50.0
    sensors:
      wheels: {type: odometry, topic: /odom, fuse: vx vy vyaw, stddev: [0.001, 1.0, 2.0]}
      fix: {type: pose, topic: /fix, fuse: x y}
"""
# What ROS 2's parser refuses, and the words in which `check` says so.
REFUSED = {
    "mixed list of whole": GOOD.replace("1.0, 2.0", "1, 2"),
    "reads y as true": GOOD.replace("x y", "[x, y]"),
    "nested list": GOOD.replace("[0.001, 1.0, 2.0]", "[[0.001], [1.0, 2.0]]"),
    "an alias": GOOD.replace("50.0", "&rate 50.0\n    history: *rate"),
    "without a value": GOOD + "    history:\n",
}


@pytest.fixture
def check(command, tmp_path):
    def call(text):
        path = tmp_path / "params.yaml"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return command("check", path)

    return call


def settings_in(printed):
    return yaml.safe_load("\n".join(line for line in printed.splitlines() if not line.startswith("warning")))


def test_check_prints_a_file_that_gives_the_same_settings(check):
    status, printed = check(GOOD)
    parameters = settings_in(printed)["/estimator_node"]["ros__parameters"]
    assert (status, parameters["base_frame"], parameters["sensors"]["fix"]["fuse"]) == (0, "base_link", "x y")
    assert check(printed) == (0, printed)


@pytest.mark.parametrize(
    "text",
    [
        GOOD.replace("50.0", "50"),
        GOOD.replace("50.0", "'5e1'").replace("0.001", "1e-3"),
        GOOD.replace("x y", "'X, Y'").replace("vx vy vyaw", "[vx, vy, vyaw]"),
        GOOD.replace("estimator_node", "/**"),
        GOOD.replace("    model: planar\n", "    use_sim_time: true\n")
        + "/**:\n  ros__parameters:\n    model: planar\n",
        GOOD + "amcl:\n  ros__parameters:\n    max_particles: 2000\n",
        GOOD.replace(
            "      fix: {type: pose, topic: /fix, fuse: x y}", "    sensors.fix: {type: pose, topic: /fix, fuse: x y}"
        ),
        GOOD.replace("\n", "\r\n").encode("utf-8-sig"),
        GOOD.encode("utf-16"),
        *(text for name, text in REFUSED.items() if name != "an alias"),
    ],
)
def test_other_spellings_give_the_same_settings(check, text):
    assert settings_in(check(text)[1]) == settings_in(check(GOOD)[1])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ukf_left", "ukf_lfet", "filter: there is no filter 'ukf_lfet'; did you mean 'ukf_left'?"),
        ("ukf_left", "nowhere.filters:Mine", "could not be imported"),
        ("ukf_left", "pathlib:Path", "is not a subclass"),
        ("ukf_left", "lg_estimator.filters:Filter", "does not implement predict, update"),
        ("planar", "inertial", "inertial needs a sensor of type imu"),
        ("frequency", "frequncy", "frequncy: no such parameter; did you mean 'frequency'?"),
        ("50.0", "fast", "frequency: expected a number, got 'fast'"),
        ("50.0", "-1", "frequency: expected 0 to 1000 Hz, got -1"),
        ("50.0", ".nan", "frequency: expected a number"),
        ("frequency: 50.0", "datum: [100.0, 0.0]", "datum: expected [latitude"),
        ("frequency: 50.0", "base_frame: /odom", "base_frame: must differ"),
        ("frequency: 50.0", "nonholonomic: maybe", "nonholonomic: expected true or false"),
        ("sensors", "sensor", "did you mean 'sensors'?"),
        ("type: pose", "type: gps", "sensors.fix.type: there is no sensor 'gps'"),
        ("type: pose, ", "", "sensors.fix.type: missing"),
        ("topic: /fix, ", "", "sensors.fix.topic: missing"),
        ("/fix", "/my fix", "is not a ROS name"),
        ("x y", "x y vx", "sensors.fix.fuse: 'vx' is not an axis"),
        ("x y", "x y, differential: true, relative: true", "cannot be combined"),
        ("vyaw,", "vyaw, differential: true,", "none is fused"),
        (", 2.0]", "]", "sensors.wheels.stddev: expected one value, or 3 for vx vy vyaw; got 2"),
        ("0.001", "0.0", "sensors.wheels.stddev: expected 1e-06 to 1e+06"),
        ("fix: {", "wheels: {", "line 8: 'wheels' is given twice"),
        ("ros__parameters", "ros_parameters", "two underscores"),
        ("x y}", "x y", "not valid YAML"),
        ("50.0", "!!python/object/apply:os.getcwd []", "not valid YAML"),
        ("50.0", "&loop {again: *loop}", "nested more than"),
        (GOOD, "", "no parameters"),
    ],
)
def test_a_mistake_is_named(check, old, new, message):
    status, printed = check(GOOD.replace(old, new))
    assert status == 2
    assert message in printed


def test_every_mistake_is_named_at_once(check):
    _, printed = check(GOOD.replace("50.0", "fast").replace("planar", "plane").replace("topic: /fix", "topik: /fix"))
    assert len(printed.splitlines()) == 4


def test_an_option_of_another_filter_is_only_a_warning(check):
    status, printed = check(GOOD.replace("filter: ukf_left", "alpha: 0.5"))
    assert status == 0
    assert "alpha: no effect here" in printed


def test_an_axis_that_nothing_measures_is_a_warning(check):
    text = GOOD.replace("vx vy vyaw", "vx vyaw").replace("0.001, ", "").replace("x y", "yaw")
    assert "Nothing measures vy" in check(text)[1]
    assert "warning" not in check(text + "    nonholonomic: true\n")[1]


def test_a_sensor_on_the_nodes_own_output_is_a_warning(check):
    text = GOOD.replace("/fix", "/pose")
    assert "would fuse its own estimate" in check(text)[1]
    assert "warning" not in check(text.replace("estimator_node", "/filter/estimator_node"))[1]


def test_wildcards_in_namespaces_are_separate_estimators(check):
    one, other = GOOD.replace("estimator_node", "/one/**"), GOOD.replace("estimator_node", "/other/**")
    found = settings_in(check(one + other.replace("50.0", "5.0") + "/**:\n  ros__parameters:\n    history: 3.0\n")[1])
    summary = {node: [s["ros__parameters"][key] for key in ("frequency", "history")] for node, s in found.items()}
    assert summary == {"/one/estimator_node": [50, 3], "/other/estimator_node": [5, 3]}


def test_a_plugin_by_module_and_class(tmp_path):
    path = tmp_path / "params.yaml"
    path.write_text(GOOD.replace("ukf_left", "lg_estimator.filters.ukf:RightUkf\n    alpha: 0.7"))
    (settings,) = read_parameter_file(path).settings().estimators.values()
    assert (type(settings.filter).__name__, settings.filter.options.alpha) == ("RightUkf", 0.7)


def test_plugins_are_listed(command):
    _, printed = command("plugins")
    names = {line.split()[0] for line in printed.splitlines()}
    assert names >= {"ekf", "ukf_left", "ukf_right", "planar", "rigid_body", "inertial"}
    assert names >= {"odometry", "twist", "imu", "pose", "point", "gnss"}


def test_the_parameter_page_is_current(command):
    assert command("plugins", "--parameters") == (0, (ROOT / "docs" / "parameters.md").read_text())


@pytest.mark.parametrize(("words", "text"), REFUSED.items(), ids=REFUSED)
def test_check_names_what_ros_refuses(check, tmp_path, words, text):
    status, printed = check(text)
    assert status == 0
    assert words in printed
    assert not ros_parses(tmp_path / "params.yaml")


@pytest.mark.parametrize(
    "text",
    [path.read_text() for path in sorted((ROOT / "config").glob("*.yaml"))]
    + [scenario.parameter_file() for scenario in SCENARIOS.values()],
    ids=lambda text: text[:20],
)
def test_ros_parses_every_file_that_we_ship_or_write(check, tmp_path, text):
    status, printed = check(text)
    assert status == 0
    assert "warning" not in printed
    assert ros_parses(tmp_path / "params.yaml")
    check(printed)
    assert ros_parses(tmp_path / "params.yaml")
