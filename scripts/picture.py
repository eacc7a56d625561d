"""Makes the pictures of docs/pictures that show results. Usage: python scripts/picture.py [NAME]...

data-flow.svg and frames.svg are drawings, and are edited as text.
"""

import io
import re
import sys
import tempfile
from base64 import b64decode
from collections.abc import Callable
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure
from rosbags.highlevel import AnyReader
from rosbags.rosbag2 import Writer

from lg_estimator.cli.main import main

DOCS = Path(__file__).parents[1] / "docs"
CASES = {
    "wifibot2": "Wheeled robot, 1 Hz fixes",
    "wifibot3": "The same, starting at 170°",
    "flight_position": "Drone, 2 Hz positions",
    "flight_late": "Drone, late poses with outliers",
    "flight_leica": "Drone, laser tracker",
    "drive_rtk": "Car, in 15 s GNSS outages",
}
DEAD_WHEELS = (15.0, 21.0)  # s into the run


def run(*arguments: object) -> None:
    if status := main([str(argument) for argument in arguments]):
        raise SystemExit(status)


def report_images(bag: Path, simulation: Path) -> list[tuple[str, bytes]]:
    """Replays the bag, and returns each image of its report with its description."""
    out = simulation / "out"
    run("replay", bag, "-c", simulation / "params.yaml", "--truth", "/truth", "-o", out)
    found = re.findall(r'alt="([^"]*)" src="[^,]*,([^"]*)"', (out / "report.html").read_text("utf-8"))
    return [(description, b64decode(data)) for description, data in found]


def measured_errors() -> list[tuple[str, str]]:
    """For each case, `ekf`'s error and robot_localization's in metres, as docs/accuracy.md writes them."""
    page = (DOCS / "accuracy.md").read_text("utf-8")
    rows = [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in page.splitlines() if line.startswith("|")]
    start, header = next((i, row) for i, row in enumerate(rows) if {"ekf", "robot_localization"} <= set(row))
    ours, theirs = header.index("ekf"), header.index("robot_localization")
    cases = [next(row for row in rows[start:] if row[0] == case) for case in CASES]
    return [(row[ours].split()[0], row[theirs].split()[0]) for row in cases]


def accuracy(_: Path) -> bytes:
    figure = Figure(figsize=(7.5, 3.3), constrained_layout=True)
    plot, errors = figure.subplots(), measured_errors()
    series = (("lg_estimator, with its defaults", "#1f6fb2"), ("robot_localization, tuned for each", "#b4b9bf"))
    for column, (label, colour) in enumerate(series):
        places = [row + 0.38 * (column - 0.5) for row in range(len(errors))]
        shares = [float(pair[column]) / float(pair[1]) for pair in errors]
        bars = plot.barh(places, shares, height=0.36, color=colour, label=label)
        plot.bar_label(bars, [f"{pair[column]} m" for pair in errors], padding=3, fontsize=9)
    plot.set_yticks(range(len(CASES)), list(CASES.values()))
    plot.set(xticks=[], xlim=(0, 1.13), ylim=(len(CASES) - 0.5, -0.5))
    plot.set_xlabel("RMS position error. Each pair has its own scale, from zero.")
    plot.tick_params(length=0)
    plot.spines[["top", "right", "bottom"]].set_visible(False)
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    buffer = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "lg_estimator"}):  # with no date, the same bytes each time
        figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return buffer.getvalue()


def crane_overlay(scratch: Path) -> bytes:
    run("simulate", "crane", "-o", scratch, "--duration", 2)
    return [image for text, image in report_images(scratch / "bag", scratch) if "camera" in text][-1]


def copy_with_dead_wheels(source: Path, target: Path) -> None:
    """For a while, the odometry says that the robot stands still."""
    with AnyReader([source]) as reader, Writer(target, version=8) as writer:
        types, last_pose = reader.typestore, None
        topics = {c.topic: writer.add_connection(c.topic, c.msgtype, typestore=types) for c in reader.connections}
        for connection, stamp, data in reader.messages():
            if connection.topic == "/odom":
                message = reader.deserialize(data, connection.msgtype)
                if DEAD_WHEELS[0] <= (stamp - reader.start_time) / 1e9 < DEAD_WHEELS[1]:
                    twist = message.twist.twist
                    twist.linear.x = twist.linear.y = twist.angular.z = 0.0
                    message.pose = last_pose
                    data = types.serialize_cdr(message, connection.msgtype)
                last_pose = message.pose
            writer.write(topics[connection.topic], stamp, data)


def fault(scratch: Path) -> bytes:
    run("simulate", "wheeled", "-o", scratch, "--duration", 30)
    copy_with_dead_wheels(scratch / "bag", scratch / "faulty")
    return dict(report_images(scratch / "faulty", scratch))["Innovations and drops of wheels"]


PICTURES: dict[str, Callable[[Path], bytes]] = {
    "accuracy.svg": accuracy,
    "crane-overlay.jpg": crane_overlay,
    "fault.svg": fault,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PICTURES):
        raise SystemExit(f"Cannot make {', '.join(sorted(unknown))}; choose from {', '.join(PICTURES)}.")
    for name in sys.argv[1:] or PICTURES:
        with tempfile.TemporaryDirectory() as folder:
            (DOCS / "pictures" / name).write_bytes(PICTURES[name](Path(folder)))
