"""From Image and CompressedImage messages to 8-bit grey, or to depth."""

import struct
from typing import Any

import cv2
import numpy as np

from lg_estimator.arrays import Array
from lg_estimator.errors import DropError
from lg_estimator.vision.camera import LARGEST_SIDE
from lg_estimator.vision.rvl import rvl_image

# Channels, and the conversion to grey. OpenCV names a Bayer pattern from its second row.
_LAYOUTS = {
    ("mono{}", "{}uc1"): (1, None),
    ("bgr{}", "{}uc3"): (3, cv2.COLOR_BGR2GRAY),
    ("rgb{}",): (3, cv2.COLOR_RGB2GRAY),
    ("bgra{}", "{}uc4"): (4, cv2.COLOR_BGRA2GRAY),
    ("rgba{}",): (4, cv2.COLOR_RGBA2GRAY),
    ("bayer_rggb{}",): (1, cv2.COLOR_BayerBG2GRAY),
    ("bayer_bggr{}",): (1, cv2.COLOR_BayerRG2GRAY),
    ("bayer_gbrg{}",): (1, cv2.COLOR_BayerGR2GRAY),
    ("bayer_grbg{}",): (1, cv2.COLOR_BayerGB2GRAY),
}
_PLANAR = ("nv12", "nv21", "nv24")  # a plane of brightness comes first
_Encodings = dict[str, tuple[int, int, int | None]]  # bytes in a channel, and then the same
_ENCODINGS: _Encodings = {
    **{name.format(8 * size): (size, *own) for names, own in _LAYOUTS.items() for name in names for size in (1, 2)},
    **dict.fromkeys(("yuv422", "uyvy"), (1, 2, cv2.COLOR_YUV2GRAY_UYVY)),
    **dict.fromkeys(("yuv422_yuy2", "yuyv"), (1, 2, cv2.COLOR_YUV2GRAY_YUY2)),
    **dict.fromkeys(_PLANAR, (1, 1, None)),
}
_DEPTH_ENCODINGS: _Encodings = {"16uc1": (2, 1, None), "mono16": (2, 1, None), "32fc1": (4, 1, None)}
_DEPTH_HEADER = struct.Struct("<iff")  # what compressed_depth_image_transport puts before the PNG or the RVL
_JPEG_START, _JPEG_SCAN, _JPEG_END = b"\xff\xd8", b"\xff\xda", b"\xff\xd9"
_JPEG_FRAMES, _PNG_START = (0xC0, 0xC1, 0xC2), b"\x89PNG"


def grey_image(message: Any, size: tuple[int, int]) -> Array:
    """`size` is the width and height that the calibration is for."""
    image = _decompressed(bytes(message.data)) if hasattr(message, "format") else _unpacked(message, _ENCODINGS)
    if getattr(message, "encoding", "").lower() in _PLANAR and 2 * len(image) == 3 * size[1]:
        image = image[: size[1]]  # some drivers count the colour's rows in the height
    if (found := image.shape[::-1]) != size:
        raise DropError(
            "wrong_size",
            f"its image is {found[0]}x{found[1]}, but its CameraInfo is for {size[0]}x{size[1]}; calibrate it so.",
        )
    if image.dtype != np.uint8:  # many cameras fill only 10 or 12 of the 16 bits
        image = cv2.convertScaleAbs(image, alpha=255 / max(float(image.max()), 255.0))
    return image


def depth_image(message: Any, size: tuple[int, int]) -> Array:
    """In metres, from floats or from whole millimetres (REP 118). Zero or NaN is no depth."""
    if not hasattr(message, "format"):
        image = _unpacked(message, _DEPTH_ENCODINGS)
    elif "compresseddepth" in message.format.lower():
        data = bytes(message.data)
        image = (rvl_image if "rvl" in message.format.lower() else _decompressed)(data[_DEPTH_HEADER.size :])
        if message.format.lower().startswith("32fc1"):  # its inverse was quantised
            _, scale, offset = _DEPTH_HEADER.unpack_from(data)
            image = np.divide(
                scale, image - np.float64(offset), out=np.zeros(image.shape), where=image > max(offset, 0)
            )
    else:
        image = _decompressed(bytes(message.data))
    if image.dtype == np.uint8:
        raise DropError("unknown_encoding", "it has 8 bits, which is no depth; use 16UC1 or 32FC1.")
    if (found := image.shape[::-1]) != size:
        raise DropError(
            "wrong_size", f"it is {found[0]}x{found[1]}, not {size[0]}x{size[1]}; use the topic aligned to the image."
        )
    return image * np.float32(1e-3) if image.dtype == np.uint16 else image


def use_one_thread() -> None:
    """OpenCV's threads cost more CPU than they save time on work this small."""
    cv2.setNumThreads(0)


def compressed(image: Array, quality: int = 85) -> Array:
    return cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, quality])[1].ravel()


def _decompressed(data: bytes) -> Array:
    # OpenCV would fill the rest of a truncated JPEG with grey.
    is_cut = data.startswith(_JPEG_START) and data.rfind(_JPEG_END) <= data.rfind(_JPEG_SCAN)
    if (side := _stated_side(data)) > LARGEST_SIDE:  # a few bytes can stand for gigabytes
        raise DropError("too_large", f"its image is {side} pixels across, and the limit is {LARGEST_SIDE}.")
    flags = cv2.IMREAD_GRAYSCALE | cv2.IMREAD_ANYDEPTH | cv2.IMREAD_IGNORE_ORIENTATION
    try:
        image = None if is_cut else cv2.imdecode(np.frombuffer(data, np.uint8), flags)
    except cv2.error:
        image = None
    if image is None:
        raise DropError("corrupt_image", "its data is no whole JPEG or PNG; check the camera's driver and its link.")
    return image


def _stated_side(data: bytes) -> int:
    """The longer side that the header of a PNG or a JPEG gives."""
    if data.startswith(_PNG_START):
        return max(int.from_bytes(data[16:20], "big"), int.from_bytes(data[20:24], "big"))
    offset = len(_JPEG_START) if data.startswith(_JPEG_START) else len(data)
    while offset + 9 <= len(data) and data[offset] == 0xFF:
        length, _, height, width = struct.unpack_from(">HBHH", data, offset + 2)
        if data[offset + 1] in _JPEG_FRAMES:
            return int(max(height, width))
        offset += 2 + length
    return 0


def _unpacked(message: Any, encodings: _Encodings) -> Array:
    if message.encoding.lower() not in encodings:
        raise DropError("unknown_encoding", f"its encoding is '{message.encoding}'; use {', '.join(encodings)}.")
    depth, channels, conversion = encodings[message.encoding.lower()]
    height, width, row = message.height, message.width, message.width * channels * depth
    step, data = message.step or row, np.frombuffer(message.data, np.uint8)
    if message.encoding.lower() in _PLANAR and step * height == len(data) and step >= 1.5 * row:
        step = row  # that step counts the colour's bytes too
    if min(height, width) < 2 or step < row or len(data) < (height - 1) * step + row:
        raise DropError("corrupt_image", f"its {len(data)} bytes are no {width}x{height} image with rows of {step}.")
    kind = np.dtype(f"{'>' if message.is_bigendian else '<'}{'f' if depth == 4 else 'u'}{depth}")
    image = np.ndarray((height, width, channels), kind, data, 0, (step, channels * depth, depth))
    image = np.ascontiguousarray(image, kind.newbyteorder("="))
    return image[..., 0] if conversion is None else cv2.cvtColor(image, conversion)
