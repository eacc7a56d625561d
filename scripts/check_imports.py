"""Checks that imports point one way through the layers, and that heavy libraries stay in theirs."""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

# A layer may import itself and those before it.
LAYERS = [
    "arrays",
    "kernels",
    "errors",
    "plugins",
    "groups",
    "models",
    "measurements",
    "filters",
    "learning",
    "vision",
    "fusion",
    "screening",
    "sensors",
    "settings",
    "pipeline",
    "simulation",
    "offline",
    "library",
    "workers",
    "survey",
    "tuning",
    "comparison",
    "calibration",
    "experiments",
    "nodes",
    "cli",
]
_ON_BAGS = {"offline", "library", "survey", "tuning", "comparison", "calibration", "experiments", "cli"}
ONLY_IN = {
    "rclpy": {"nodes"},
    "launch": {"nodes"},
    "launch_ros": {"nodes"},
    "cv2": {"vision", "simulation"},
    "numba": {"kernels"},
    "distributed": {"workers"},
    "evo": set(),  # it is GPL: the tests run it
    "rosbags": {"offline"},
    "matplotlib": {"offline", "experiments"},
    "jinja2": {"offline"},
    "rich": {"cli"},
    "lg_estimator.offline": _ON_BAGS,  # rosdep does not install all that it needs
    "lg_estimator.survey": _ON_BAGS,
    "lg_estimator.tuning": _ON_BAGS,
    "lg_estimator.comparison": _ON_BAGS,
    "lg_estimator.calibration": _ON_BAGS,
    "lg_estimator.experiments": {"experiments", "cli"},
    "lg_estimator.nodes": {"nodes"},  # the commands work without ROS
}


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
    if parts[0] == "lg_estimator" and set(parts[1:2]) & set(LAYERS[LAYERS.index(layer) + 1 :]):
        return f"is in a later layer than {layer}"
    return None


def violations(package: Path) -> Iterator[str]:
    for path in sorted(package.rglob("*.py")):
        layer = path.relative_to(package).parts[0].removesuffix(".py")
        if layer == "__init__":
            layer = LAYERS[0]  # it runs before any of them
        if layer not in LAYERS:
            yield f"{path}: {layer} is not in the list of layers"
            continue
        for line, module in imported_modules(path):
            if reason := objection(layer, module):
                yield f"{path}:{line}: {module} {reason}"


if __name__ == "__main__":
    found = list(violations(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "lg_estimator"))
    print("\n".join(found) or "Imports are in order.")
    sys.exit(bool(found))
