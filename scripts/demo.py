"""Runs simulator_node and the nodes that it feeds as processes, records them, and scores the estimate."""

import argparse
import fcntl
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from lg_estimator.bags.bags import read_bag, write_bag
from lg_estimator.errors import InputError
from lg_estimator.messages.types import POSE
from lg_estimator.replay.replay import replay
from lg_estimator.scenarios.catalogue import SCENARIOS
from lg_estimator.scenarios.writing import write_simulation
from lg_estimator.scoring.scores import errors_against, scores
from lg_estimator.scoring.truth import read_truth, track_of
from lg_estimator.simulation.scenario import TRUTH_TOPIC

WARM_UP_SHARE = 0.4  # of the run: the robot starts at rest with its heading unknown
START_TIMEOUT = 60.0  # s


@contextmanager
def process(module: str, *arguments: str) -> Iterator[subprocess.Popen]:
    child = subprocess.Popen([sys.executable, "-m", f"lg_estimator.nodes.{module}", "--ros-args", *arguments])
    try:
        yield child
    finally:
        child.send_signal(signal.SIGINT)
        try:
            child.wait(10)
        except subprocess.TimeoutExpired:
            child.kill()


def free_domain() -> int:
    """One that no other demo is using. Its lock lasts as long as this process."""
    for domain in range(215, 232):
        with suppress(OSError):
            lock = os.open(Path(tempfile.gettempdir(), f"lg_estimator-demo-{domain}"), os.O_CREAT | os.O_RDONLY, 0o644)
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return domain
    sys.exit("Too many demos are running; wait for one to end.")


def record_live(name: str, duration: float, folder: Path) -> None:
    # Away from any real robot on this machine or its network.
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ["ROS_DOMAIN_ID"] = str(free_domain())
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    from lg_estimator.nodes.ros import LATCHED, message_class

    scenario, parameters = SCENARIOS[name], folder / "params.yaml"
    parameters.write_text(scenario.parameter_file())
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    recorder = rclpy.create_node("recorder")
    outputs = {"estimator": "/pose"}
    if camera := scenario.camera_node:
        outputs[camera.kind.executable.removesuffix("_node")] = camera.parameters["output"]
    with write_bag(folder / "bag") as bag, ExitStack() as stack:
        nodes = [stack.enter_context(process(module, "--params-file", str(parameters))) for module in outputs]

        def record(topic: str, kind: str, data: bytes) -> None:
            bag.write_raw(topic, kind, recorder.get_clock().now().nanoseconds, data)

        for topic, kind in (scenario.topics | {"/pose": POSE}).items():
            qos = LATCHED if topic == "/tf_static" else 1000
            recorder.create_subscription(message_class(kind), topic, partial(record, topic, kind), qos, raw=True)
        deadline = time.monotonic() + START_TIMEOUT
        while not all(map(recorder.count_publishers, outputs.values())):
            if any(node.poll() is not None for node in nodes) or time.monotonic() > deadline:
                raise InputError("A node did not start; see its output above.")
            rclpy.spin_once(recorder, timeout_sec=0.1)
        with process("simulator", "-p", f"scenario:={name}", "-p", f"duration:={duration}") as simulator:
            while simulator.poll() is None:
                rclpy.spin_once(recorder, timeout_sec=0.1)
        if simulator.returncode or any(node.poll() is not None for node in nodes):
            raise InputError("A node ended early; see its output above.")
    rclpy.shutdown()


def live_scores(path: Path, axes: tuple[str, ...], warm_up: float) -> dict[str, float]:
    with read_bag(path) as bag:
        poses = [message for _, _, message in bag.messages(["/pose"])]
        truth = read_truth(TRUTH_TOPIC, bag)
    covariances = np.array([message.pose.covariance for message in poses]).reshape(-1, 6, 6)
    errors = errors_against(truth, track_of(poses, "/pose"), covariances)
    if errors is None:
        raise InputError("estimator_node published nothing while the simulator ran.")
    return scores(errors.after(errors.times[0] + warm_up), axes)


def demo(name: str, duration: float, output: Path) -> None:
    nodes, warm_up = SCENARIOS[name].settings(), WARM_UP_SHARE * duration
    (settings,) = nodes.estimators.values()
    is_live = all(find_spec(module) for module in ("rclpy", "tf2_msgs"))
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, name)
        if is_live:
            names = " and ".join(node[1:] for node in (*nodes.cameras, *nodes.estimators))
            print(f"Running simulator_node ({name}) with {names} over DDS for {duration:g} s...", flush=True)
            folder.mkdir()
            record_live(name, duration, folder)
        else:
            print("ROS 2 is not available here, so the demo replays a simulated bag instead of running the nodes.")
            write_simulation(SCENARIOS[name], folder, duration)
        summary = replay(folder / "bag", nodes, output, truth=TRUTH_TOPIC, warm_up=warm_up)
        found = live_scores(folder / "bag", settings.model.axes, warm_up) if is_live else summary["scores"]
    error = (
        f"{found['wire_rad']:.4f} rad RMS in the wire's direction"
        if "wire_rad" in found
        else f"{found['position_m']:.3f} m and {found['attitude_deg']:.2f} deg RMS; "
        f"NEES {found['nees']:.2f} (1 is an honest covariance)"
    )
    print(f"{'Live' if is_live else 'Replayed'} error after the first {warm_up:g} s: {error}.")
    print(f"Report{', from a replay of the same messages' if is_live else ''}: {output.resolve() / 'report.html'}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="scripts/demo", description=__doc__)
    parser.add_argument("scenario", nargs="?", default="wheeled", choices=list(SCENARIOS))
    parser.add_argument("--duration", type=float, default=15.0, help="seconds; default: 15")
    parser.add_argument("-o", "--output", type=Path, default=Path(__file__).parents[1] / "out" / "demo")
    parsed = parser.parse_args()
    if parsed.duration < 3:
        parser.error("--duration must be at least 3")
    try:
        demo(parsed.scenario, parsed.duration, parsed.output)
    except InputError as error:
        parser.exit(2, f"error: {error}\n")
    except KeyboardInterrupt:
        parser.exit(130)
