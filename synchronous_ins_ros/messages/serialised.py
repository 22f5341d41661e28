"""Reads a serialised sensor_msgs/Imu directly: building the message costs more than navigating with it."""

from struct import Struct

from ..navigation.frames.conventions import swap_body
from ..navigation.readings import Imu

_LITTLE_ENDIAN_CDR = b"\x00\x01"
_HEADER = Struct("<4xiII")  # the encapsulation; seconds, nanoseconds, and the frame's length with its zero
_BODY = Struct("<104x3d72x3d72x")  # the orientation and each covariance are skipped


def read_imu(data: bytes | memoryview) -> Imu | None:
    """None unless it is whole, and in the encoding of every usual ROS 2 system. Then use a full decoder."""
    if len(data) < _HEADER.size or data[:2] != _LITTLE_ENDIAN_CDR:
        return None
    seconds, nanoseconds, length = _HEADER.unpack_from(data)
    end = _HEADER.size + length
    start = end + (4 - end) % 8  # doubles are aligned from the end of the encapsulation
    if not 0 <= len(data) - start - _BODY.size < 8:
        return None
    values = _BODY.unpack_from(data, start)
    frame = str(data[_HEADER.size : end - 1], "utf-8", "replace")
    return Imu(seconds * 1_000_000_000 + nanoseconds, swap_body(values[:3]), swap_body(values[3:]), frame)
