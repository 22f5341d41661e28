"""ROS messages to readings and back. It serves rclpy's and rosbags' alike, whose fields are the same."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import atan2, isfinite, nan, pi
from typing import Any

import numpy as np

from ..navigation.frames.conventions import from_euler, swap_body, swap_mounting, swap_world
from ..navigation.readings import (
    TOPICS,
    Fix,
    Heading,
    Imu,
    MagneticField,
    MapPose,
    Pressure,
    Reading,
    Transform,
    Velocity,
    WheelOdometry,
    known,
)
from ..navigation.sensors import SENSORS
from ..navigation.sensors.source import Source
from ..observer.vectors import ZERO, Matrix, Vector, as_vector, from_quaternion
from .builder import Builder
from .serialised import unpack

_ABSENT = (nan, nan, nan)
_TOPICS = TOPICS | {kind.reading_type: kind.topic for kind in SENSORS}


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


def _variances(x: float, y: float, z: float) -> tuple[float, float]:
    return (max(known(x), known(y)), known(z)) if not x < 0.0 else (0.0, 0.0)


def _imu(stamp: int, frame: str, values: Sequence[float]) -> Imu:
    """A vector that the driver lacks is NaN. Some give −1 for a variance that they merely do not know."""
    wx, wy, wz, rate_variance, ax, ay, az, force_variance = values
    rate = _ABSENT if rate_variance == -1.0 and not (wx or wy or wz) else (wx, -wy, -wz)
    force = _ABSENT if force_variance == -1.0 and not (ax or ay or az) else (ax, -ay, -az)
    return Imu(stamp, rate, force, frame)


def _read_imu(message: Any) -> Imu:
    rate = (*vector_of(message.angular_velocity), message.angular_velocity_covariance[0])
    force = (*vector_of(message.linear_acceleration), message.linear_acceleration_covariance[0])
    return _imu(stamp_of(message), message.header.frame_id, rate + force)


def _write_imu(imu: Imu, make: Builder) -> Any:
    rate, force = swap_body(imu.angular_rate), swap_body(imu.specific_force)
    return make.imu(make.header(imu.stamp, imu.frame), rate, force, None, (-1.0, 0.0, 0.0))


def _fix(stamp: int, frame: str, values: Sequence[float]) -> Fix:
    status, latitude, longitude, altitude, *variances = values
    return Fix(stamp, latitude, longitude, altitude, int(status), *_variances(*variances), frame)


def _read_fix(message: Any) -> Fix:
    place = (message.latitude, message.longitude, message.altitude)
    values = (message.status.status, *place, *message.position_covariance[::4])
    return _fix(stamp_of(message), message.header.frame_id, values)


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


def _velocity(stamp: int, frame: str, values: Sequence[float]) -> Velocity:
    east, north, up, *variances = values
    return Velocity(stamp, swap_world((east, north, up)), *_variances(*variances or ZERO), frame)


def _read_velocity(message: Any) -> Velocity:
    twist, variances = message.twist, ZERO
    if hasattr(twist, "covariance"):
        twist, variances = twist.twist, twist.covariance[:15:7]
    return _velocity(stamp_of(message), message.header.frame_id, (*vector_of(twist.linear), *variances))


def _write_velocity(reading: Velocity, make: Builder) -> Any:
    variances = (reading.horizontal_variance, reading.horizontal_variance, reading.vertical_variance)
    return make(
        "geometry_msgs/TwistWithCovarianceStamped",
        header=make.header(reading.stamp, reading.frame),
        twist=make.twist(swap_world(reading.velocity), variances),
    )


def _field(stamp: int, frame: str, values: Sequence[float]) -> MagneticField:
    return MagneticField(stamp, swap_body(as_vector(values)), frame)


def _read_field(message: Any) -> MagneticField:
    return _field(stamp_of(message), message.header.frame_id, vector_of(message.magnetic_field))


def _write_field(reading: MagneticField, make: Builder) -> Any:
    return make(
        "sensor_msgs/MagneticField",
        header=make.header(reading.stamp, reading.frame),
        magnetic_field=make.vector(swap_body(reading.field)),
        magnetic_field_covariance=np.zeros(9),
    )


def _read_wheels(message: Any) -> WheelOdometry:
    twist, frames = message.twist, (message.child_frame_id, message.header.frame_id)
    velocity, yaw_rate = swap_body(vector_of(twist.twist.linear)), -twist.twist.angular.z
    point, q = message.pose.pose.position, message.pose.pose.orientation
    pose = (
        point.x,
        -point.y,
        -atan2(2.0 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z),
    )
    return WheelOdometry(stamp_of(message), velocity, known(twist.covariance[0]), *frames, yaw_rate, pose)


def _write_wheels(reading: WheelOdometry, make: Builder) -> Any:
    header = make.header(reading.stamp, reading.world_frame)
    message = make.odometry(header, reading.frame, swap_body(reading.velocity), (reading.variance, 0.0, 0.0))
    message.twist.twist.angular.z = -reading.yaw_rate + 0.0
    x, y, yaw = reading.pose
    message.pose.pose = make.pose((x, -y + 0.0, 0.0), from_euler((0.0, 0.0, -yaw)))
    return message


def _read_pose(message: Any) -> MapPose:
    pose, covariance = message.pose.pose, message.pose.covariance
    rotation, horizontal = rotation_of(pose.orientation), _variances(*covariance[:15:7])[0]
    place = (swap_world(vector_of(pose.position)), atan2(rotation[0], rotation[3]))
    return MapPose(stamp_of(message), *place, horizontal, known(covariance[35]), message.header.frame_id)


def _write_pose(reading: MapPose, make: Builder) -> Any:
    pose = make.pose(swap_world(reading.position), from_euler((0.0, 0.0, pi / 2.0 - reading.heading)))
    variances = [reading.horizontal_variance] * 2 + [0.0] * 3 + [reading.heading_variance]
    return make(
        "geometry_msgs/PoseWithCovarianceStamped",
        header=make.header(reading.stamp, reading.frame),
        pose=make("geometry_msgs/PoseWithCovariance", pose=pose, covariance=np.diag(variances).ravel()),
    )


def _read_heading(message: Any) -> Heading:
    rotation, covariance = rotation_of(message.orientation), message.orientation_covariance
    heading = nan if covariance[0] == -1.0 else atan2(rotation[0], rotation[3])  # of its x axis, in ENU
    return Heading(stamp_of(message), heading, known(covariance[8]), message.header.frame_id)


def _write_heading(reading: Heading, make: Builder) -> Any:
    is_valid = isfinite(reading.heading)
    rotation = from_euler((0.0, 0.0, pi / 2.0 - reading.heading)) if is_valid else None
    variances = (1e3 if is_valid else -1.0, 1e3, reading.variance)
    return make.imu(make.header(reading.stamp, reading.frame), ZERO, ZERO, rotation, variances)


def _read_pressure(message: Any) -> Pressure:
    return Pressure(stamp_of(message), message.fluid_pressure, message.header.frame_id)


def _write_pressure(reading: Pressure, make: Builder) -> Any:
    header = make.header(reading.stamp, reading.frame)
    return make("sensor_msgs/FluidPressure", header=header, fluid_pressure=reading.pressure, variance=0.0)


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

    reading_type: type
    message_types: tuple[str, ...]  # the first is the one that `write` makes
    read: Callable[[Any], Reading]
    write: Callable[[Any, Builder], Any]
    switch: str = ""  # the setting that puts it to use

    @property
    def topic(self) -> str:
        return _TOPICS[self.reading_type]

    def why_off(self) -> str:
        return f"A topic is given for {self.topic}, but it is not used while {self.switch} is false."


def _channel_of(kind: type[Source[Any]]) -> Channel:
    """For a source that reads its own messages."""

    def read(message: Any) -> Any:
        return kind.read(stamp_of(message), message)

    return Channel(kind.reading_type, kind.message_types, read, kind.write, f"use_{kind.name}")


_TWISTS = ("geometry_msgs/msg/TwistWithCovarianceStamped", "geometry_msgs/msg/TwistStamped")

CHANNELS = (
    Channel(Imu, ("sensor_msgs/msg/Imu",), _read_imu, _write_imu),
    Channel(Fix, ("sensor_msgs/msg/NavSatFix",), _read_fix, _write_fix),
    Channel(Velocity, _TWISTS, _read_velocity, _write_velocity, "use_gnss_velocity"),
    Channel(MagneticField, ("sensor_msgs/msg/MagneticField",), _read_field, _write_field, "use_mag"),
    Channel(WheelOdometry, ("nav_msgs/msg/Odometry",), _read_wheels, _write_wheels, "use_wheels"),
    Channel(
        Pressure,
        ("sensor_msgs/msg/FluidPressure",),
        _read_pressure,
        _write_pressure,
        "use_pressure",
    ),
    Channel(Heading, ("sensor_msgs/msg/Imu",), _read_heading, _write_heading, "use_gnss_heading"),
    Channel(MapPose, ("geometry_msgs/msg/PoseWithCovarianceStamped",), _read_pose, _write_pose, "use_pose"),
    *(_channel_of(kind) for kind in SENSORS if kind.message_types),
)
CHANNEL_OF = {channel.reading_type: channel for channel in CHANNELS}

# For the types that come most often: what makes the reading, and the formats of the values that it takes.
_DIRECT: dict[str, tuple[Callable[[int, str, Sequence[float]], Reading], str, str]] = {
    "sensor_msgs/msg/Imu": (_imu, "104x 4d 64x 4d 64x", ""),
    "sensor_msgs/msg/NavSatFix": (_fix, "3d d24x d24x d x", "b"),
    "sensor_msgs/msg/MagneticField": (_field, "3d 72x", ""),
    _TWISTS[0]: (_velocity, "3d 24x d48x d48x d168x", ""),
    _TWISTS[1]: (_velocity, "3d 24x", ""),
}


def direct_reader(channel: Channel, kind: str) -> Callable[[bytes], Reading | None] | None:
    """If there is one, a quicker way from a serialised message to its reading. It gives None if in doubt."""
    if kind not in _DIRECT or channel.reading_type not in (Imu, Fix, Velocity, MagneticField):
        return None
    make_reading, doubles, small = _DIRECT[kind]

    def read(data: bytes) -> Reading | None:
        fields = unpack(data, doubles, small)
        return make_reading(*fields) if fields else None

    return read
