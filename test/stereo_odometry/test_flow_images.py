"""flow_node's pipeline on rendered images, and its replays."""

import struct
from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import pytest
import yaml

from cranes import raw_image
from lg_estimator.bags.bags import read_bag
from lg_estimator.errors import DropError
from lg_estimator.groups import SE3
from lg_estimator.messages.cloud import cloud_columns
from lg_estimator.messages.types import COMPRESSED, IMAGE
from lg_estimator.replay.camera_run import CameraRun
from lg_estimator.scenarios.catalogue import SCENARIOS
from lg_estimator.settings.parameter_file import flatten
from lg_estimator.simulation.cameras import camera_parameters, pixel_rays
from lg_estimator.simulation.scenario import Emission
from lg_estimator.stereo_odometry.settings import FlowSettings
from lg_estimator.stereo_odometry.simulation.hall import view, wallpaper
from lg_estimator.stereo_odometry.simulation.scenario import HALL_FROM_WORLD, HallCamera
from lg_estimator.vision.camera import Calibration
from lg_estimator.vision.images import compressed, depth_image
from support import MESSAGES, ROOT, emit, on, play, seconds, summary_in, variant

STEREO, CAMERA = SCENARIOS["stereo"], HallCamera(rate=10)
LEFT, RIGHT = "/left/image/compressed", "/right/image/compressed"
WITH_DEPTH = {"left": camera_parameters()["left"], "depth": "/depth"}


def scene(**camera):
    """At 2 m/s from its first frame."""
    start = SE3.inverse(STEREO.motion(np.array(4.0)))
    return variant(STEREO, replace(CAMERA, **camera), motion=lambda times: start @ STEREO.motion(times + 4))


SCENE = scene()


@cache
def _rendered():
    return emit(SCENE, 2.5)


@pytest.fixture
def emissions():
    return list(_rendered())


def tracked(emissions, parameters=None):
    """The node's pipeline, and what an estimator would hear."""

    class Listener:
        def receive(self, topic, message, arrival):
            heard.append(Emission(arrival, topic, message))

    heard = [e for e in emissions if e.topic == "/tf_static"]
    node = CameraRun("/flow_node", FlowSettings.build(flatten(parameters or camera_parameters())), print)
    node.listeners = [Listener()]
    for arrival, topic, message in emissions:
        node.receive(topic, message, arrival)
    return node.pipeline, heard


def changed(emissions, topics, start, stop, change):
    """`change` takes a message and gives another, or None to lose it."""
    chosen = {id(message) for topic in topics for message in on(emissions, topic, start, stop)}
    emissions = [e._replace(message=change(e.message)) if id(e.message) in chosen else e for e in emissions]
    return [e for e in emissions if e.message is not None]


def repainted(change):
    def new(message):
        image = change(cv2.imdecode(message.data, cv2.IMREAD_GRAYSCALE))
        return replace(message, data=compressed(np.clip(image, 0, 255).astype(np.uint8)))

    return new


def assert_accurate(scenario, heard):
    metres, radians = play(scenario, heard).step_errors()
    print(f"{1000 * metres:.1f} mm, {1000 * radians:.2f} mrad")
    assert metres < 0.005  # of 0.2 m
    assert radians < 0.001


@pytest.mark.parametrize(
    "camera",
    [
        {},
        {"distortion": (-0.3, 0.1, 0.001, 0, -0.015), "toe_in": 0.1},
        {"lens": "equidistant", "distortion": (0.02, -0.01, 0, 0), "focal_length": 200},
        {"baseline": (0, 0.2, 0)},
        {"baseline": (-0.2, 0, 0.03)},
    ],
    ids=["usual", "barrel", "fisheye", "one above the other", "swapped"],
)
def test_it_follows_the_flight_with_any_rig(camera):
    scenario = scene(**camera)
    pipeline, heard = tracked(emit(scenario, 1.5))
    assert not pipeline.tally.dropped
    assert_accurate(scenario, heard)


