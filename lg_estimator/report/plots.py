"""The report's figures, as SVG."""

import io
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from lg_estimator.arrays import Array
from lg_estimator.files.tables import Estimates, Track
from lg_estimator.models.axes import ORIENTATION, POSITION
from lg_estimator.report.sensor_log import SensorLog
from lg_estimator.scoring.scores import Errors

MOST_POINTS = 3000
_SMALL_COLUMNS, _SMALL_POINTS = 3, 300  # of small plots
_AXES = POSITION + ORIENTATION
_UNITS = ("m",) * 3 + ("deg",) * 3
_SCALES = (1.0,) * 3 + (180 / np.pi,) * 3
_STATE_UNITS = {"gyro_bias": "rad/s", "accel_bias": "m/s²", "swing_roll": "rad", "swing_pitch": "rad", "length": "m"}
_BLUE, _RED, _GREY = "#1f6fb2", "#c8352b", "#555555"
_COLOURS = (_BLUE, "#e08a00", "#2a9160")


def path(track: Track, truth: Track | None) -> bytes:
    return _paths({"estimate": (track, _BLUE)}, truth)


def paths(tracks: Mapping[str, Track], truth: Track | None, names: Sequence[str]) -> bytes | None:
    """In this and the next two, a filter's place in `names` gives its colour."""
    if not any(track.positions.any() for track in tracks.values()):
        return None
    return _paths({name: (track, f"C{names.index(name)}") for name, track in tracks.items()}, truth)


def trade_off(points: Mapping[str, tuple[float, float]], figure_name: str, names: Sequence[str]) -> bytes:
    """`points` are each filter's cost and figure of merit."""
    figure, (plot,) = _figure(1, height=max(3.0, 0.3 * len(points)))
    for name, (cost, value) in points.items():
        marker = "os^Dv"[names.index(name) % 5]
        plot.plot(cost, value, marker, color=f"C{names.index(name)}", label=_literal(name), markersize=8, alpha=0.85)
    plot.set(xlabel="cost (µs a message)", ylabel=figure_name.replace("_", " "))
    plot.set_xlim(0, 1.1 * max(cost for cost, _ in points.values()) + 1)
    plot.ticklabel_format(useOffset=False)
    _legend(plot)
    return _svg(figure)


def error_sizes(errors: Mapping[str, Errors], score: str, names: Sequence[str]) -> bytes | None:
    """Over time, of the error that `score` names."""
    if not errors:
        return None
    figure, (plot,) = _figure(1, height=3.0)
    start = min(own.times[0] for own in errors.values())
    for name, own in errors.items():
        vectors = {"position_m": own.values[:, :3], "wire_rad": own.tilts}.get(score, np.degrees(own.values[:, 3:]))
        sizes, colour = np.linalg.norm(vectors, axis=1), f"C{names.index(name)}"
        plot.plot(own.times - start, sizes, ".", color=colour, markersize=2, label=_literal(name), rasterized=True)
    plot.set(xlabel="time (s)", ylabel="{} error ({})".format(*score.rsplit("_", 1)))
    plot.set_ylim(bottom=0)
    _legend(plot, markerscale=5)
    return _svg(figure)


def thinned(rows: Array) -> Array:
    return rows[_stride(rows)]


