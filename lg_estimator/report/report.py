"""report.html: one page that needs no other file."""

from base64 import b64encode
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader

from lg_estimator.files.tables import Track, read_estimates
from lg_estimator.fusion.reading import SECOND
from lg_estimator.report import plots
from lg_estimator.report.learnt_section import learnt_section
from lg_estimator.report.sensor_log import SensorLog
from lg_estimator.scoring.scores import Errors
from lg_estimator.settings.settings import Settings


def render(template: str, **values: Any) -> str:
    loader = PackageLoader("lg_estimator.report", ".")
    environment = Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["image"] = lambda svg: "data:image/svg+xml;base64," + b64encode(svg).decode()
    return environment.get_template(template).render(**values)


def write_report(
    path: Path,
    bag: Path,
    settings: Settings,
    summary: dict[str, Any],
    log: SensorLog,
    truth: Track | None,
    errors: Errors | None,
    pictures: list[tuple[int, bytes]],
) -> None:
    """Plots the estimates.csv that lies beside `path`."""
    estimates = read_estimates(path.parent, every=1 + summary["estimates"] // plots.MOST_POINTS)
    span = estimates.track.times[0], estimates.track.times[-1]
    faults = [fault | {"sensor": name} for name, own in summary["sensors"].items() for fault in own["faults"]]
    page = render(
        "report.html",
        faults=sorted(faults, key=lambda fault: fault["start"]),
        start=span[0],
        bag="/".join(bag.resolve().parts[-2:]),
        summary=summary,
        duration=span[1] - span[0],
        has_truth=errors is not None,
        path=plots.path(estimates.track, truth) if estimates.track.positions.any() else None,
        pictures=[(max(stamp / SECOND - span[0], 0.0), b64encode(jpeg).decode()) for stamp, jpeg in pictures],
        uncertainty=plots.uncertainty(estimates, errors, settings.model.axes, faults),
        states=plots.states(estimates),
        learnt={
            sensor.name: learnt_section(sensor, summary["sensors"][sensor.name], log.learnt[sensor.name], span)
            for sensor in settings.sensors
            if summary["sensors"][sensor.name]["learnt"]
        },
        sensor_plots={name: plots.sensor(log, name, span, own["faults"]) for name, own in summary["sensors"].items()},
    )
    path.write_text(page, encoding="utf-8")
