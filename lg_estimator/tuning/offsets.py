"""The time offsets that are written: causal, and from the search or else from what was learnt."""

from collections.abc import Sequence

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.pipeline.learnt_text import worded
from lg_estimator.settings.settings import SensorSettings
from lg_estimator.tuning.findings import ARE_LATE
from lg_estimator.tuning.starts import Start, learnt_offset
from lg_estimator.tuning.trial import Result
from lg_estimator.tuning.tunables import Kind, Panel

_CAUSAL_SLACK = 0.005  # s


def causal(panel: Panel, setting: Array) -> Array:
    """No message tells of a time after it arrived. If one would, then it is the others that are stamped late."""
    leads = _leads(panel, setting)
    if panel.to_truth or leads.max() <= _CAUSAL_SLACK:
        return setting
    return setting - np.isfinite(leads) * setting[leads.argmax()]


def offset_starts(
    panel: Panel, fitted: Array, sensors: Sequence[SensorSettings], results: Sequence[Result]
) -> list[Start]:
    """For the offsets that the search's setting, `fitted`, left alone. `sensors` and `results` have its changes."""
    offsets = {tunable.sensor: index for index, tunable in enumerate(panel.tunables) if tunable.kind is Kind.OFFSET}
    if not offsets:
        return []
    taken = causal(panel, fitted)
    setting, found = taken.copy(), {}
    for sensor in (sensor for sensor in sensors if sensor.name in offsets):
        index = offsets[sensor.name]
        if not (fitted[index] or taken[index]) and (learnt := learnt_offset(sensor, results)):
            tunable = panel.tunables[index]
            setting[index], found[index] = learnt.value - tunable.start[0], learnt
            # The others' offsets, if a truth has fixed them, cannot give way.
            is_barred = panel.to_truth and _leads(panel, setting)[index] > _CAUSAL_SLACK
            setting[index] *= tunable.low <= setting[index] <= tunable.high and not is_barred
    written, starts = causal(panel, setting), []
    for index in offsets.values():
        tunable = panel.tunables[index]
        if (after := tunable.values(float(written[index]))) != tunable.values(float(taken[index])):
            if written[index] == setting[index]:
                remark = f"learnt: {worded(found[index])}"
            else:
                remark = f"learnt, +- {found[int(_leads(panel, setting).argmax())].stddev:.2g} s: {ARE_LATE}"
            starts.append(Start(tunable.parameter, tunable.start, after, remark))
    return starts


def _leads(panel: Panel, setting: Array) -> Array:
    """For each offset, how long after their arrival the messages' times would be. Minus infinity for other tunables."""
    delays = [panel.habits[k.sensor].delay - k.start[0] if k.kind is Kind.OFFSET else np.inf for k in panel.tunables]
    return setting - (np.array(delays) - min(delays))
