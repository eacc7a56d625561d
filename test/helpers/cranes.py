"""Runs the wire detector, and the estimator behind it, on rendered images in memory."""

from dataclasses import dataclass

import numpy as np

from lg_estimator.crane.outputs import WireOutputs
from lg_estimator.crane.pipeline import WirePipeline
from lg_estimator.crane.settings import WireSettings
from lg_estimator.crane.simulation.devices import StereoCamera
from lg_estimator.crane.simulation.swinging import Swing, move
from lg_estimator.fusion.reading import SECOND
from lg_estimator.scenarios.catalogue import SCENARIOS
from lg_estimator.scenarios.writing import START
from lg_estimator.settings.parameter_file import flatten
from lg_estimator.simulation.scenario import Emission
from support import MESSAGES, emit, play, variant

CRANE = SCENARIOS["crane"]
WIRE = {"type": "wire_line", "topic": "/wire/line"}
SIDES = {"left": 0, "right": 1}


def scene(length=1.3, swing=0.15, **camera):
    """A load in gusts on a wire of known length, and nothing but the cameras."""
    motion = Swing(move(length), (0.4 * swing, -swing, 1.0), (swing * 2 / length**0.5, 0, 0), gusts=0.02)
    return variant(CRANE, StereoCamera(rate=17, **camera), motion=motion, length=length, sensors={"wire": WIRE})


@dataclass
class Detection:
    scenario: object
    pipeline: WirePipeline
    results: list
    emissions: list  # for the estimator
    log: list

    def wires(self, cameras=2):
        return [r for r in self.results if r.wire and sum(map(bool, r.wire.sights)) == cameras]

    def errors(self):
        """Of each stereo line: the turn about x and y from the true direction, and its covariance."""
        lines = self.wires()
        true = self.scenario.poses(np.array([(r.stamp - START) / SECOND for r in lines]))[:, :3, 2]
        turns = np.cross(true, [r.wire.line.direction for r in lines])
        across = np.array([r.wire.line.pose[:3, :2] for r in lines])
        covariances = across.swapaxes(1, 2) @ np.array([r.wire.line.covariance[3:, 3:] for r in lines]) @ across
        return (turns[:, None] @ across)[:, 0], covariances

    def error(self):
        return np.sqrt(np.square(self.errors()[0]).sum(axis=1).mean())

    def nees(self):
        errors, covariances = self.errors()
        return (errors * np.linalg.solve(covariances, errors[..., None])[..., 0]).mean()

    def estimated(self):
        return play(self.scenario, self.emissions)


def detect(scenario, emissions, **overrides):
    log, results, passed_on = [], [], []
    pipeline = WirePipeline(WireSettings.build(flatten(scenario.camera_node.parameters | overrides)), log.append)
    outputs = WireOutputs(pipeline, MESSAGES)
    for arrival, topic, message in emissions:
        _, side, *rest = topic.split("/")
        if side not in SIDES:
            passed_on.append(Emission(arrival, topic, message))
            if side == "tf_static":
                pipeline.receive_transforms(message, static=True)
        elif rest == ["camera_info"]:
            pipeline.rig.receive_info(SIDES[side], message)
        else:
            pipeline.receive(SIDES[side], message)
            for result in pipeline.results():
                results.append(result)
                passed_on += [Emission(arrival, *out) for out in outputs.of(result, lambda _: False).items()]
    return Detection(scenario, pipeline, results, passed_on, log)


def watch(scenario, duration, seed=0):
    return detect(scenario, emit(scenario, duration, seed))


def raw_image(messages, header, pixels):
    """From 8-bit grey or BGR."""
    layout = {"height": len(pixels), "width": pixels.shape[1], "step": pixels[0].size}
    encoding, data = "mono8" if pixels.ndim == 2 else "bgr8", messages.numbers(pixels, np.uint8)
    return messages.make("sensor_msgs/msg/Image", header=header, encoding=encoding, data=data, **layout)
