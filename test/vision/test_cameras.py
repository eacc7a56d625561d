"""Image formats, calibrations, placing and pairing, and what is done with broken ones."""

from copy import deepcopy
from dataclasses import replace

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose

from cranes import detect, raw_image, scene
from lg_estimator.crane.pipeline import POLYGON
from lg_estimator.errors import DropError
from lg_estimator.groups import SE3, SO3
from lg_estimator.messages.frames import Transform, stamp_of
from lg_estimator.vision.camera import Calibration
from lg_estimator.vision.images import grey_image
from lg_estimator.vision.pairing import Pairing, Stamped
from support import MESSAGES, emit, on, seconds

SCENE = scene()
CAMERAS = SCENE.devices[0]
LEFT, RIGHT = "/left/image/compressed", "/right/image/compressed"
GREY = np.random.default_rng(0).integers(0, 256, (20, 31), dtype=np.uint8)


@pytest.fixture(scope="module")
def recorded():
    return emit(SCENE, 1)


@pytest.fixture
def emissions(recorded):
    return deepcopy(recorded)


def raw(pixels, encoding, padding=0):
    rows = np.pad(pixels.view(np.uint8).reshape(len(pixels), -1), ((0, 0), (0, padding)), constant_values=7)
    fields = {"encoding": encoding, "step": rows.shape[1], "is_bigendian": pixels.dtype.byteorder == ">"}
    return replace(raw_image(MESSAGES, MESSAGES.header(1, ""), GREY), data=rows.ravel(), **fields)


@pytest.mark.parametrize("padding", [0, 5])
@pytest.mark.parametrize(
    ("encoding", "pixels"),
    [
        ("mono8", GREY),
        ("mono16", GREY.astype("<u2") * 257),
        ("mono16", (GREY.astype(int) * 16).astype(">u2")),
        ("rgb8", np.dstack([GREY] * 3)),
        ("bgra8", np.dstack([GREY] * 4)),
    ],
)
def test_every_encoding_gives_the_same_grey(encoding, pixels, padding):
    assert_allclose(grey_image(raw(pixels, encoding, padding), (31, 20)), GREY, atol=1)


def test_red_and_blue_are_not_swapped():
    red = np.dstack([GREY, 0 * GREY, 0 * GREY])
    assert np.array_equal(
        grey_image(raw(red, "rgb8"), (31, 20)), grey_image(raw(red[..., ::-1].copy(), "bgr8"), (31, 20))
    )


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"encoding": "32FC1"}, "unknown_encoding"),
        ({"step": 30}, "corrupt_image"),
        ({"height": 21}, "corrupt_image"),
        ({"width": 0}, "corrupt_image"),
        ({"height": 19}, "wrong_size"),
    ],
)
def test_a_bad_raw_image_is_named(change, reason):
    with pytest.raises(DropError, match=reason):
        grey_image(replace(raw(GREY, "mono8"), **change), (31, 20))


@pytest.mark.parametrize(
    "spoil",
    [lambda data: data[:5000], lambda data: data[:0], lambda data: data[100:]],
    ids=["cut short", "empty", "no header"],
)
def test_a_corrupt_image_costs_its_own_frame(emissions, spoil):
    (message,) = on(emissions, LEFT, 0.5, 0.55)
    message.data = spoil(message.data)
    detection = detect(SCENE, emissions)
    assert detection.pipeline.tally.dropped == {"corrupt_image": 1}
    assert len(detection.wires()) == 17
    assert detection.log == [detection.log[0]]
    assert "left: its data is no whole JPEG" in detection.log[0]


@pytest.mark.parametrize(
    ("change", "reason", "words"),
    [
        ({"k": np.zeros(9), "p": np.zeros(12)}, "uncalibrated", "no focal length"),
        ({"k": np.full(9, np.nan)}, "uncalibrated", "no focal length"),
        ({"distortion_model": "mystery"}, "uncalibrated", "'mystery'"),
        ({"width": 0}, "uncalibrated", "0x480"),
        ({"width": 1280, "height": 960}, "wrong_size", "is 640x480, but its CameraInfo is for 1280x960"),
        (None, "no_camera_info", "/right/camera_info"),
    ],
)
def test_a_bad_calibration_gives_no_line_and_is_named(emissions, change, reason, words):
    emissions = [
        e._replace(message=replace(e.message, **change)) if e.topic == "/right/camera_info" else e
        for e in emissions
        if change or e.topic != "/right/camera_info"
    ]
    detection = detect(SCENE, emissions)
    assert detection.pipeline.tally.dropped == {reason: 18}
    assert words in detection.log[0]


def test_cameras_that_tf_does_not_place_are_named(emissions):
    detection = detect(SCENE, emissions[1:])
    assert detection.pipeline.tally.dropped == {"no_transform": 18}
    assert "'crane_tip' to 'left_optical'" in detection.log[0]


def test_binning_and_a_window_change_the_camera():
    info = CAMERAS.camera_info(MESSAGES, 1, "left")
    window = replace(info.roi, x_offset=100, y_offset=40, width=400, height=300)
    full, part = (Calibration(i, False).camera for i in (info, replace(info, roi=window, binning_x=2, binning_y=2)))
    point = np.array([[0.2, -0.1]])
    assert part.size == (200, 150)
    assert_allclose(part.pixels(point), (full.pixels(point) - [100, 40] - 0.5) / 2)


