"""Every compiled kernel gives what its NumPy reference gives."""

import io
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cars import unlearning
from lg_estimator.files.tables import TableWriter
from lg_estimator.filters import Gaussian, Innovation
from lg_estimator.fusion.estimate import Estimate
from lg_estimator.groups import SE2, SE3, SE23, SO2, SO3, Product, Rn
from lg_estimator.kernels import SWITCH, fast
from lg_estimator.kernels.folder import cache_folder, is_complete
from lg_estimator.scenarios.catalogue import SCENARIOS
from lg_estimator.settings.settings import build_settings
from lg_estimator.stereo_odometry.simulation.tracks import FlowTracker
from robots import FLYER, POSES, ROVER
from support import FILTERS, ROOT, emit, play, variant

pytest.importorskip("numba")
pytestmark = pytest.mark.skipif(os.environ.get(SWITCH) == "0", reason=f"{SWITCH} is 0")

ROBOTS = {
    "planar": variant(ROVER, heading_hypotheses=2),
    "inertial": variant(
        FLYER,
        replace(FLYER.devices[0], outages=((1.5, 1.9),)),
        POSES,
        nonholonomic=True,
        nonholonomic_stddev=9.0,
        datum=[47.0, 8.0, 400.0],
    ),
    "unlearning": unlearning(FLYER),
    "ego_motion": replace(
        variant(SCENARIOS["stereo"], FlowTracker(topic="/flow", rate=10, wrong_share=0.2)), camera_node=None
    ),
}


@pytest.fixture
def both(monkeypatch):
    """The results of a function with the kernels, and without."""

    def results(function):
        assert fast.on
        compiled = function()
        with monkeypatch.context() as patch:
            patch.setattr(fast, "on", False)
            return compiled, function()

    return results


@pytest.mark.parametrize("group", [SO2, SE2, SO3, SE3, SE23, Product(Rn(2), SE2, Product(SE23, Rn(0), SO2), SO3)])
@pytest.mark.parametrize("angle", [0.0, 1e-9, 0.03, 0.032, 0.999, 1.001, 3.1])
def test_group_operations(both, group, angle):
    a, b = np.random.default_rng(0).normal(size=(2, 5, group.dim)) * [[[angle / 3]], [[1.0]]]
    x, y = group.exp(a), group.exp(b)

    def operations():
        batched = [group.exp(a), group.log(x), group.plus(y, a), group.plus(y[0], a), group.minus(x, y[0])]
        return [*batched, group.adjoint(y[0]), group.right_jacobian(a[0]), group.exp(np.ones(group.dim, int))]

    for compiled, reference in zip(*both(operations), strict=True):
        assert compiled.shape == reference.shape
        assert_allclose(compiled, reference, atol=1e-11)


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("robot", ROBOTS)
def test_whole_runs(both, robot, name):
    scenario = variant(ROBOTS[robot], filter=name, particles=100)
    emissions = emit(scenario, 2.5)
    compiled, reference = both(lambda: play(scenario, emissions).estimates())
    assert len(compiled) == len(reference) > 15
    for field in ("pose", "pose_covariance", "twist", "twist_covariance"):
        found, expected = (np.array([getattr(estimate, field) for estimate in run]) for run in (compiled, reference))
        assert_allclose(found, expected, rtol=1e-5, atol=1e-6 * np.abs(expected).max(), err_msg=field)


@pytest.mark.parametrize("least", [1.0, 1e-4, 1e-9])
def test_cd_ekf_keeps_the_small_variances_of_a_nearly_singular_covariance(both, least):
    settings = build_settings(
        {"filter": "cd_ekf", "model": "inertial", "sensors.i.type": "imu", "sensors.i.topic": "i"}
    )
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(15, 15)))[0]
    belief = Gaussian(settings.model.group.identity(), axes * np.geomspace(0.1, 0.1 * least, 15) @ axes.T)
    compiled, reference = both(lambda: settings.filter.predict(belief, settings.model, None, 0.005).covariance)
    assert_allclose(np.linalg.eigvalsh(compiled), np.linalg.eigvalsh(reference), rtol=1e-5)


