"""Depth images in RVL (Wilson, "Fast Lossless Depth Image Compression", 2017).

After the width and the height come numbers: a count of zeros, a count of other pixels, their differences, and so on.
"""

import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.errors import DropError
from lg_estimator.vision.camera import LARGEST_SIDE

_LONGEST_NUMBER = 11  # digits


def rvl_image(data: bytes) -> Array:
    width, height = (int.from_bytes(data[start : start + 4], "little") for start in (0, 4))
    if (side := max(width, height)) > LARGEST_SIDE:
        raise DropError("too_large", f"its image is {side} pixels across, and the limit is {LARGEST_SIDE}.")
    numbers, heads, index, pixels = _numbers(data[8:]), [], 0, 0
    while pixels < width * height and index + 1 < len(numbers):
        heads += [index, index + 1]
        pixels += numbers.item(index) + numbers.item(index + 1)
        index += 2 + numbers.item(index + 1)
    if not pixels or pixels != width * height or index > len(numbers):
        raise DropError("corrupt_image", "its data is no whole RVL image; check the camera's driver and its link.")
    folded = np.delete(numbers[:index], heads)  # the lowest bit is the sign
    image = np.zeros(pixels, np.uint16)
    image[np.repeat(np.arange(len(heads)) % 2 == 1, numbers[heads])] = np.cumsum((folded >> 1) ^ -(folded & 1))
    return image.reshape(height, width)


def _numbers(data: bytes) -> Array:
    """A nibble is an octal digit, the lowest first, under a bit that says that more follow. Words fill from the top."""
    octets = np.frombuffer(data, "<u4", len(data) // 4).astype(">u4").view(np.uint8)
    nibbles = np.column_stack([octets >> 4, octets & 15]).ravel()
    ends = np.flatnonzero(nibbles < 8)
    lengths = np.diff(ends, prepend=-1)
    numbers, longer = nibbles[ends].astype(np.int64), np.arange(len(ends))
    for back in range(1, _LONGEST_NUMBER):
        longer = longer[lengths[longer] > back]
        numbers[longer] = numbers[longer] * 8 + (nibbles[ends[longer] - back] & 7)
    return numbers
