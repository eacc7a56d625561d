"""The bytes (little-endian CDR) of the few messages that come or go many times a second.

A message class takes several times as long to fill or to read as the filter takes to step. The readers give plain
tuples with the same fields, or None for bytes that are not as expected, which are then left to the ROS library.
"""

from collections.abc import Callable
from functools import lru_cache
from struct import Struct, error
from typing import Any, NamedTuple

from lg_estimator.arrays import Array
from lg_estimator.fusion.reading import SECOND, new

_LITTLE_ENDIAN_CDR = b"\0\x01"
_PREAMBLE = _LITTLE_ENDIAN_CDR + b"\0\0"
_START = len(_PREAMBLE)  # alignment counts from here
_TIME, _LENGTH, _TIME_AND_LENGTH = Struct("<iI"), Struct("<I"), Struct("<iII")
_DOUBLES = {count: Struct(f"<{count}d") for count in (6, 7, 37, 43, 85)}
_FIX_STATUS, _SERVICE, _FIX = Struct("<b"), Struct("<H"), Struct("<12dB")


class Time(NamedTuple):
    sec: int
    nanosec: int


class Header(NamedTuple):
    stamp: Time
    frame_id: str


class Vector(NamedTuple):
    x: float
    y: float
    z: float


class Quaternion(NamedTuple):
    x: float
    y: float
    z: float
    w: float


class Imu(NamedTuple):
    header: Header
    orientation: Quaternion
    orientation_covariance: tuple[float, ...]
    angular_velocity: Vector
    angular_velocity_covariance: tuple[float, ...]
    linear_acceleration: Vector
    linear_acceleration_covariance: tuple[float, ...]


class Pose(NamedTuple):
    position: Vector
    orientation: Quaternion


class PoseWithCovariance(NamedTuple):
    pose: Pose
    covariance: tuple[float, ...]


class PoseWithCovarianceStamped(NamedTuple):
    header: Header
    pose: PoseWithCovariance


class Twist(NamedTuple):
    linear: Vector
    angular: Vector


class TwistWithCovariance(NamedTuple):
    twist: Twist
    covariance: tuple[float, ...]


class Odometry(NamedTuple):
    header: Header
    child_frame_id: str
    pose: PoseWithCovariance
    twist: TwistWithCovariance


class NavSatStatus(NamedTuple):
    status: int
    service: int


class NavSatFix(NamedTuple):
    header: Header
    status: NavSatStatus
    latitude: float
    longitude: float
    altitude: float
    position_covariance: tuple[float, ...]
    position_covariance_type: int


class Transform(NamedTuple):
    translation: Vector
    rotation: Quaternion


class TransformStamped(NamedTuple):
    header: Header
    child_frame_id: str
    transform: Transform


class Transforms(NamedTuple):
    transforms: list[TransformStamped]


def read_message(type_name: str, data: bytes) -> Any:
    if (reader := _READERS.get(type_name)) is None or data[:2] != _LITTLE_ENDIAN_CDR:
        return None
    try:
        return reader(data)
    except (error, ValueError, IndexError):
        return None


def has_reader(type_name: str) -> bool:
    return type_name in _READERS


def with_covariance(numbers: list[float], covariance: Array) -> bytes:
    """A PoseWithCovariance or a TwistWithCovariance, from its numbers in the order of its fields."""
    return _DOUBLES[len(numbers)].pack(*numbers) + covariance.astype("<f8", copy=False).tobytes()


def pose_bytes(stamp: int, frame: str, pose: bytes) -> bytes:
    """A PoseWithCovarianceStamped."""
    return _PREAMBLE + _TIME.pack(*divmod(stamp, SECOND)) + _names(8, frame) + pose


def odometry_bytes(stamp: int, frame: str, child: str, pose: bytes, twist: bytes) -> bytes:
    return _PREAMBLE + _TIME.pack(*divmod(stamp, SECOND)) + _names(8, frame, child) + pose + twist