def uncertainty(
    estimates: Estimates, errors: Errors | None, model_axes: tuple[str, ...], faults: Sequence[Mapping[str, Any]]
) -> bytes:
    """The 3-sigma band of each axis, and the error in it if there is a truth."""
    rows = [row for row, axis in enumerate(_AXES) if axis in model_axes]
    figure, plots = _figure(len(rows))
    start = estimates.track.times[0]
    for plot, row in zip(plots, rows, strict=True):
        band = 3 * _SCALES[row] * np.sqrt(estimates.covariances[:, row, row])
        plot.fill_between(estimates.track.times - start, -band, band, color=_BLUE, alpha=0.2, linewidth=0)
        _shade(plot, faults, start, is_named=False)
        limit = np.percentile(band, 85)  # the band of the first seconds would flatten all the rest
        if errors is not None and (row < 3 or errors.has_orientation):
            shown = _stride(errors.times)
            error = _SCALES[row] * errors.values[shown, row]
            plot.plot(errors.times[shown] - start, error, ".", color=_BLUE, markersize=1.5, rasterized=True)
            limit = max(limit, np.abs(error[len(error) // 10 :]).max())
        plot.set(ylabel=f"{_AXES[row]} ({_UNITS[row]})", ylim=(-1.5 * limit, 1.5 * limit))
    plots[-1].set_xlabel("time (s)")
    return _svg(figure)


def states(estimates: Estimates) -> bytes:
    """Velocities, then the model's other states, with the x, y and z of one quantity together."""
    twists = estimates.twists.T
    groups: dict[str, Mapping[str, Array]] = {
        "velocity (m/s)": dict(zip("xyz", twists[:3], strict=True)),
        "turn rate (rad/s)": dict(zip("xyz", twists[3:], strict=True)),
    }
    if not (twists[:3].any() or estimates.track.positions.any()):  # a model of orientation alone
        del groups["velocity (m/s)"]
    for name, values in estimates.other_states.items():
        quantity, axis = (name[:-2], name[-1]) if name.endswith(("_x", "_y", "_z")) else (name, "")
        unit = next((f" ({unit})" for ending, unit in _STATE_UNITS.items() if quantity.endswith(ending)), "")
        label = quantity.replace("_", " ") + unit
        groups[label] = {**groups.get(label, {}), axis: values}
    figure, plots = _figure(len(groups))
    times = estimates.track.times - estimates.track.times[0]
    for plot, (label, lines) in zip(plots, groups.items(), strict=True):
        for axis, values in lines.items():
            if values.any():
                plot.plot(times, values, linewidth=0.8, label=axis, color=_COLOURS["xyz".find(axis)])
        plot.set_ylabel(_literal(label))
        _legend(plot)
    plots[-1].set_xlabel("time (s)")
    return _svg(figure)


def sensor(log: SensorLog, name: str, span: tuple[float, float], faults: Sequence[Mapping[str, Any]]) -> bytes | None:
    """None for a sensor that only drives the model and lost nothing."""
    accepted, rejected, dropped = log.accepted[name], log.rejected[name], log.dropped[name]
    has_innovations = bool(accepted or rejected.points)
    if not (has_innovations or dropped or faults):
        return None
    figure, (plot,) = _figure(1, height=2.4 if has_innovations else 1.3)
    start, stop = span
    marks: list[Any] = [(axes, series, {"marker": ".", "markersize": 2.5}) for axes, series in accepted.items()]
    marks.append(("rejected", rejected, {"marker": "x", "color": _RED}))
    for label, series, style in marks:
        if series.points:
            times, values = np.transpose(series.points)
            plot.semilogy(
                times - start, np.clip(values, 1e-3, 1e12), linestyle="", label=label, rasterized=True, **style
            )
    for reason, series in dropped.items():
        # Along the bottom edge; a stamp far outside the run is drawn at its nearer end.
        times = np.clip(np.transpose(series.points)[0], start, stop) - start
        edge = plot.get_xaxis_transform()
        plot.plot(times, np.full(len(times), 0.06), "|", markersize=10, transform=edge, label=reason, rasterized=True)
    _shade(plot, faults, start, is_named=True)
    if has_innovations:
        plot.axhline(1.0, color=_GREY, linewidth=0.8)
        plot.set_ylabel("normalised innovation")
    else:
        plot.set_yticks([])
    margin = 0.02 * (stop - start) + 1e-3
    plot.set(xlabel="time (s)", xlim=(-margin, stop - start + margin))
    _legend(plot)
    return _svg(figure)


def learnt(curves: Mapping[str, Array], duration: float) -> bytes:
    """A small plot for each title, of rows of time, value and standard deviation."""
    rows = -(-len(curves) // _SMALL_COLUMNS)
    figure = Figure(figsize=(10, 1.9 * rows), constrained_layout=True)
    grid = figure.add_gridspec(rows, _SMALL_COLUMNS)
    for index, (title, curve) in enumerate(curves.items()):
        plot = _styled(figure.add_subplot(grid[index]))
        times, values, stddevs = curve[_stride(curve, _SMALL_POINTS)].T
        plot.fill_between(times, values - 3 * stddevs, values + 3 * stddevs, color=_BLUE, alpha=0.2, linewidth=0)
        plot.plot(times, values, color=_BLUE, linewidth=1.0)
        # The first seconds would flatten all the rest.
        settled, margin = values[len(values) // 10 :], 5 * np.median(stddevs) + 0.05 * np.ptp(values)
        plot.set(xlabel="time (s)", xlim=(0, duration + 1e-3), ylim=(settled.min() - margin, settled.max() + margin))
        plot.set_title(_literal(title), loc="left", fontsize="medium")
    return _svg(figure)


def _paths(tracks: Mapping[str, tuple[Track, str]], truth: Track | None) -> bytes:
    figure, (plot,) = _figure(1, height=5.5)
    first = next(iter(tracks.values()))[0].positions
    # A camera that is its own base starts with y down and z ahead.
    spans = np.ptp(first, axis=0)
    axes = [0, 2] if spans[2] > 3 * spans[1] else [0, 1]
    for name, (track, colour) in tracks.items():
        plot.plot(*track.positions[:, axes].T, color=colour, linewidth=1.2, label=_literal(name))
    if truth is not None:
        plot.plot(
            *thinned(truth.positions)[:, axes].T, ".", color=_GREY, markersize=1.5, label="truth", rasterized=True
        )
    plot.plot(*first[0, axes], "o", color=_COLOURS[2], label="start")
    plot.set(xlabel="x (m)", ylabel=f"{POSITION[axes[1]]} (m)")
    plot.set_aspect("equal", adjustable="datalim")
    _legend(plot, markerscale=1.5)
    return _svg(figure)


def _figure(rows: int, height: float | None = None) -> tuple[Figure, list[Any]]:
    figure = Figure(figsize=(10, height or 0.5 + 1.55 * rows), constrained_layout=True)
    return figure, [_styled(plot) for plot in figure.subplots(rows, sharex=True, squeeze=False)[:, 0]]


def _styled(plot: Any) -> Any:
    plot.grid(color="#e6e6e6")
    plot.set_axisbelow(True)
    plot.spines[["top", "right"]].set_visible(False)
    return plot


def _shade(plot: Any, faults: Sequence[Mapping[str, Any]], start: float, is_named: bool) -> None:
    for kind in dict.fromkeys(fault["kind"] for fault in faults):
        spans = [(fault["start"] - start, fault["end"] - fault["start"]) for fault in faults if fault["kind"] == kind]
        # The edge keeps a fault of a few samples in sight.
        style = {"color": _RED, "alpha": 0.15, "linewidth": 1.5, "label": f"fault: {kind}" if is_named else None}
        plot.broken_barh(spans, (0, 1), transform=plot.get_xaxis_transform(), **style)


def _legend(plot: Any, markerscale: float = 1.0) -> None:
    if plot.get_legend_handles_labels()[0]:
        plot.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, markerscale=markerscale)


def _literal(text: str) -> str:
    return text.replace("$", r"\$")  # or matplotlib would parse a sensor's name as mathematics


def _stride(values: Array, most: int = MOST_POINTS) -> slice:
    return slice(None, None, 1 + len(values) // most)


def _svg(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    # A fixed salt and no date give the same bytes each time.
    with matplotlib.rc_context({"svg.hashsalt": "lg_estimator"}):
        figure.savefig(buffer, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return buffer.getvalue()
