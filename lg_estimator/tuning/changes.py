"""Before and after, as rows of text."""

from collections.abc import Iterator, Sequence

import numpy as np

from lg_estimator.models.axes import POSITION
from lg_estimator.scoring.likelihood import shared_costs
from lg_estimator.tuning.one_estimator import Tuned
from lg_estimator.tuning.trial import Result
from lg_estimator.tuning.whole_file import numbers

_LARGEST_COUNTED = 25.0  # of a normalised innovation, so that outliers do not make the mean


def parameter_rows(tuned: Tuned) -> list[list[str]]:
    rows = [
        [f.tunable.label.removeprefix("sensors."), numbers(f.before), numbers(f.after), f.remark]
        for f in tuned.findings
    ]
    rows += [
        [s.parameter.removeprefix("sensors."), numbers(s.before), numbers(s.after), s.remark] for s in tuned.starts
    ]
    return [["parameter", "before", "after", ""], *rows]


def figure_rows(tuned: Tuned) -> list[list[str]]:
    before, after = (dict(_figures(results)) for results in (tuned.before, tuned.after))
    costs = [
        shared_costs([old.innovations, new.innovations]) for old, new in zip(tuned.before, tuned.after, strict=True)
    ]
    rows = [["on the whole recording", "before", "after"]]
    joined = np.hstack([np.array(pair) for pair in costs])
    if joined.size:
        rows.append(["log likelihood of a measurement", *(f"{-own.mean():.3f}" for own in joined)])
    return rows + [[name, before[name], after[name]] for name in before if name in after]


def _figures(results: Sequence[Result]) -> Iterator[tuple[str, str]]:
    for sensor in results[0].outliers:
        seen = [own for result in results for (name, _), own in result.innovations.items() if name == sensor]
        if seen:
            sizes = np.concatenate([own.distances / own.dimensions for own in seen])
            usual = sizes[sizes <= _LARGEST_COUNTED * max(1.0, np.median(sizes))]
            yield f"{sensor}: normalised innovation (1 is right)", f"{usual.mean():.3g}"
            yield f"{sensor}: outliers", str(sum(result.outliers[sensor] for result in results))
    for channel in dict.fromkeys(channel for result in results for channel in result.errors):
        scored = [result for result in results if channel in result.errors]
        error = np.sqrt(np.concatenate([result.squares[channel[1]] for result in scored]).mean())
        nees = np.concatenate([result.errors[channel].distances for result in scored]).mean() / len(channel[1])
        if channel[1][0] in POSITION:
            yield from {"position error, RMS (m)": f"{error:.3g}", "position NEES (1 is honest)": f"{nees:.3g}"}.items()
        else:
            yield from {"attitude error, RMS (deg)": f"{np.degrees(error):.3g}", "attitude NEES": f"{nees:.3g}"}.items()
