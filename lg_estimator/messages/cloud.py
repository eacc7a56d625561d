"""Reads fields out of a PointCloud2."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.errors import DropError

MOST_POINTS = 5_000_000
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8", 9: "i8", 10: "u8", 11: "u1"}


def has_field(message: Any, name: str) -> bool:
    return any(field.name == name for field in message.fields)


def cloud_columns(message: Any, names: Sequence[str]) -> Array:
    """One row a point, one column a name. Any number type, order, padding and byte order is read."""
    fields = {field.name: field for field in message.fields}
    height, width, point_step = message.height, message.width, message.point_step
    if not height * width:
        return np.zeros((0, len(names)))
    if height * width > MOST_POINTS:
        raise DropError("too_large", f"its cloud has {height * width} points, and the limit is {MOST_POINTS}; thin it.")
    if missing := [name for name in names if name not in fields]:
        found = " ".join(fields) or "none"
        raise DropError(
            "bad_cloud", f"its cloud lacks {' '.join(missing)}; it needs {' '.join(names)}, and has {found}."
        )
    if odd := [f"{name} ({fields[name].datatype})" for name in names if fields[name].datatype not in _TYPES]:
        raise DropError("bad_cloud", f"the datatype of {', '.join(odd)} is none of PointField's; mend the driver.")
    types = [np.dtype("<>"[bool(message.is_bigendian)] + _TYPES[fields[name].datatype]) for name in names]
    offsets = [fields[name].offset for name in names]
    row_step = max(message.row_step, width * point_step)  # some drivers leave it at zero
    fits = all(offset + kind.itemsize <= point_step for offset, kind in zip(offsets, types, strict=True))
    if not fits or len(message.data) < (height - 1) * row_step + width * point_step:
        raise DropError("bad_cloud", "its data is shorter than its sizes and offsets say; mend the driver.")
    data = bytes(message.data)
    columns = [
        np.ndarray((height, width), kind, data, offset, (row_step, point_step)).ravel()
        for offset, kind in zip(offsets, types, strict=True)
    ]
    with np.errstate(invalid="ignore"):  # a signalling NaN
        return np.column_stack(columns).astype(float)