@pytest.mark.parametrize("rectified", [False, True])
@pytest.mark.parametrize("right_frame", ["left_optical", "not_in_tf"])
def test_a_calibrated_pair_is_placed_by_its_p(emissions, rectified, right_frame):
    mounts = list(CAMERAS.mounts.values())
    common = SO3.plus(mounts[0][:3, :3], SO3.minus(mounts[1][:3, :3], mounts[0][:3, :3]) / 2)
    emissions[0] = emissions[0]._replace(
        message=MESSAGES.transforms([Transform(1, "crane_tip", "left_optical", mounts[0])])
    )
    for side, mount, frame, shift in zip(
        ("left", "right"), mounts, ("left_optical", right_frame), (0, 0.4), strict=True
    ):
        turn, projection = (
            common.T @ mount[:3, :3],
            np.array([[570, 0, 320, -570 * shift], [0, 570, 240, 0], [0, 0, 1, 0.0]]),
        )
        for info in on(emissions, f"/{side}/camera_info"):
            info.r, info.p, info.header.frame_id = turn.ravel(), projection.ravel(), frame
        maps = cv2.initUndistortRectifyMap(
            info.k.reshape(3, 3), info.d, turn, projection[:, :3], (640, 480), cv2.CV_32FC1
        )
        for image in on(emissions, f"/{side}/image/compressed") * rectified:
            image.data = cv2.imencode(".png", cv2.remap(cv2.imdecode(image.data, 0), *maps, cv2.INTER_CUBIC))[1].ravel()
    sides = {side: SCENE.camera_node.parameters[side] | {"rectified": rectified} for side in ("left", "right")}
    detection = detect(SCENE, emissions, **sides)
    assert len(detection.wires()) == 18
    assert detection.error() < 0.002


def as_lines(emissions, points):
    """`points` makes a polygon's pixels from those of the wire's ends."""
    camera = Calibration(CAMERAS.camera_info(MESSAGES, 1, ""), False).camera
    for emission in emissions:
        if emission.topic in (LEFT, RIGHT):
            mount = list(CAMERAS.mounts.values())[emission.topic == RIGHT]
            load = SCENE.poses(np.array(seconds(emission.message)))[:3, 3]
            ends = np.array([[*(share * load), 1] for share in (0.2, 0.9)]) @ SE3.inverse(mount).T
            pixels = points(camera.pixels(ends[:, :2] / ends[:, 2:3]))
            corners = [MESSAGES.make("geometry_msgs/msg/Point32", x=x, y=y) for x, y in pixels]
            polygon = MESSAGES.make("geometry_msgs/msg/Polygon", points=corners)
            emission = emission._replace(
                message=MESSAGES.make(POLYGON, header=emission.message.header, polygon=polygon)
            )
        yield emission


OWN_LINES = {side: {"line": f"/{side}/line", "camera_info": f"/{side}/camera_info"} for side in ("left", "right")}


def test_a_users_own_lines_give_an_honest_covariance():
    random = np.random.default_rng(0)
    emissions = as_lines(emit(SCENE, 6), lambda pixels: random.permutation(random.normal(pixels, 0.5)))
    detection = detect(SCENE, emissions, **OWN_LINES)
    assert len(detection.wires()) == 103
    assert 0.6 < detection.nees() < 1.6
    assert detection.error() < 0.013  # the two planes alone, without the learned pivot, give 0.025


@pytest.mark.parametrize(
    ("points", "reason"),
    [
        (lambda pixels: [], "no_wire"),
        (lambda pixels: pixels[:1], "bad_line"),
        (lambda pixels: pixels * np.nan, "bad_line"),
        (lambda pixels: pixels + 5000, "bad_line"),
        (lambda pixels: np.add(pixels, [60, 0]), "misses_pivot"),
    ],
)
def test_a_bad_line_is_named(emissions, points, reason):
    assert detect(SCENE, as_lines(emissions, points), **OWN_LINES).pipeline.tally.dropped == {reason: 18}


def paired(arrivals):
    pairing = Pairing(tolerance=10_000_000)
    pairs = [pair for side, time in arrivals for pair in pairing.add(side, Stamped(time * 1_000_000, None))]
    return [tuple(frame and frame.stamp // 1_000_000 for frame in pair) for pair in pairs]


def test_frames_are_paired_by_stamp_whatever_their_order():
    assert paired([(0, 100), (0, 150), (0, 200), (1, 104), (1, 196), (1, 250), (0, 250)]) == [
        (100, 104),
        (150, None),
        (200, 196),
        (250, 250),
    ]


def test_pairing_starts_again_when_the_clock_jumps_back():
    assert paired([(0, 9000), (1, 9000), (0, 100), (1, 100)]) == [(9000, 9000), (100, 100)]
    with pytest.raises(DropError, match="duplicate"):
        paired([(0, 100), (0, 100)])


def test_a_node_that_is_behind_takes_only_the_newest_pair(emissions):
    pipeline = detect(SCENE, emissions[:5]).pipeline
    for emission in emissions[5:]:
        if emission.topic in (LEFT, RIGHT):
            pipeline.receive(int(emission.topic == RIGHT), emission.message)
    (result,) = pipeline.results(only_newest=True)
    assert result.stamp == stamp_of(emissions[-1].message.header)
    assert result.wire
    assert pipeline.tally.dropped == {"behind": 16}
