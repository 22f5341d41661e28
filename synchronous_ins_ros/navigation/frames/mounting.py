"""Where each sensor sits on the vehicle: from /tf_static, else from the settings, else at base_link."""

from functools import lru_cache
from math import dist
from typing import NamedTuple

from ...observer.vectors import (
    IDENTITY,
    ZERO,
    Matrix,
    Vector,
    add_rotated,
    multiply,
    norm,
    scale,
    transpose,
    unrotate,
)
from ...settings.values import Settings
from ..health import Health, Level
from ..readings import Transform
from .conventions import from_euler, swap_body, swap_mounting

_MOST_FRAMES = 1024
_LONGEST_CHAIN = 64
_PATIENCE = 3.0  # s for which /tf_static may still be on its way
_ROUNDING = 1e-3  # of a rotation's elements
_FARTHEST = 1e3  # m between two frames of one vehicle


class Pose(NamedTuple):
    """A child frame in its parent."""

    rotation: Matrix = IDENTITY
    translation: Vector = ZERO

    def then(self, child: "Pose") -> "Pose":
        return Pose(
            multiply(self.rotation, child.rotation),
            add_rotated(self.translation, self.rotation, child.translation),
        )

    def inverse(self) -> "Pose":
        return Pose(transpose(self.rotation), scale(unrotate(self.rotation, self.translation), -1.0))


_SAME = Pose()


@lru_cache(maxsize=16)
def pose_from_settings(rotation: Vector = ZERO, translation: Vector = ZERO) -> Pose:
    """Settings give mountings as ROS does: roll, pitch, yaw and metres, FLU."""
    return Pose(swap_mounting(from_euler(rotation)), swap_body(translation))


def is_rotation(matrix: Matrix) -> bool:
    return dist(multiply(matrix, transpose(matrix)), IDENTITY) < _ROUNDING


def plain_frame(name: str) -> str:
    """`/gps` and `gps` are one frame."""
    return name.strip().lstrip("/")


class Mounting:
    def __init__(self, settings: Settings, health: Health) -> None:
        self._health = health
        self._parents: dict[str, tuple[str, Pose]] = {}
        self._found: dict[str, Pose | None] = {}
        self._assumed: dict[str, str] = {}  # by topic: the frame of which the user was told
        self.imu_frame = ""
        self._overruled: tuple[Vector, Vector] | None = None
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        self.base_frame: str = settings["frames.base"]
        self._imu_setting = pose_from_settings(settings["imu.rotation"], settings["imu.position"])
        self._refresh()

    def overrule(self, rotations: tuple[Vector, Vector] | None) -> None:
        """For as long as /tf_static gives the IMU the first roll, pitch and yaw, it has the second."""
        self._overruled = rotations
        self._refresh()

    def set_imu_frame(self, frame: str) -> None:
        self.imu_frame = frame
        self._refresh()

    def add(self, transform: Transform) -> bool:
        """True if it moves a frame that is in use."""
        before = dict(self._found)
        self._store(transform)
        for topic, frame in list(self._assumed.items()):
            if self.in_base(frame):
                del self._assumed[topic]
                self._health.withdraw(f"{topic}/mounting")
                text = f"/tf_static now gives the mounting of {frame!r}, which is used."
                self._health.blame(topic, "mounted", text, Level.OK)
        return any(self.in_base(frame) != pose for frame, pose in before.items())

    def _store(self, transform: Transform) -> None:
        parent = plain_frame(transform.parent)
        child = plain_frame(transform.child)
        if not is_rotation(transform.rotation):
            self._refuse(f"the rotation of {child!r} is not valid")
        elif not norm(transform.translation) < _FARTHEST:
            return  # a place in the world, not a mounting
        elif child not in self._parents and len(self._parents) >= _MOST_FRAMES:
            self._refuse(f"there are more than {_MOST_FRAMES} frames")
        else:
            self._parents[child] = (parent, Pose(transform.rotation, transform.translation))
            self._refresh()

    def above_base(self) -> dict[str, Pose]:
        """base_link's pose in itself and in each frame that it is fixed below, nearest first."""
        return self._ancestors(self.base_frame)

    def in_base(self, frame: str) -> Pose | None:
        """A frame's pose in base_link by /tf_static. None if it gives none, or the frame is base_link."""
        if frame not in self._found:
            if len(self._found) >= _MOST_FRAMES:
                self._found.clear()
            self._found[frame] = self._search(plain_frame(frame))
        return self._found[frame]

    def compass(self, frame: str, setting: Vector) -> tuple[Pose, bool]:
        """Its pose in the IMU's frame, and whether /tf_static gave it. `setting` is mag.rotation."""
        frame = plain_frame(frame)
        pose = None
        if frame != plain_frame(self.imu_frame):
            pose = _SAME if frame == self.base_frame and not any(setting) else self.in_base(frame)
        return (
            (self.base.then(pose), frame != self.base_frame) if pose else (pose_from_settings(setting), False)
        )

    def note_imu_assumption(self) -> None:
        if self.imu == Pose() and self.in_base(self.imu_frame) is None:
            self.note_assumption("imu", self.imu_frame, "imu.rotation and imu.position")

    def note_assumption(self, topic: str, frame: str, setting: str) -> None:
        is_due = topic not in self._assumed and self._health.time > _PATIENCE
        if is_due and plain_frame(frame) not in ("", self.base_frame):
            self._assumed[topic] = frame
            text = (
                f"/tf_static has no path from {self.base_frame} to {frame!r}, so they are taken to "
                f"coincide. If they do not, publish the transform or set {setting}."
            )
            self._health.blame(topic, "mounting", text, Level.OK)

    def _refresh(self) -> None:
        self._found.clear()
        self.imu = self.in_base(self.imu_frame) or self._imu_setting  # the IMU in base_link
        if self._overruled and self.in_base(self.imu_frame):
            wrong, right = (pose_from_settings(angles).rotation for angles in self._overruled)
            if dist(wrong, self.imu.rotation) < _ROUNDING:
                self.imu = self.imu._replace(rotation=right)
        self.base = self.imu.inverse()  # base_link in the IMU's frame
        self.is_identity = self.imu == Pose()

    def _refuse(self, reason: str) -> None:
        self._health.report("tf/invalid", f"/tf_static: ignored a transform: {reason}. Check its publisher.")

    def _search(self, frame: str) -> Pose | None:
        if frame == self.base_frame:
            return None
        above_base = self.above_base()
        for ancestor, pose in self._ancestors(frame).items():
            if ancestor in above_base:
                return above_base[ancestor].inverse().then(pose)
        return None

    def _ancestors(self, frame: str) -> dict[str, Pose]:
        """A frame's pose in itself and in each frame above it, nearest first."""
        poses = {frame: Pose()}
        while frame in self._parents and len(poses) < _LONGEST_CHAIN:
            parent, pose = self._parents[frame]
            if parent in poses:
                break
            poses[parent] = pose.then(poses[frame])
            frame = parent
        return poses
