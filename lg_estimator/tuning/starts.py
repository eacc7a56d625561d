"""What was learnt, as the parameters that the next run starts from."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from lg_estimator.errors import InputError
from lg_estimator.learning.blocks import Mount, TimeOffset
from lg_estimator.learning.learnt import Learnt
from lg_estimator.models.axes import ORIENTATION, POSITION
from lg_estimator.pipeline.learnt_text import readable, rounded, worded
from lg_estimator.plugins.parameters import Numbers, build_options
from lg_estimator.report.corrections import Calibration, corrections
from lg_estimator.settings.checks import declared
from lg_estimator.settings.settings import SensorSettings
from lg_estimator.tuning.trial import Result

_MOUNT = tuple(f"mount_{axis}" for axis in POSITION + ORIENTATION)  # the order of `initial_mount`

_Corrections = Sequence[tuple[Calibration, Learnt]]


class Start(NamedTuple):
    parameter: str  # dotted
    before: Sequence[float]
    after: Sequence[float]
    remark: str
    is_list: bool = False

    @property
    def value(self) -> Any:
        return list(self.after) if self.is_list else self.after[0]


def learnt_starts(sensor: SensorSettings, results: Sequence[Result]) -> Iterator[Start]:
    """One for each `initial_NAME` that the sensor declares, and that its block NAME has found wrong."""
    by_name: dict[str, list[tuple[Calibration, Learnt]]] = {}
    for calibration, learnt in _corrections(sensor, results):
        by_name.setdefault(f"initial_{calibration.block.name}", []).append((calibration, learnt))
    for name, found in by_name.items():
        if name in declared(sensor.options) and (start := _start(sensor, name, found)):
            yield start


def learnt_offset(sensor: SensorSettings, results: Sequence[Result]) -> Learnt | None:
    """The whole of it, with the `time_offset` that the runs were given."""
    return next((learnt for own, learnt in _corrections(sensor, results) if isinstance(own.block, TimeOffset)), None)


def _corrections(sensor: SensorSettings, results: Sequence[Result]) -> _Corrections:
    return corrections(sensor, [result.learnt.get(sensor.name, {}) for result in results])


def _start(sensor: SensorSettings, name: str, found: _Corrections) -> Start | None:
    """The values that were not found wrong stay. None if the parameter cannot take the result."""
    given, block = declared(sensor.options), found[0][0].block
    declaration, value = given[name]
    if isinstance(block, Mount):  # two blocks share the parameter
        before = dict(zip(_MOUNT, value or (0.0,) * len(_MOUNT), strict=False))
    else:
        before = dict(zip(block.names, block.starts.tolist(), strict=True))
    after = before | {calibration.state: rounded(learnt) for calibration, learnt in found}
    figures = [
        f"{own.state} {worded(readable(learnt))}" if len(before) > 1 else worded(learnt) for own, learnt in found
    ]
    remark, is_list = f"learnt: {', '.join(figures)}", declaration.kind == Numbers
    start = Start(f"sensors.{sensor.name}.{name}", list(before.values()), list(after.values()), remark, is_list)
    try:
        build_options(type(sensor.options), {key: own for key, (_, own) in given.items()} | {name: start.value})
    except InputError:
        return None
    return start if is_list or len(after) == 1 else None
