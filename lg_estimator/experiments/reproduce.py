"""Runs an experiment, and writes its tables and its figure."""

import io
from pathlib import Path

from matplotlib.figure import Figure

from lg_estimator.errors import InputError
from lg_estimator.experiments.experiment import Experiment, Findings
from lg_estimator.experiments.monte_carlo import MonteCarlo
from lg_estimator.experiments.table import as_csv
from lg_estimator.files.digests import matches_digests, with_digests
from lg_estimator.files.folder import staged

MARKDOWN, CSV, FIGURE = "table.md", "table.csv", "figure.png"


def reproduce(experiment: Experiment, monte_carlo: MonteCarlo, folder: Path, source: Path | None = None) -> str:
    """Gives the tables, as Markdown. `source` is the path of a recording."""
    recording = None
    if source is not None:
        if experiment.read_recording is None:
            raise InputError("--recording: this experiment is simulated and takes no recording; leave the option out.")
        recording = experiment.read_recording(source)

    with staged(folder, (MARKDOWN, CSV, FIGURE), _is_as_we_left_it, [source] if source else []) as scratch:
        findings = experiment.run(monte_carlo, recording)
        sampling = f"{monte_carlo.runs} runs, seed {monte_carlo.seed}; ± is one standard error."
        parts = [f"# {experiment.title}\n", f"{findings.setting}\n{sampling}\n"]
        text = "\n".join(parts + [table.markdown() for table in findings.tables])
        files = {MARKDOWN: text.encode(), CSV: as_csv(findings.tables).encode(), FIGURE: _png(experiment, findings)}
        files[MARKDOWN] = with_digests(files[MARKDOWN], (files[CSV], files[FIGURE]), "reproduce")
        for name, content in files.items():
            (scratch / name).write_bytes(content)
    return text


def _png(experiment: Experiment, findings: Findings) -> bytes:
    figure, image = Figure(constrained_layout=True), io.BytesIO()
    findings.draw(figure)
    figure.suptitle(experiment.title, fontweight="bold")
    figure.savefig(image, format="png", dpi=110)
    return image.getvalue()


def _is_as_we_left_it(folder: Path) -> bool:
    return matches_digests(folder, MARKDOWN, (CSV, FIGURE), "reproduce")