def test_a_rectified_pair_is_placed_by_its_p_and_its_points_are_turned_back():
    """The calibration says that these images were turned by R, so the optical frame is mounted without that turn."""
    scenario, turn = scene(distortion=(), toe_in=0.0), SE3.exp(np.array([0.05, -0.08, 0.03, 0, 0, 0]))
    static, *emissions = emit(scenario, 1.5)
    static.message.transforms[:] = MESSAGES.transforms(
        [(1, "base_link", "left_optical", CAMERA.mount @ turn)]
    ).transforms
    for side in ("left", "right"):
        for info in on(emissions, f"/{side}/camera_info"):
            info.header.frame_id, info.r, info.d = "left_optical", turn[:3, :3].ravel(), np.array([-0.2, 0, 0, 0, 0])
            info.p[3] = -0.2 * CAMERA.focal_length * (side == "right")
    parameters = {side: own | {"rectified": True} for side, own in camera_parameters().items()}
    assert_accurate(scenario, tracked([static, *emissions], parameters)[1])


def test_the_points_are_spread_over_the_image(emissions):
    places = cloud_columns(on(tracked(emissions)[1], "/flow")[5], "uv")
    counts = np.histogram2d(*places.T, bins=(4, 3), range=[(-0.66, 0.66), (-0.5, 0.5)])[0]
    assert counts.min() > counts.mean() / 4 > 5


def test_cameras_need_not_agree_on_exposure(emissions):
    emissions = changed(emissions, [RIGHT], 0, 9, repainted(lambda image: 0.6 * image + 10))
    assert_accurate(SCENE, tracked(changed(emissions, [LEFT], 1, 2, repainted(lambda image: 0.7 * image)))[1])


def depth_message(kind, header, depths):
    if "compressed" in kind:
        values = depths * 1000 if kind.startswith("16") else np.where(depths > 0, 10100 / (depths + 1e-9) - 504, 0)
        png = cv2.imencode(".png", np.rint(values).astype(np.uint16))[1].tobytes()
        data = np.frombuffer(struct.pack("<iff", 0, 10100, -504) + png, np.uint8)
        return MESSAGES.make(COMPRESSED, header=header, format=kind, data=data)
    pixels = np.rint(depths * 1000).astype("<u2") if kind == "16UC1" else np.where(depths > 0, depths, np.nan)
    layout = {"height": len(pixels), "width": pixels.shape[1], "step": pixels[0].nbytes, "is_bigendian": 0}
    return MESSAGES.make(IMAGE, header=header, encoding=kind, data=np.frombuffer(pixels.tobytes(), np.uint8), **layout)


@pytest.mark.parametrize("kind", ["16UC1", "32FC1", "16UC1; compressedDepth", "32FC1; compressedDepth png"])
def test_a_depth_image_serves_in_place_of_the_right_camera(emissions, kind):
    camera = Calibration(CAMERA.camera_info(MESSAGES, 0, ""), rectified=False).camera
    rays, texture = pixel_rays(camera).T.astype(np.float32).reshape(3, 300, 400), wallpaper(0)

    def depth_at(message):
        depths = view(rays, HALL_FROM_WORLD @ SCENE.poses(np.array(seconds(message))) @ CAMERA.mount, texture)[1]
        depths[:, :120] = 0  # no depth there
        return depth_message(kind, message.header, depths)

    emissions = changed(emissions[:45], [RIGHT], 0, 9, depth_at)
    pipeline, heard = tracked([e._replace(topic="/depth") if e.topic == RIGHT else e for e in emissions], WITH_DEPTH)
    assert not pipeline.tally.dropped
    assert on(heard, "/flow")[-1].width > 100
    assert_accurate(SCENE, heard)


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda header: raw_image(MESSAGES, header, np.ones((300, 400), np.uint8)), "unknown_encoding"),
        (lambda header: MESSAGES.jpeg(1, "", compressed(np.ones((300, 400), np.uint8))), "unknown_encoding"),
        (lambda header: depth_message("16UC1", header, np.ones((150, 200))), "wrong_size"),
        (lambda header: replace(MESSAGES.jpeg(1, "", np.ones(5)), format="32FC1; compressedDepth"), "corrupt_image"),
    ],
)
def test_a_bad_depth_image_is_named(make, reason):
    with pytest.raises(DropError, match=reason):
        depth_image(make(MESSAGES.header(1, "")), (400, 300))


def test_ten_blank_frames_are_reported_and_bridged(emissions):
    noise = np.random.default_rng(0)
    blank = repainted(lambda image: noise.normal(40, 2, image.shape))
    pipeline, heard = tracked(changed(emissions, [LEFT, RIGHT], 0.95, 1.95, blank))
    assert pipeline.tally.dropped == {"too_few_points": 11}  # and the first after them has nothing to match
    assert "no corners" in pipeline.remedies["too_few_points"]
    result = play(SCENE, heard)
    assert len(result.estimates()) == 26
    assert result.position_error(2.2) < 0.4  # after 2 m unseen, while turning
    assert result.nees(1).max() < 3


