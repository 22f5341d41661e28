"""ROS messages to readings and back. rclpy's and rosbags' messages have the same fields, so both come here."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import isfinite, nan
from typing import Any

import numpy as np

from ..observer.vectors import Matrix, Vector, from_quaternion, to_quaternion
from .conventions import swap_body, swap_mounting, swap_world
from .readings import Fix, Imu, MagneticField, Reading, Transform, Velocity

_LARGEST_VARIANCE = 1e12  # beyond it, the number is a driver's way to say "unknown"


def stamp_of(message: Any) -> int:
    stamp = message.header.stamp
    return stamp.sec * 1_000_000_000 + stamp.nanosec


def vector_of(v: Any) -> Vector:
    return (v.x, v.y, v.z)


def rotation_of(q: Any) -> Matrix:
    """NaN where the quaternion is not one."""
    if not 1e-6 < q.w * q.w + q.x * q.x + q.y * q.y + q.z * q.z < 1e6:
        return (nan, nan, nan, nan, nan, nan, nan, nan, nan)
    return from_quaternion(q.w, vector_of(q))


def known(variance: float) -> float:
    """A stated variance, or 0 for every way that drivers have to say that they do not know it."""
    return float(variance) if isfinite(variance) and 0.0 < variance < _LARGEST_VARIANCE else 0.0


def _variances(x: float, y: float, z: float) -> tuple[float, float]:
    return (max(known(x), known(y)), known(z)) if not x < 0.0 else (0.0, 0.0)


class Builder:
    """Makes messages, given the function that finds a class by a name such as `std_msgs/msg/Header`."""

    def __init__(self, find_type: Callable[[str], Any]) -> None:
        self._find_type = find_type

    def __call__(self, name: str, **fields: Any) -> Any:
        return self._find_type(name.replace("/", "/msg/"))(**fields)

    def time(self, stamp: int) -> Any:
        return self("builtin_interfaces/Time", sec=stamp // 1_000_000_000, nanosec=stamp % 1_000_000_000)

    def header(self, stamp: int, frame: str) -> Any:
        return self("std_msgs/Header", stamp=self.time(stamp), frame_id=frame)

    def vector(self, v: Vector = (0.0, 0.0, 0.0), kind: str = "Vector3") -> Any:
        return self(f"geometry_msgs/{kind}", x=float(v[0]), y=float(v[1]), z=float(v[2]))

    def quaternion(self, rotation: Matrix | None = None) -> Any:
        w, x, y, z = to_quaternion(rotation) if rotation else (1.0, 0.0, 0.0, 0.0)
        return self("geometry_msgs/Quaternion", x=x, y=y, z=z, w=w)

    def twist(self, linear: Vector, variances: Vector) -> Any:
        twist = self("geometry_msgs/Twist", linear=self.vector(linear), angular=self.vector())
        covariance = np.diag([*variances, 0.0, 0.0, 0.0]).ravel()
        return self("geometry_msgs/TwistWithCovariance", twist=twist, covariance=covariance)

    def imu(
        self, header: Any, rate: Vector, force: Vector, rotation: Matrix | None, variances: Vector
    ) -> Any:
        return self(
            "sensor_msgs/Imu",
            header=header,
            orientation=self.quaternion(rotation),
            orientation_covariance=np.diag(variances).ravel(),
            angular_velocity=self.vector(rate),
            angular_velocity_covariance=np.zeros(9),
            linear_acceleration=self.vector(force),
            linear_acceleration_covariance=np.zeros(9),
        )

    def transforms(self, header: Any, child: str, rotation: Matrix | None, translation: Vector) -> Any:
        pose = self(
            "geometry_msgs/Transform",
            translation=self.vector(translation),
            rotation=self.quaternion(rotation),
        )
        stamped = self("geometry_msgs/TransformStamped", header=header, child_frame_id=child, transform=pose)
        return self("tf2_msgs/TFMessage", transforms=[stamped])


def _read_imu(message: Any) -> Imu:
    rate, force = vector_of(message.angular_velocity), vector_of(message.linear_acceleration)
    return Imu(stamp_of(message), swap_body(rate), swap_body(force), message.header.frame_id)


def _write_imu(imu: Imu, make: Builder) -> Any:
    rate, force = swap_body(imu.angular_rate), swap_body(imu.specific_force)
    return make.imu(make.header(imu.stamp, imu.frame), rate, force, None, (-1.0, 0.0, 0.0))


def _read_fix(message: Any) -> Fix:
    place = (message.latitude, message.longitude, message.altitude)
    variances = _variances(*message.position_covariance[::4])
    return Fix(stamp_of(message), *place, int(message.status.status), *variances, message.header.frame_id)


def _write_fix(fix: Fix, make: Builder) -> Any:
    variances = [fix.horizontal_variance, fix.horizontal_variance, fix.vertical_variance]
    return make(
        "sensor_msgs/NavSatFix",
        header=make.header(fix.stamp, fix.frame),
        status=make("sensor_msgs/NavSatStatus", status=fix.status, service=1),
        latitude=fix.latitude,
        longitude=fix.longitude,
        altitude=fix.altitude,
        position_covariance=np.diag(variances).ravel(),
        position_covariance_type=2 if fix.horizontal_variance else 0,
    )


def _read_velocity(message: Any) -> Velocity:
    twist, variances = message.twist, (0.0, 0.0)
    if hasattr(twist, "covariance"):
        twist, variances = twist.twist, _variances(*twist.covariance[:15:7])
    return Velocity(
        stamp_of(message), swap_world(vector_of(twist.linear)), *variances, message.header.frame_id
    )


def _write_velocity(reading: Velocity, make: Builder) -> Any:
    variances = (reading.horizontal_variance, reading.horizontal_variance, reading.vertical_variance)
    return make(
        "geometry_msgs/TwistWithCovarianceStamped",
        header=make.header(reading.stamp, reading.frame),
        twist=make.twist(swap_world(reading.velocity), variances),
    )


def _read_field(message: Any) -> MagneticField:
    field = swap_body(vector_of(message.magnetic_field))
    return MagneticField(stamp_of(message), field, message.header.frame_id)


def _write_field(reading: MagneticField, make: Builder) -> Any:
    return make(
        "sensor_msgs/MagneticField",
        header=make.header(reading.stamp, reading.frame),
        magnetic_field=make.vector(swap_body(reading.field)),
        magnetic_field_covariance=np.zeros(9),
    )


def read_transforms(message: Any) -> Iterator[Transform]:
    for stamped in message.transforms:
        rotation = swap_mounting(rotation_of(stamped.transform.rotation))
        translation = swap_body(vector_of(stamped.transform.translation))
        yield Transform(
            stamp_of(stamped), stamped.header.frame_id, stamped.child_frame_id, rotation, translation
        )


def write_transforms(transforms: list[Transform], make: Builder) -> Any:
    """One message for all, as a latched topic keeps only its last."""
    stamped = [
        make.transforms(
            make.header(t.stamp, t.parent), t.child, swap_mounting(t.rotation), swap_body(t.translation)
        ).transforms[0]
        for t in transforms
    ]
    return make("tf2_msgs/TFMessage", transforms=stamped)


@dataclass(frozen=True)
class Channel:
    """An input topic, and how its messages and readings turn into each other."""

    topic: str
    reading_type: type
    message_types: tuple[str, ...]  # the first is the one that `write` makes
    read: Callable[[Any], Reading]
    write: Callable[[Any, Builder], Any]
    switch: str = ""  # the setting that puts it to use


_TWISTS = ("geometry_msgs/msg/TwistWithCovarianceStamped", "geometry_msgs/msg/TwistStamped")

CHANNELS = (
    Channel("imu", Imu, ("sensor_msgs/msg/Imu",), _read_imu, _write_imu),
    Channel("gnss/fix", Fix, ("sensor_msgs/msg/NavSatFix",), _read_fix, _write_fix),
    Channel("gnss/vel", Velocity, _TWISTS, _read_velocity, _write_velocity, "use_gnss_velocity"),
    Channel("mag", MagneticField, ("sensor_msgs/msg/MagneticField",), _read_field, _write_field, "use_mag"),
)
CHANNEL_OF = {channel.reading_type: channel for channel in CHANNELS}