def test_those_runs_reach_every_kernel(monkeypatch):
    from lg_estimator.kernels.compiler import KERNELS

    assert fast.on
    unreached = set(fast.twins) - {"table_text"}

    def noted(name, twin, *given):
        result = twin(*given)
        unreached.difference_update([name] if result is not None else [])
        return result

    for name, twin in fast.twins.items():
        monkeypatch.setitem(fast.twins, name, partial(noted, name, twin))
    others = [("ego_motion", "mef"), ("planar", "ekf"), ("unlearning", "ekf")]
    for robot, name in [*(("inertial", name) for name in FILTERS), *others]:
        play(variant(ROBOTS[robot], filter=name, particles=100), emit(ROBOTS[robot], 1))
    assert not unreached
    assert all(len(kernel.signatures) == 1 for kernel in KERNELS.values())  # so none was compiled on the way


def test_a_kernel_leaves_what_it_cannot_take_to_the_reference():
    assert fast.on
    assert Innovation([3, 0], [[1, 0], [0, 4]]).surprise() == pytest.approx((9, np.log(4)))
    assert Innovation(np.ones(2), np.diag([1.0, -4.0])).surprise() == pytest.approx((0.75, np.log(4)))
    with pytest.raises(ValueError, match=r"shape|dimension|aligned"):
        Innovation(np.ones(3), np.eye(2)).surprise()


def test_tables(both):
    random = np.random.default_rng(0)
    numbers = random.normal(size=(300, 45)) * 10.0 ** random.integers(-30, 30, (300, 45))
    numbers[0, 3:14] = [0.0, -0.0, 1.0, 0.1, 9.9999999999999, 1e-4, 9.99999999999999e-5, 1e9, 1e12, 1e22, 1e-290]
    poses = SE3.exp(random.normal(size=(300, 6)) * [2, 2, 2, 1e-8, 1, 5e6])

    def text():
        writer = TableWriter(trajectory := io.StringIO(), estimates := io.StringIO(), ["bias"])
        for row, (pose, own) in enumerate(zip(poses, numbers, strict=True)):
            writer.write(
                Estimate(
                    1_700_000_000 * 10**9 + 7 * row, pose, own[9:].reshape(6, 6), own[3:9], None, {"bias": own[0]}, 1
                )
            )
        writer.flush()
        return trajectory.getvalue().split() + estimates.getvalue().replace(",", " ").split()

    words = np.array(both(text))
    differing = words[:, words[0] != words[1]].astype(float)
    assert differing.shape[1] < 0.005 * words.shape[1]
    assert_allclose(*differing, rtol=1e-8)


def run_python(code, **environment):
    return subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True, check=True
    )


def test_a_second_start_takes_every_kernel_from_the_cache():
    assert fast.on
    assert is_complete(cache_folder())
    code = "from lg_estimator.kernels import fast; fast.load(); from lg_estimator.kernels.compiler import KERNELS as K;"
    assert (
        run_python(code + "print(sum(len(k.stats.cache_misses) for k in K.values()), len(K) > 9)").stdout == "0 True\n"
    )


def test_the_cache_is_never_in_the_package_and_falls_back_from_a_home_that_cannot_be_written(tmp_path, monkeypatch):
    assert fast.on
    assert not list((ROOT / "lg_estimator").rglob("*.nbi"))
    (tmp_path / "file").touch()
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    folder = cache_folder()
    assert (folder.parent.parent, folder.parent.stat().st_mode & 0o777) == (tmp_path, 0o700)
    shutil.rmtree(folder.parent)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "file"))
    assert cache_folder() is None


@pytest.mark.parametrize("fault", ["ModuleNotFoundError(name='numba')", "ImportError('needs another NumPy')"])
def test_a_missing_or_broken_numba_leaves_the_reference(tmp_path, fault):
    (tmp_path / "numba.py").write_text(f"raise {fault}")
    code = "import numpy; from lg_estimator.groups import SO3; print(SO3.exp(numpy.zeros(3)).trace())"
    done = run_python(code, PYTHONPATH=f"{tmp_path}{os.pathsep}{ROOT}")
    assert (done.stdout, "needs another NumPy" in done.stderr) == ("3.0\n", "NumPy" in fault)


@pytest.mark.parametrize("file", sorted((ROOT / "config").glob("*.yaml")), ids=lambda file: file.name)
def test_checking_a_file_does_not_wait_for_the_kernels(file):
    code = f"import sys; from lg_estimator.cli.main import main; main(['check', {str(file)!r}]);"
    assert run_python(code + "print('numba' in sys.modules)").stdout.endswith("False\n")
