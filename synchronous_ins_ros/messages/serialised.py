"""Reads a serialised sensor_msgs/Imu directly: building the message costs more than navigating with it."""

from math import nan
from struct import Struct

from ..navigation.frames.conventions import swap_body
from ..navigation.readings import Imu
from ..observer.vectors import Vector

_LITTLE_ENDIAN_CDR = b"\x00\x01"
_HEADER = Struct("<4xiII")  # the encapsulation; seconds, nanoseconds, and the frame's length with its zero
_BODY = Struct("<104x4d64x4d64x")  # of each covariance only the first element, and no orientation


def unless_absent(vector: Vector, first_variance: float) -> Vector:
    """As FRD, or NaN if the driver has none. Some drivers give −1 for a variance that they do not know."""
    return (nan, nan, nan) if first_variance == -1.0 and not any(vector) else swap_body(vector)


def read_imu(data: bytes | memoryview) -> Imu | None:
    """None unless it is whole, and in the encoding of every usual ROS 2 system. Then use a full decoder."""
    if len(data) < _HEADER.size or data[:2] != _LITTLE_ENDIAN_CDR:
        return None
    seconds, nanoseconds, length = _HEADER.unpack_from(data)
    end = _HEADER.size + length
    start = end + (4 - end) % 8  # doubles are aligned from the end of the encapsulation
    if not 0 <= len(data) - start - _BODY.size < 8:
        return None
    wx, wy, wz, rate_mark, ax, ay, az, force_mark = _BODY.unpack_from(data, start)
    frame = str(data[_HEADER.size : end - 1], "utf-8", "replace")
    rate, force = (wx, -wy, -wz), (ax, -ay, -az)
    if rate_mark == -1.0 or force_mark == -1.0:
        rate, force = unless_absent((wx, wy, wz), rate_mark), unless_absent((ax, ay, az), force_mark)
    return Imu(seconds * 1_000_000_000 + nanoseconds, rate, force, frame)