def transform_bytes(stamp: int, frame: str, child: str, numbers: list[float]) -> bytes:
    """A TFMessage of one transform."""
    start = _PREAMBLE + _LENGTH.pack(1) + _TIME.pack(*divmod(stamp, SECOND))
    return start + _names(12, frame, child) + _DOUBLES[7].pack(*numbers)


@lru_cache(maxsize=64)
def _names(offset: int, *names: str) -> bytes:
    """Strings that start at that offset, and the padding before the doubles that follow them."""
    data = b""
    for name in names:
        encoded = name.encode() + b"\0"
        data += bytes(-(offset + len(data)) % 4) + _LENGTH.pack(len(encoded)) + encoded
    return data + bytes(-(offset + len(data)) % 8)


def _header(data: bytes, offset: int) -> tuple[Header, int]:
    seconds, nanoseconds, length = _TIME_AND_LENGTH.unpack_from(data, offset)
    end = offset + 12 + length
    return new(Header, (new(Time, (seconds, nanoseconds)), _string(data[offset + 12 : end]))), end


def _child(data: bytes, offset: int) -> tuple[str, int]:
    start = offset + -offset % 4 + 4
    end = start + _LENGTH.unpack_from(data, start - 4)[0]
    return _string(data[start:end]), end


@lru_cache(maxsize=256)
def _string(data: bytes) -> str:
    if data.index(0) != len(data) - 1:
        raise ValueError
    return data[:-1].decode()


def _doubles(data: bytes, offset: int, count: int) -> tuple[float, ...]:
    return _DOUBLES[count].unpack_from(data, offset + (_START - offset) % 8)


def _imu(data: bytes) -> Imu:
    header, end = _header(data, _START)
    v = _doubles(data, end, 37)
    rate, force = new(Vector, v[13:16]), new(Vector, v[25:28])
    return new(Imu, (header, new(Quaternion, v[:4]), v[4:13], rate, v[16:25], force, v[28:]))


def _pose_with_covariance(v: tuple[float, ...]) -> PoseWithCovariance:
    return new(PoseWithCovariance, (new(Pose, (new(Vector, v[:3]), new(Quaternion, v[3:7]))), v[7:43]))


def _pose(data: bytes) -> PoseWithCovarianceStamped:
    header, end = _header(data, _START)
    return new(PoseWithCovarianceStamped, (header, _pose_with_covariance(_doubles(data, end, 43))))


def _odometry(data: bytes) -> Odometry:
    header, end = _header(data, _START)
    child, end = _child(data, end)
    v = _doubles(data, end, 85)
    twist = new(TwistWithCovariance, (new(Twist, (new(Vector, v[43:46]), new(Vector, v[46:49]))), v[49:]))
    return new(Odometry, (header, child, _pose_with_covariance(v), twist))


def _fix(data: bytes) -> NavSatFix:
    header, end = _header(data, _START)
    service = end + 1 + (end + 1) % 2
    status = new(NavSatStatus, _FIX_STATUS.unpack_from(data, end) + _SERVICE.unpack_from(data, service))
    end = service + _SERVICE.size
    v = _FIX.unpack_from(data, end + (_START - end) % 8)
    return new(NavSatFix, (header, status, *v[:3], v[3:12], v[12]))


def _transforms(data: bytes) -> Transforms:
    transforms, end = [], _START + 4
    for _ in range(_LENGTH.unpack_from(data, _START)[0]):
        header, end = _header(data, end)
        child, end = _child(data, end)
        v = _doubles(data, end, 7)
        end += (_START - end) % 8 + 56
        transform = new(Transform, (new(Vector, v[:3]), new(Quaternion, v[3:])))
        transforms.append(new(TransformStamped, (header, child, transform)))
    return Transforms(transforms)


_READERS: dict[str, Callable[[bytes], Any]] = {
    "sensor_msgs/msg/Imu": _imu,
    "sensor_msgs/msg/NavSatFix": _fix,
    "geometry_msgs/msg/PoseWithCovarianceStamped": _pose,
    "nav_msgs/msg/Odometry": _odometry,
    "tf2_msgs/msg/TFMessage": _transforms,
}
