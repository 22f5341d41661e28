"""Serialises the frequent messages. Filling rclpy's own costs more than navigating."""

from collections.abc import Mapping, Sequence
from struct import Struct, pack
from typing import NamedTuple

import numpy as np

from ..observer.vectors import Array, Vector
from .serialised import LITTLE_ENDIAN_CDR

Quaternion = tuple[float, float, float, float]  # w, x, y, z

_START = LITTLE_ENDIAN_CDR + bytes(2)
_ONE, _TWO = (_START + pack("<I", count) for count in (1, 2))


def _frames(parent: str, child: str, offset: int) -> bytes:
    """Two strings from that offset, and the padding before a double."""
    text = b""
    for name in (parent.encode(), child.encode()):
        text += bytes(-len(text) % 4) + pack("<I", len(name) + 1) + name + bytes(1)
    return text + bytes(-(offset + len(text)) % 8)


class OdometryPacker:
    """nav_msgs/Odometry."""

    def __init__(self, parent: str, child: str) -> None:
        self._frames = _frames(parent, child, 8)
        self._pack = Struct(f"<4siI{len(self._frames)}s7d288s6d288s").pack
        self._of_pose = self._of_twist = b""

    def set_covariances(self, pose: Array, twist: Array) -> None:
        self._of_pose, self._of_twist = np.asarray(pose, "<f8").tobytes(), np.asarray(twist, "<f8").tobytes()

    def pack(self, stamp: int, position: Vector, turn: Quaternion, velocity: Vector, rate: Vector) -> bytes:
        (seconds, nanoseconds), (w, x, y, z) = divmod(stamp, 1_000_000_000), turn
        return self._pack(
            _START, seconds, nanoseconds, self._frames,
            *position, x, y, z, w, self._of_pose, *velocity, *rate, self._of_twist,
        )  # fmt: skip


class TransformPacker:
    """One of the transforms in a tf2_msgs/TFMessage."""

    def __init__(self, parent: str, child: str) -> None:
        # The first follows the count, and a later one a double, so their padding differs.
        self._frames = [_frames(parent, child, offset) for offset in (12, 8)]
        self._packs = [Struct(f"<iI{len(frames)}s7d").pack for frames in self._frames]

    def pack(self, stamp: int, translation: Vector, turn: Quaternion, after: bytes = b"") -> bytes:
        """A whole message, with the transform of the message `after` first, if there is one."""
        (seconds, nanoseconds), (w, x, y, z), index = divmod(stamp, 1_000_000_000), turn, bool(after)
        own = self._packs[index](seconds, nanoseconds, self._frames[index], *translation, x, y, z, w)
        return _TWO + after[len(_ONE) :] + own if after else _ONE + own


class Status(NamedTuple):
    level: int
    name: str
    message: str
    hardware_id: str
    values: Mapping[str, str]


class _Message:
    """Fields are aligned to their size, counted from the end of the encapsulation."""

    def __init__(self, stamp: int, frame: str) -> None:
        self.data = bytearray()
        self.header(stamp, frame)

    def add(self, alignment: int, layout: str, *values: float) -> None:
        self.data += bytes(-len(self.data) % alignment) + pack(layout, *values)

    def text(self, text: str) -> None:
        encoded = text.replace("\0", " ").encode(errors="replace")
        self.data += bytes(-len(self.data) % 4) + pack("<I", len(encoded) + 1) + encoded + b"\0"

    def header(self, stamp: int, frame: str) -> None:
        self.add(4, "<iI", *divmod(stamp, 1_000_000_000))
        self.text(frame)

    def whole(self) -> bytes:
        return _START + self.data


def pack_fix(stamp: int, frame: str, status: int, place: Vector, covariance: Array) -> bytes:
    """sensor_msgs/NavSatFix, from GPS, with a known covariance."""
    message = _Message(stamp, frame)
    message.add(1, "<b", status)
    message.add(2, "<H", 1)
    message.add(8, "<12dB", *place, *covariance.ravel().tolist(), 3)
    return message.whole()


def pack_path(frame: str, poses: Sequence[tuple[int, Vector, Quaternion]]) -> bytes:
    """nav_msgs/Path, with the stamp of its last pose."""
    message = _Message(poses[-1][0], frame)
    message.add(4, "<I", len(poses))
    for stamp, position, (w, x, y, z) in poses:
        message.header(stamp, frame)
        message.add(8, "<7d", *position, x, y, z, w)
    return message.whole()


def pack_diagnostics(stamp: int, statuses: Sequence[Status]) -> bytes:
    """diagnostic_msgs/DiagnosticArray."""
    message = _Message(stamp, "")
    message.add(4, "<I", len(statuses))
    for level, name, text, hardware_id, values in statuses:
        message.add(1, "<B", level)
        for field in (name, text, hardware_id):
            message.text(field)
        message.add(4, "<I", len(values))
        for key, value in values.items():
            message.text(key)
            message.text(value)
    return message.whole()
