"""Checks that imports point one way through the layers, and that heavy libraries stay in theirs."""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

# A layer may import itself and those before it. A module is in the layer with the longest name that fits.
_ORDER = """
    arrays errors plugins groups models measurements filters learning fusion messages screening sensor_parts
    sensors settings pipeline vision simulation crane stereo_odometry scenarios files bags scenarios.writing scoring
    report replay library workers survey tuning comparison crane.calibration experiments nodes cli
"""
LAYERS = _ORDER.split()
_ON_BAGS = set(LAYERS[LAYERS.index("files") :]) - {"nodes"}
ONLY_IN = {
    "rclpy": {"nodes"},
    "launch": {"nodes"},
    "launch_ros": {"nodes"},
    "cv2": {"vision", "simulation", "crane", "stereo_odometry"},
    "distributed": {"workers"},
    "evo": set(),  # it is GPL: the tests run it
    "rosbags": {"bags"},
    "matplotlib": {"report", "experiments"},
    "jinja2": {"report"},
    "rich": {"cli"},
    **{f"lg_estimator.{layer}": _ON_BAGS for layer in _ON_BAGS},  # rosdep does not install all that they need
    "lg_estimator.experiments": {"experiments", "cli"},
    "lg_estimator.nodes": {"nodes"},  # the commands work without ROS
}


def layer_of(module: str) -> str | None:
    """Of a name within the package."""
    return max((layer for layer in LAYERS if f"{module}.".startswith(f"{layer}.")), key=len, default=None)


def imported_modules(path: Path) -> Iterator[tuple[int, str]]:
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from ((node.lineno, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ((node.lineno, f"{'.' * node.level}{node.module}.{a.name}") for a in node.names)


def objection(layer: str, module: str) -> str | None:
    parts = module.split(".")
    if not parts[0]:
        return "is a relative import"
    for name, layers in ONLY_IN.items():
        if f"{module}.".startswith(f"{name}.") and layer not in layers:
            return f"belongs in {' or '.join(sorted(layers)) or 'no layer'}"
    if parts[0] == "lg_estimator" and layer_of(".".join(parts[1:])) in LAYERS[LAYERS.index(layer) + 1 :]:
        return f"is in a later layer than {layer}"
    return None


def violations(package: Path) -> Iterator[str]:
    for path in sorted(package.rglob("*.py")):
        name = ".".join(path.relative_to(package).with_suffix("").parts)
        if not (layer := LAYERS[0] if name == "__init__" else layer_of(name)):  # that one runs before any of them
            yield f"{path}: {name.partition('.')[0]} is not in the list of layers"
            continue
        for line, module in imported_modules(path):
            if reason := objection(layer, module):
                yield f"{path}:{line}: {module} {reason}"


if __name__ == "__main__":
    found = list(violations(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "lg_estimator"))
    print("\n".join(found) or "Imports are in order.")
    sys.exit(bool(found))
