"""The standard ROS messages to readings and back. It serves rclpy's and rosbags' classes alike."""

from collections.abc import Callable, Iterator, Sequence
from math import atan2, inf, isfinite, nan, pi
from typing import Any

import numpy as np

from ..navigation.frames.conventions import from_euler, swap_attitude, swap_body, swap_mounting, swap_world
from ..navigation.readings import (
    DriftingPose,
    Fix,
    Heading,
    Imu,
    ImuOrientation,
    MagneticField,
    MapPose,
    Pressure,
    Reading,
    Transform,
    Velocity,
    WheelOdometry,
    known,
)
from ..observer.vectors import IDENTITY, ZERO, Matrix, Vector, as_vector, from_quaternion
from .builder import Builder
from .serialised import CHILD_FRAME

_ABSENT = (nan, nan, nan)
TWISTS = ("geometry_msgs/msg/TwistWithCovarianceStamped", "geometry_msgs/msg/TwistStamped")
_LOST = 1e3  # as a variance: how visual odometry says that it has lost track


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


def variances_of(x: float, y: float, z: float) -> tuple[float, float]:
    return (max(known(x), known(y)), known(z)) if not x < 0.0 else (0.0, 0.0)


def _imu(stamp: int, frame: str, values: Sequence[float]) -> Imu:
    """A vector that the driver lacks is NaN. Some give −1 for a variance that they merely do not know."""
    wx, wy, wz, rate_variance, ax, ay, az, force_variance = values
    rate = _ABSENT if rate_variance == -1.0 and not (wx or wy or wz) else (wx, -wy, -wz)
    force = _ABSENT if force_variance == -1.0 and not (ax or ay or az) else (ax, -ay, -az)
    return tuple.__new__(Imu, (stamp, rate, force, frame))  # quicker than its own constructor


def read_imu(message: Any) -> Imu:
    rate = (*vector_of(message.angular_velocity), message.angular_velocity_covariance[0])
    force = (*vector_of(message.linear_acceleration), message.linear_acceleration_covariance[0])
    return _imu(stamp_of(message), message.header.frame_id, rate + force)


def write_imu(imu: Imu, make: Builder, orientation: ImuOrientation | None = None) -> Any:
    rate, force = swap_body(imu.angular_rate), swap_body(imu.specific_force)
    rotation = (
        swap_attitude(orientation.attitude) if orientation and isfinite(sum(orientation.attitude)) else None
    )
    return make.imu(
        make.header(imu.stamp, imu.frame), rate, force, rotation, ZERO if rotation else (-1.0, 0.0, 0.0)
    )


def _fix(stamp: int, frame: str, values: Sequence[float]) -> Fix:
    status, latitude, longitude, altitude, *variances = values
    return Fix(stamp, latitude, longitude, altitude, int(status), *variances_of(*variances), frame)


def read_fix(message: Any) -> Fix:
    place = (message.latitude, message.longitude, message.altitude)
    values = (message.status.status, *place, *message.position_covariance[::4])
    return _fix(stamp_of(message), message.header.frame_id, values)


def write_fix(fix: Fix, make: Builder) -> Any:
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
    return Velocity(stamp, swap_world((east, north, up)), *variances_of(*variances or ZERO), frame)


def read_velocity(message: Any) -> Velocity:
    twist, variances = message.twist, ZERO
    if hasattr(twist, "covariance"):
        twist, variances = twist.twist, twist.covariance[:15:7]
    return _velocity(stamp_of(message), message.header.frame_id, (*vector_of(twist.linear), *variances))


def write_velocity(reading: Velocity, make: Builder) -> Any:
    variances = (reading.horizontal_variance, reading.horizontal_variance, reading.vertical_variance)
    return make(
        "geometry_msgs/TwistWithCovarianceStamped",
        header=make.header(reading.stamp, reading.frame),
        twist=make.twist(swap_world(reading.velocity), variances),
    )


def _field(stamp: int, frame: str, values: Sequence[float]) -> MagneticField:
    return MagneticField(stamp, swap_body(as_vector(values)), frame)


def read_field(message: Any) -> MagneticField:
    return _field(stamp_of(message), message.header.frame_id, vector_of(message.magnetic_field))


