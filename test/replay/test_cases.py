"""Real recordings, from their unchanged parameter files, scored by the script that comes with them."""

import runpy

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from lg_estimator.bags.bags import read_bag
from lg_estimator.files.tables import read_estimates
from lg_estimator.scoring.truth import read_truth
from support import FILTERS, shared_data, slow, summary_in, write_parameters
from targets import TARGETS

# The others are slow, or much like one of these.
USUAL_CASES = ("flight_late", "flight_position", "wifibot3", "visual_odometry", "highway_doppler", "rl_differential")
# The same for simulated runs, each with one thing wrong.
MISHAPS = {
    "wheel_radius": 0.05,
    "skid_steer": 0.06,
    "imu_askew": 0.18,
    "late_stamps": 0.04,
    "imu_yaw_from_zero": 0.04,
    "rtk_float": 0.06,
    "gnss_wander": 3.6,
    "stuck_wheels": 0.15,
    "dead_encoders": 0.08,
    "unsigned_speed": 0.08,
    "twist_in_odom_frame": 0.05,
    "creep": 0.06,
    "imu_frozen": 0.2,
    "clipped_bump": 0.07,
    "imu_on_turret": 0.1,
    "loop_closure": 0.35,
}
FAULTS = {
    "stuck_wheels": {"wheels": "slip"},
    "dead_encoders": {"wheels": "reads_zero"},
    "unsigned_speed": {"wheels": "wrong_sign"},
    "twist_in_odom_frame": {"wheels": "twist_frame"},
    "creep": {"wheels": "creep"},
    "imu_frozen": {"imu": "frozen"},
    "clipped_bump": {"imu": "clipped"},
    "loop_closure": {"slam": "jump"},
}
USUAL = ("imu_askew", "rtk_float", "stuck_wheels")
ON_THE_OTHER_MODEL = {
    **dict.fromkeys(["stuck_wheels", "twist_in_odom_frame", "creep", "imu_on_turret", "loop_closure"], "inertial"),
    **dict.fromkeys(["dead_encoders", "unsigned_speed", "imu_frozen", "clipped_bump"], "planar"),
}


def scores(command, case, parameters, output, *options):
    folder = shared_data("cases", case)
    status, text = command("replay", folder / "bag", "-c", parameters, "-o", output, "--no-report", *options)
    assert status == 0, text
    found = runpy.run_path(str(shared_data("cases", "score.py")))["score"](folder, output)
    print(case, *options, found)
    sensors = summary_in(output)["sensors"]
    faults = {(name, fault["kind"]) for name, own in sensors.items() for fault in own["faults"]}
    assert faults == set(FAULTS.get(folder.name, {}).items())
    return found


def assert_on_target(case, found):
    position, attitude = TARGETS[case]
    if position is not None:
        assert found["position_m"] <= position
    if attitude is not None:
        assert found["attitude_deg"] <= attitude
    if position is not None and case not in ("flight_leica", "woods", "rl_differential"):  # no NEES is asked of these
        assert found["nees"] <= 4
        assert found["nees"] >= 0.25 or case.startswith("highway")  # whose fixes state no covariance


@pytest.mark.parametrize("case", [*USUAL_CASES, *slow(*(case for case in TARGETS if case not in USUAL_CASES))])
def test_the_default_filter_meets_the_target(command, tmp_path, case):
    assert_on_target(case, scores(command, case, shared_data("cases", case, "params.yaml"), tmp_path))
    if case == "highway_doppler":
        assert np.abs(course_errors(case, tmp_path, 2.0)).max() < np.radians(2)


def course_errors(case, output, start):
    """Of the heading, from the truth's direction of travel."""
    truth, track = np.loadtxt(shared_data("cases", case, "truth.tum")), read_estimates(output).track
    steps, times = truth[10:, 1:3] - truth[:-10, 1:3], truth[5:-5, 0]
    forward = Rotation.from_quat(track.quaternions).apply([1, 0, 0])
    headings = np.interp(times, track.times, np.unwrap(np.arctan2(forward[:, 1], forward[:, 0])))
    errors = np.angle(np.exp(1j * (headings - np.arctan2(steps[:, 1], steps[:, 0]))))[times > truth[0, 0] + start]
    print("heading", np.degrees(errors[0]), np.degrees(np.abs(errors).max()))
    return errors


@pytest.mark.parametrize(
    ("name", "model"),
    [
        *((name, "") for name in USUAL),
        *slow(*((name, "") for name in MISHAPS if name not in USUAL), *ON_THE_OTHER_MODEL.items()),
    ],
)
def test_a_mishap_meets_its_target(command, tmp_path, name, model):
    case, options = f"mishaps/{name}", ("--set", f"model={model}", "--set", "nonholonomic=true") if model else ()
    found = scores(command, case, shared_data("cases", case, "params.yaml"), tmp_path, *options)
    assert found["position_m"] <= MISHAPS[name]
    assert found["nees"] < 4


