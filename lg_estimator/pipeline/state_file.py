"""What a node remembers across restarts, as a file."""

import json
import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.fusion.reading import SECOND
from lg_estimator.fusion.startup.prior import LastSeen, Prior
from lg_estimator.groups import SE3
from lg_estimator.groups.se3 import position_and_quaternion
from lg_estimator.learning.learnt import Learnt
from lg_estimator.messages.fields import pose_of
from lg_estimator.pipeline.pipeline import Pipeline
from lg_estimator.settings.settings import SensorSettings

FORMAT, VERSION = "lg_estimator state", 1
_LARGEST = 1 << 22  # bytes
_STANDING = 0.005  # m and rad: a robot that has moved less spares its flash memory
_LONGEST_UNSAVED = 60 * SECOND
_OF_NO_BEARING = ("enabled", "gate", "stddev", "message_type")  # on what a sensor learns


class StateFile:
    def __init__(self, path: Path, node: str, pipeline: Pipeline) -> None:
        """Gives the pipeline what the file holds. One that cannot be used is named, and left as it is."""
        self._path, self._node, self._pipeline = path.expanduser(), node, pipeline
        self._writer = ThreadPoolExecutor(1)  # a sync can take longer than a tick
        self._writing: Future[None] | None = None
        self._saved: tuple[LastSeen | None, tuple[float, ...]] = None, ()
        self._is_ours = True
        try:
            with self._path.open("rb") as file:
                self._restore(json.loads(file.read(_LARGEST)))
        except FileNotFoundError:
            pass
        except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError, OverflowError) as error:
            self._is_ours = False
            cause = error if isinstance(error, OSError | _ForeignError) else f"it is damaged ({error!r})"
            pipeline.notify(
                f"{self._path} is not used: {cause}. Starting afresh. The file is left as it is, and nothing is "
                "remembered until it is moved away."
            )

    def save_if_changed(self) -> None:
        knowledge, (last, datum) = self._pipeline.knowledge(), self._saved
        seen = knowledge.last_seen
        is_news = datum != self._pipeline.context.globe.datum or _differ(seen, last)
        if is_news and (self._writing is None or self._writing.done()):
            self._save(knowledge)

    def close(self) -> None:
        self._save(self._pipeline.knowledge())
        self._writer.shutdown()

    def _save(self, knowledge: Prior) -> None:
        self._is_ours = self._is_ours or not os.path.lexists(self._path)
        globe, settings, seen = self._pipeline.context.globe, self._pipeline.settings, knowledge.last_seen
        if not (self._is_ours and (seen or knowledge.learnt or globe.datum or self._saved[0])):
            return
        content: dict[str, Any] = {"format": FORMAT, "version": VERSION, "node": self._node, "frames": self._frames}
        content |= {"datum": globe.datum, "datum_heading": globe.heading, "given_datum": self._given_datum}
        if seen:
            content["pose"] = {
                "stamp": seen.stamp,
                "value": position_and_quaternion(seen.pose),
                "covariance": seen.pose_covariance.ravel().tolist(),
                "twist": seen.twist.tolist(),
            }
        content["sensors"] = {
            sensor.name: {"parameters": _parameters(sensor), "learnt": {k: v._asdict() for k, v in learnt.items()}}
            for sensor in settings.sensors
            if (learnt := knowledge.learnt.get(sensor.name))
        }
        self._saved = seen, globe.datum
        self._writing = self._writer.submit(_replace, self._path, json.dumps(content), self._pipeline.notify)

    def _restore(self, content: dict[str, Any]) -> None:
        pipeline, globe = self._pipeline, self._pipeline.context.globe
        if content.get("format") != FORMAT:
            raise _ForeignError("it is no state file")
        if content["version"] != VERSION:
            raise _ForeignError(f"it is of a newer version, {content['version']}, and this release reads {VERSION}")
        if content["node"] != self._node:
            raise _ForeignError(f"it belongs to {content['node']}")
        datum, seen, learnt = _finite(content["datum"]).tolist(), _last_seen(content.get("pose")), {}
        (heading,) = _finite([content["datum_heading"]]).tolist()
        if len(datum) not in (0, 2, 3) or any(abs(latitude) > 90 for latitude in datum[:1]):
            raise ValueError("datum")
        for sensor in (sensor for sensor in pipeline.settings.sensors if sensor.name in content["sensors"]):
            own, parameters = content["sensors"][sensor.name], _parameters(sensor)
            if all(parameters.get(key, value) == value for key, value in own["parameters"].items()):
                learnt[sensor.name] = {
                    state: Learnt._make([*_finite([found["value"], found["stddev"]]).tolist(), str(found["unit"])])
                    for state, found in own["learnt"].items()
                }
            else:
                pipeline.notices.inform(f"{sensor.name}: its parameters have changed, so its errors are learnt afresh.")
        if (content["frames"], content["given_datum"]) == (self._frames, self._given_datum):
            globe.place(tuple(datum), heading)
        elif seen:
            seen = None
            pipeline.notify(f"The pose in {self._path} is not used, since the frames or the datum have changed.")
        pipeline.reset(Prior(seen, learnt))
        pipeline.notices.inform(f"Going on from {self._path}.")
        self._saved = seen, globe.datum

    @property
    def _frames(self) -> list[str]:
        return [self._pipeline.context.world_frame, self._pipeline.context.base_frame]

    @property
    def _given_datum(self) -> list[float]:
        options = self._pipeline.settings.options
        return [*options.datum, options.datum_heading]


class _ForeignError(ValueError):
    pass


def _differ(seen: LastSeen | None, saved: LastSeen | None) -> bool:
    if not (seen and saved):
        return seen is not saved
    has_moved = np.abs(SE3.minus(seen.pose, saved.pose)).max() > _STANDING or seen.twist.any() != saved.twist.any()
    return bool(has_moved or abs(seen.stamp - saved.stamp) > _LONGEST_UNSAVED)


def _parameters(sensor: SensorSettings) -> dict[str, Any]:
    own = {key: value for key, value in vars(sensor.options).items() if key not in _OF_NO_BEARING}
    return dict(json.loads(json.dumps(own | {"type": sensor.type_name})))


def _last_seen(entry: dict[str, Any] | None) -> LastSeen | None:
    if entry is None:
        return None
    value, covariance = _finite(entry["value"]).reshape(7), _finite(entry["covariance"]).reshape(6, 6)
    if abs(np.linalg.norm(value[3:]) - 1) > 1e-3:
        raise ValueError("quaternion")
    if np.linalg.eigvalsh(covariance)[0] < 0:
        raise ValueError("covariance")
    pose = pose_of(value.tolist())
    return LastSeen(int(entry["stamp"]), pose, covariance, _finite(entry["twist"]).reshape(6))


def _finite(values: Any) -> Array:
    if (numbers := np.array(values, float)).ndim != 1 or not np.isfinite(numbers).all():
        raise ValueError("not finite")
    return numbers


def _replace(path: Path, text: str, notify: Callable[[str], None]) -> None:
    """The new file is whole on the disk before it takes the old one's name, so a power cut leaves one or the other."""
    try:
        path = path.resolve()
        path.parent.mkdir(parents=True, exist_ok=True)
        with (fresh := path.with_name(f".{path.name}.new")).open("w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        fresh.replace(path)
    except OSError as error:
        notify(f"The state cannot be written to {path}: {error.strerror}.")