def write_field(reading: MagneticField, make: Builder) -> Any:
    return make(
        "sensor_msgs/MagneticField",
        header=make.header(reading.stamp, reading.frame),
        magnetic_field=make.vector(swap_body(reading.field)),
        magnetic_field_covariance=np.zeros(9),
    )


def _wheels(stamp: int, world: str, values: Sequence[Any]) -> WheelOdometry:
    frame, x, y, qx, qy, qz, qw, forward, left, up, yaw_rate, variance = values
    yaw = atan2(2.0 * (qw * qz + qx * qy), qw * qw + qx * qx - qy * qy - qz * qz)
    return WheelOdometry(
        stamp, (forward, -left, -up), known(variance), frame, world, -yaw_rate, (x, -y, -yaw)
    )


def read_wheels(message: Any) -> WheelOdometry:
    twist, point, q = message.twist, message.pose.pose.position, message.pose.pose.orientation
    motion = (*vector_of(twist.twist.linear), twist.twist.angular.z, twist.covariance[0])
    values = (message.child_frame_id, point.x, point.y, *vector_of(q), q.w, *motion)
    return _wheels(stamp_of(message), message.header.frame_id, values)


def write_wheels(reading: WheelOdometry, make: Builder) -> Any:
    header = make.header(reading.stamp, reading.world_frame)
    message = make.odometry(header, reading.frame, swap_body(reading.velocity), (reading.variance, 0.0, 0.0))
    message.twist.twist.angular.z = -reading.yaw_rate + 0.0
    x, y, yaw = reading.pose
    message.pose.pose = make.pose((x, -y + 0.0, 0.0), from_euler((0.0, 0.0, -yaw)))
    return message


def read_twist(message: Any) -> WheelOdometry:
    """In the body's axes, as wheels give it."""
    twist, variance = message.twist, 0.0
    if hasattr(twist, "covariance"):
        twist, variance = twist.twist, known(twist.covariance[0])
    velocity, frame = swap_body(vector_of(twist.linear)), message.header.frame_id
    return WheelOdometry(stamp_of(message), velocity, variance, frame, yaw_rate=-twist.angular.z)


def read_dvl(message: Any) -> WheelOdometry:
    """A DVL that has lost the bottom says so with a negative or a huge variance."""
    reading = read_wheels(message) if hasattr(message, "pose") else read_twist(message)
    variances = getattr(message.twist, "covariance", ZERO)[:15:7]
    if not all(0.0 <= variance < _LOST for variance in variances):
        return reading._replace(velocity=_ABSENT)
    return reading._replace(variance=float(max(variances)))


def _pose_of(message: Any) -> tuple[Any, Sequence[float]]:
    """With its covariance, which a PoseStamped lacks."""
    pose = message.pose
    return (pose.pose, pose.covariance) if hasattr(pose, "covariance") else (pose, [0.0] * 36)


def read_drifting_pose(message: Any) -> DriftingPose:
    pose, covariance = _pose_of(message)
    rotation = swap_mounting(rotation_of(pose.orientation)) if not covariance[0] >= _LOST else _ABSENT * 3
    position, frame = swap_body(vector_of(pose.position)), getattr(message, "child_frame_id", "")
    return DriftingPose(stamp_of(message), position, rotation, frame)


def write_drifting_pose(reading: DriftingPose, make: Builder) -> Any:
    message = make.odometry(make.header(reading.stamp, "odom"), reading.frame, ZERO, ZERO)
    if isfinite(sum(reading.attitude)):
        message.pose.pose = make.pose(swap_body(reading.position), swap_mounting(reading.attitude))
    else:
        message.pose.covariance[0] = _LOST
    return message


def read_pose(message: Any) -> MapPose:
    pose, covariance = _pose_of(message)
    rotation, horizontal = rotation_of(pose.orientation), variances_of(*covariance[:15:7])[0]
    place = (swap_world(vector_of(pose.position)), atan2(rotation[0], rotation[3]))
    return MapPose(stamp_of(message), *place, horizontal, known(covariance[35]), message.header.frame_id)