@pytest.mark.parametrize(
    ("topics", "change", "dropped"),
    [
        ([LEFT, RIGHT], lambda message: None, {}),
        ([RIGHT], lambda message: None, {"unpaired": 1}),
        ([LEFT], lambda message: replace(message, data=message.data[:900]), {"corrupt_image": 1}),
        ([RIGHT], repainted(lambda image: image[:200]), {"wrong_size": 1}),
    ],
    ids=["lost", "half lost", "corrupt", "cropped"],
)
def test_the_next_pair_spans_a_bad_one(emissions, topics, change, dropped):
    pipeline, heard = tracked(changed(emissions, topics, 0.95, 1.05, change))
    assert pipeline.tally.dropped == dropped
    assert cloud_columns(on(heard, "/flow", 1.05)[0], ["dt"])[0, 0] == pytest.approx(0.2)
    assert_accurate(SCENE, heard)


def test_the_estimator_hears_of_a_camera_that_stays_bad(emissions):
    pipeline, heard = tracked(changed(emissions, [RIGHT], 0.95, 1.55, lambda message: None))
    assert pipeline.tally.dropped == {"unpaired": 8}  # and both halves of the next: a lost camera is not waited for
    result = play(SCENE, heard)
    assert result.tally("flow").dropped == {"too_few_points": 6}
    assert result.nees(1).max() < 3


def test_a_repeated_pair_is_reported_and_costs_nothing(emissions):
    for topic in (LEFT, RIGHT):
        old = on(emissions, topic, 0.85)[0].data
        emissions = changed(emissions, [topic], 0.95, 1.05, lambda message, old=old: replace(message, data=old))
    result = play(SCENE, tracked(emissions)[1])
    assert result.tally("flow").dropped == {"repeated": 1}
    assert result.position_error(1.1) < 0.03


def test_swapped_topics_are_named():
    static, *emissions = emit(scene(distortion=(), toe_in=0.0), 0.3)
    swapped = {LEFT: RIGHT, RIGHT: LEFT}
    pipeline, _ = tracked([static, *(e._replace(topic=swapped.get(e.topic, e.topic)) for e in emissions)])
    assert "left is left" in pipeline.remedies["too_few_points"]


def test_the_example_file_with_its_report(command, simulated, tmp_path):
    bag, parameters = simulated("stereo") / "bag", ROOT / "config" / "stereo_odometry.yaml"
    status, text = command(
        "replay", bag, "-c", parameters, "-o", tmp_path, "--truth", "/truth", "--set", "overlay=true"
    )
    assert status == 0, text
    summary = summary_in(tmp_path)
    assert summary["scores"]["position_m"] < 0.05
    assert summary["flows"]["/flow_node"]["clouds"] == summary["sensors"]["flow"]["used"] == 101
    assert "data:image/jpeg" in (tmp_path / "report.html").read_text()
    with read_bag(tmp_path / "bag") as written:
        assert written.counts["/flow/overlay/compressed"] == 101


def test_a_second_estimator_fuses_the_twist_with_an_imu(command, simulated, tmp_path):
    bag, parameters = simulated("stereo") / "bag", ROOT / "config" / "stereo_inertial.yaml"
    status, text = command("replay", bag, "-c", parameters, "-o", tmp_path, "--truth", "/truth", "--no-report")
    assert status == 0, text
    summary = summary_in(tmp_path)
    assert summary["sensors"]["camera"]["used"] > 95
    assert summary["estimates"] > 480
    assert summary["scores"]["position_m"] < 0.1


@pytest.mark.parametrize(
    ("section", "cause"),
    [
        ({"left": camera_parameters()["left"]}, "right.image: missing"),
        (camera_parameters() | {"depth": "/depth"}, "either `right` or `depth`"),
        (WITH_DEPTH | {"depth": LEFT}, "the left image's topic too"),
        (WITH_DEPTH | {"feature": 100}, "did you mean 'features'"),
    ],
)
def test_a_mistake_is_named_whatever_the_node_is_called(command, tmp_path, section, cause):
    (tmp_path / "p.yaml").write_text(yaml.safe_dump({"front": {"ros__parameters": section}}))
    status, text = command("check", tmp_path / "p.yaml")
    assert status == 2
    assert cause in text
