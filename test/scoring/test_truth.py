"""What `--truth` takes besides a TUM file and a topic of poses. Fixes are in test_navsat."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from lg_estimator.bags.bags import read_bag
from lg_estimator.errors import InputError
from lg_estimator.fusion.reading import SECOND
from lg_estimator.groups import SE3
from lg_estimator.scenarios.writing import START
from lg_estimator.scoring.truth import read_truth
from lg_estimator.simulation.motion import pose_from
from robots import ROVER
from support import MESSAGES, cloud, write_emissions

STAMPS = [START + step * SECOND for step in range(5)]
POSES = SE3.exp(np.outer(range(5), [0.1, 0.2, 0.3, 1, 2, 0.5]))
QUATERNIONS = Rotation.from_matrix(POSES[:, :3, :3]).as_quat()
CAMERA = pose_from((1, 0, 2), (-np.pi / 2, 0, -np.pi / 2))
MARKER = pose_from((0, 0, 1))


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    mounts = [(0, "base_link", "camera", CAMERA), (0, "marker", "true_base", SE3.inverse(MARKER))]
    emissions = [(START, "/tf_static", MESSAGES.transforms([*mounts, (0, "site", "mocap", pose_from((9, 0, 0)))]))]
    for stamp, pose in zip(STAMPS, POSES, strict=True):
        moving = [(stamp, "mocap", "marker", pose_from((-9, 0, 0)) @ pose @ MARKER)]
        emissions += [(stamp, "/tf", MESSAGES.transforms(moving)), (stamp, "/flow", cloud(stamp, "camera", [1, 2, 3]))]
    with read_bag(write_emissions(tmp_path_factory.mktemp("truth") / "bag", emissions)) as reader:
        yield reader


def assert_true(track, has_orientation=True):
    assert_allclose(track.times, np.array(STAMPS) / SECOND, rtol=0, atol=1e-6)
    assert_allclose(track.positions, POSES[:, :3, 3], atol=1e-6)
    rotations = POSES[:, :3, :3] if has_orientation else np.tile(np.eye(3), (5, 1, 1))
    assert_allclose(Rotation.from_quat(track.quaternions).as_matrix(), rotations, atol=1e-6)


def test_a_tf_frame(bag):
    assert_true(read_truth("true_base", bag, ROVER.settings()))
    assert_allclose(read_truth("mocap:true_base", bag).positions[0], (-9, 0, 0), atol=1e-9)
    with pytest.raises(InputError, match="These frames move: marker mocap"):
        read_truth("camera", bag)


@pytest.mark.parametrize("columns", [3, 7, 16], ids=["leica", "vicon", "state"])
def test_a_file_of_euroc(bag, tmp_path, columns):
    rows = np.hstack([POSES[:, :3, 3], np.roll(QUATERNIONS, 1, axis=1), np.ones((5, 9))])[:, :columns]
    lines = [",".join(map(str, [stamp, *row])) for stamp, row in zip(STAMPS, rows.tolist(), strict=True)]
    (tmp_path / "data.csv").write_text("\n".join(["#timestamp, p_RS_R_x [m]", *lines]))
    assert_true(read_truth(str(tmp_path / "data.csv"), bag), has_orientation=columns > 3)


def test_a_file_of_kitti(bag, tmp_path):
    rows = (SE3.inverse(CAMERA) @ POSES @ CAMERA)[:, :3].reshape(-1, 12)
    np.savetxt(path := tmp_path / "00.txt", rows)
    assert_true(read_truth(str(path), bag))
    np.savetxt(path, rows[::2])
    with pytest.raises(InputError, match=r"Put a times\.txt of 3 lines"):
        read_truth(str(path), bag)
    np.savetxt(tmp_path / "times.txt", [0.0, 2.0, 4.0])
    assert read_truth(str(path), bag).times.tolist() == [stamp / SECOND for stamp in STAMPS[::2]]