def write_pose(reading: MapPose, make: Builder) -> Any:
    pose = make.pose(swap_world(reading.position), from_euler((0.0, 0.0, pi / 2.0 - reading.heading)))
    variances = [reading.horizontal_variance] * 2 + [0.0] * 3 + [reading.heading_variance]
    return make(
        "geometry_msgs/PoseWithCovarianceStamped",
        header=make.header(reading.stamp, reading.frame),
        pose=make("geometry_msgs/PoseWithCovariance", pose=pose, covariance=np.diag(variances).ravel()),
    )


def read_spatial_pose(message: Any) -> MapPose:
    """A negative or a huge variance leaves its axis out, and so does an orientation that is not one."""
    pose, covariance = _pose_of(message)
    x, y, z, roll, pitch, yaw = (float(v) if 0.0 <= v < _LOST else inf for v in covariance[::7])
    attitude = swap_attitude(rotation_of(pose.orientation))
    if not isfinite(attitude[0]):
        attitude, roll, pitch, yaw = IDENTITY, inf, inf, inf
    usable = [index for index, variance in enumerate((x, y, z)) if variance < inf]
    position = as_vector([value if i in usable else 0.0 for i, value in enumerate(vector_of(pose.position))])
    return MapPose(
        stamp_of(message),
        swap_world(position),
        atan2(attitude[3], attitude[0]),
        max(known(x), known(y)),
        known(yaw),
        message.header.frame_id,
        attitude,
        (y, x, z, pitch, roll, yaw),
    )


def write_spatial_pose(reading: MapPose, make: Builder) -> Any:
    message = write_pose(reading, make)
    message.pose.pose = make.pose(swap_world(reading.position), swap_attitude(reading.attitude))
    message.pose.covariance[::7] = np.minimum(reading.variances, _LOST)[[1, 0, 2, 4, 3, 5]]
    return message


def read_heading(message: Any) -> Heading:
    rotation, covariance = rotation_of(message.orientation), message.orientation_covariance
    heading = nan if covariance[0] == -1.0 else atan2(rotation[0], rotation[3])  # of its x axis, in ENU
    return Heading(stamp_of(message), heading, known(covariance[8]), message.header.frame_id)


def read_quaternion(message: Any) -> Heading:
    rotation = rotation_of(message.quaternion)
    return Heading(stamp_of(message), atan2(rotation[0], rotation[3]), 0.0, message.header.frame_id)


def read_orientation(message: Any) -> ImuOrientation:
    is_absent = message.orientation_covariance[0] == -1.0
    return ImuOrientation(
        stamp_of(message), _ABSENT * 3 if is_absent else swap_attitude(rotation_of(message.orientation))
    )


def write_heading(reading: Heading, make: Builder) -> Any:
    is_valid = isfinite(reading.heading)
    rotation = from_euler((0.0, 0.0, pi / 2.0 - reading.heading)) if is_valid else None
    variances = (1e3 if is_valid else -1.0, 1e3, reading.variance)
    return make.imu(make.header(reading.stamp, reading.frame), ZERO, ZERO, rotation, variances)


def read_pressure(message: Any) -> Pressure:
    return Pressure(stamp_of(message), message.fluid_pressure, message.header.frame_id)


def write_pressure(reading: Pressure, make: Builder) -> Any:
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


# For the inputs that come most often: what makes the reading, and the formats of the values that it takes.
DIRECT: dict[tuple[type, str], tuple[Callable[[int, str, Sequence[Any]], Reading], str, str]] = {
    (Imu, "sensor_msgs/msg/Imu"): (_imu, "104x 4d 64x 4d 64x", ""),
    (Fix, "sensor_msgs/msg/NavSatFix"): (_fix, "3d d24x d24x d x", "b"),
    (MagneticField, "sensor_msgs/msg/MagneticField"): (_field, "3d 72x", ""),
    (Velocity, TWISTS[0]): (_velocity, "3d 24x d48x d48x d168x", ""),
    (Velocity, TWISTS[1]): (_velocity, "3d 24x", ""),
    (WheelOdometry, "nav_msgs/msg/Odometry"): (_wheels, "2d 8x 4d 288x 3d 16x d d280x", CHILD_FRAME),
}
