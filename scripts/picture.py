"""Makes the README's picture, docs/path.svg: the path in the report of a simulated robot that `init` set up."""

import re
import tempfile
from base64 import b64decode
from pathlib import Path

from lg_estimator.cli.main import main

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        bag, parameters, out = (f"{scratch}/{name}" for name in ("bag", "robot.yaml", "out"))
        for command in (
            ["simulate", "wheeled", "-o", scratch, "--duration", "40"],
            ["init", bag, "-o", parameters],
            ["replay", bag, "-c", parameters, "--truth", "/truth", "-o", out],
        ):
            if main(command):
                raise SystemExit(1)
        (picture,) = re.findall(r'alt="The path" src="[^,]*,([^"]*)"', Path(out, "report.html").read_text("utf-8"))
    Path(__file__).parents[1].joinpath("docs", "path.svg").write_bytes(b64decode(picture))
