"""Serialises the two messages of every IMU sample. Filling rclpy's own costs more than navigating."""

from struct import Struct, pack

from ..observer.vectors import Array, Vector
from .serialised import LITTLE_ENDIAN_CDR

Quaternion = tuple[float, float, float, float]  # w, x, y, z

_START = LITTLE_ENDIAN_CDR + bytes(2)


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
        self._of_pose, self._of_twist = pose.astype("<f8").tobytes(), twist.astype("<f8").tobytes()

    def pack(self, stamp: int, position: Vector, turn: Quaternion, velocity: Vector, rate: Vector) -> bytes:
        (seconds, nanoseconds), (w, x, y, z) = divmod(stamp, 1_000_000_000), turn
        return self._pack(
            _START, seconds, nanoseconds, self._frames,
            *position, x, y, z, w, self._of_pose, *velocity, *rate, self._of_twist,
        )  # fmt: skip


class TransformPacker:
    """tf2_msgs/TFMessage, with one transform."""

    def __init__(self, parent: str, child: str) -> None:
        self._frames = _frames(parent, child, 12)
        self._pack = Struct(f"<4sIiI{len(self._frames)}s7d").pack

    def pack(self, stamp: int, translation: Vector, turn: Quaternion) -> bytes:
        (seconds, nanoseconds), (w, x, y, z) = divmod(stamp, 1_000_000_000), turn
        return self._pack(_START, 1, seconds, nanoseconds, self._frames, *translation, x, y, z, w)