def test_learn_none_is_as_accurate_as_a_release_that_learnt_nothing(command, tmp_path):
    case, options = "wifibot3", ("--set", "sensors.wheels.learn=none", "--set", "sensors.fix.learn=none")
    found = scores(command, case, shared_data("cases", case, "params.yaml"), tmp_path, *options)
    assert found["position_m"] == pytest.approx(0.04537, rel=1e-3)  # at commit 8d3ad95
    assert found["attitude_deg"] == pytest.approx(1.5837, rel=1e-3)


@pytest.mark.parametrize("case", slow("drive_rtk"))
def test_smoothing_bridges_the_outages(command, tmp_path, case):
    parameters = shared_data("cases", case, "params.yaml")
    causal, smoothed = (scores(command, case, parameters, tmp_path, *options) for options in ([], ["--smooth"]))
    assert smoothed["position_m"] <= 0.3 * causal["position_m"]


@pytest.mark.parametrize(("case", "target"), [("crane", 0.002), ("crane_falls", 0.001)])
def test_the_crane_meets_its_target(command, tmp_path, case, target):
    assert scores(command, case, shared_data("cases", case, "params.yaml"), tmp_path)["wire_rad"] <= target


@pytest.mark.parametrize("name", ["mef", "ekf", *slow("ukf_left", "ukf_right")])
@pytest.mark.parametrize(
    ("case", "metres", "degrees"),
    [("flow_0005", 0.049, 0.070), ("flow_0035", 0.034, 0.057), ("flow_images", 0.018, 0.080)],
)
def test_stereo_odometry_meets_its_target(command, tmp_path, case, metres, degrees, name):
    options = () if name == "mef" else ("--filter", name)
    found = scores(command, case, shared_data("cases", case, "params.yaml"), tmp_path, *options)
    assert found["step_m"] <= metres
    assert found["step_deg"] <= degrees


@pytest.fixture(scope="module")
def default_errors():
    return {}


@pytest.mark.parametrize("name", [name for name in FILTERS if name != "ekf"])
@pytest.mark.parametrize("case", slow("flight_late", "wifibot3"))
def test_every_filter_is_near_the_default(command, tmp_path, default_errors, case, name):
    parameters = shared_data("cases", case, "params.yaml")
    if case not in default_errors:
        default_errors[case] = scores(command, case, parameters, tmp_path)["position_m"]
    found = scores(command, case, parameters, tmp_path, "--filter", name)
    assert found["position_m"] <= (2 if name == "fpf" else 1.5) * default_errors[case]
    assert_on_target(case, found)


@pytest.mark.parametrize("name", ["ukf_left", *slow("ukf_right")])
@pytest.mark.parametrize("case", [*slow("drive_rtk", "flight_leica", "wifibot2"), "flight_position"])
def test_one_line_changes_the_filter(command, tmp_path, case, name):
    text = shared_data("cases", case, "params.yaml").read_text()
    parameters = tmp_path / "params.yaml"
    parameters.write_text(text.replace("ros__parameters:\n", f"ros__parameters:\n    filter: {name}\n"))
    assert_on_target(case, scores(command, case, parameters, tmp_path / "out"))
    assert f'"filter": "{name}"' in (tmp_path / "out" / "summary.json").read_text()


@pytest.mark.parametrize(
    "bag", ["turtlebot3_real", "turtlebot3_simulated", "nav2_turtlebot.mcap", "fuse_turtlebot3.bag"]
)
def test_other_peoples_bags_follow_their_own_odometry(command, tmp_path, bag):
    path, topic = shared_data("bags", bag), "/odom"
    with read_bag(path) as reader:
        odometry = read_truth(topic, reader)
        base = next(reader.messages([topic]))[2].child_frame_id
    sensors = {"wheels": {"type": "odometry", "topic": topic, "differential": True}}
    parameters = write_parameters(tmp_path / "p.yaml", {"model": "planar", "base_frame": base, "sensors": sensors})
    status, text = command("replay", path, "-c", parameters, "-o", tmp_path / "out", "--no-report")
    assert status == 0, text
    track = read_estimates(tmp_path / "out").track
    assert track.times[-1] == pytest.approx(odometry.times[-1], abs=0.5)
    travelled = [np.linalg.norm(t.positions[-1, :2] - t.positions[0, :2]) for t in (track, odometry)]
    assert travelled[0] == pytest.approx(travelled[1], abs=0.1)


@pytest.mark.parametrize("bag", ["fmt_mcap_zstd", "fmt_db3_zstd", "fmt_split_mcap", "bestpos.db3", "tilt_laser.bag"])
def test_a_bag_without_the_topics_has_its_content_listed(command, tmp_path, bag):
    parameters = write_parameters(tmp_path / "p.yaml", {"sensors": {"s": {"type": "pose", "topic": "/absent"}}})
    status, text = command("replay", shared_data("bags", bag), "-c", parameters, "-o", tmp_path / "out")
    assert status == 2
    assert "The bag holds:" in text
    assert "messages)" in text
