"""A solution as the node's output messages."""

from math import atan2
from typing import Any

from ..navigation.frames.conventions import (
    swap_attitude,
    swap_body,
    swap_body_covariance,
    swap_world,
    swap_world_covariance,
)
from ..navigation.frames.dead_reckoning import DeadReckoning
from ..navigation.frames.mounting import Pose
from ..navigation.navigator import Navigator
from ..navigation.solution import Solution, Uncertainty
from ..observer.vectors import ZERO, Matrix, Vector, dot, exponential, to_quaternion, unrotate
from ..settings.values import Settings
from .builder import Builder

FILTERED_FIX_PERIOD = 0.1  # s
_LOCAL_TWIST_VARIANCES = (0.05**2,) * 3 + (0.01**2,) * 3


def output_frames(settings: Settings) -> tuple[str, str]:
    """The world and body frames of the output. REP-103 keeps NED to frames whose names say so."""
    world, body = settings["frames.map"], settings["frames.base"]
    if settings["output.convention"] == "ned":
        return world.removesuffix("_ned") + "_ned", body.removesuffix("_frd") + "_frd"
    return world, body


def set_vector(target: Any, v: Vector) -> None:
    target.x, target.y, target.z = v


def flattened(solution: Solution) -> tuple[Vector, Matrix]:
    """Its position and attitude with no height, roll or pitch."""
    heading = atan2(solution.attitude[3], solution.attitude[0])
    return (*solution.position[:2], 0.0), exponential((0.0, 0.0, heading))


def local_pose(local: DeadReckoning) -> Pose:
    """base_link in odom, in ROS's axes."""
    return Pose(exponential((0.0, 0.0, -local.yaw)), (local.position.real, -local.position.imag, 0.0))


def write_local(local: DeadReckoning, message: Any) -> Any:
    """Fill an Odometry message in odom."""
    (rotation, position), pose, twist = local_pose(local), message.pose.pose, message.twist.twist
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(local.stamp, 1_000_000_000)
    q = pose.orientation
    q.w, q.x, q.y, q.z = to_quaternion(rotation)
    set_vector(pose.position, position)
    set_vector(twist.linear, (local.velocity.real, -local.velocity.imag, 0.0))
    twist.angular.z = -local.yaw_rate
    message.pose.covariance[::7] = (
        *[local.position_sigma**2 + 1e-6] * 2,
        1e-6,
        1e-6,
        1e-6,
        local.yaw_variance + 1e-6,
    )
    message.twist.covariance[::7] = _LOCAL_TWIST_VARIANCES
    return message


class OdometryWriter:
    """Fills one Odometry message again and again: building a new one costs more than navigating."""

    def __init__(self, settings: Settings, make: Builder) -> None:
        self._is_enu = settings["output.convention"] == "enu"
        self._is_planar = settings["output.planar"]
        self._uncertainty: Uncertainty | None = None
        world, body = output_frames(settings)
        self.message = make.odometry(make.header(0, world), body, ZERO, ZERO)
        pose, twist = self.message.pose.pose, self.message.twist.twist
        self._fields = (
            self.message.header.stamp,
            pose.position,
            pose.orientation,
            twist.linear,
            twist.angular,
        )

    def write(self, solution: Solution) -> Any:
        position, attitude = solution.position, solution.attitude
        velocity, rate = solution.body_velocity, solution.angular_rate
        if self._is_planar:
            (position, attitude), level = flattened(solution), solution.attitude[6:]
            velocity, rate = (*unrotate(attitude, solution.velocity)[:2], 0.0), (0.0, 0.0, dot(level, rate))
        if self._is_enu:
            position, attitude = swap_world(position), swap_attitude(attitude)
            velocity, rate = swap_body(velocity), swap_body(rate)
        stamp, point, q, linear, angular = self._fields
        stamp.sec, stamp.nanosec = divmod(solution.stamp, 1_000_000_000)
        q.w, q.x, q.y, q.z = to_quaternion(attitude)
        set_vector(point, position)
        set_vector(linear, velocity)
        set_vector(angular, rate)
        if solution.uncertainty is not self._uncertainty:
            self._uncertainty = solution.uncertainty
            pose, twist = solution.pose_covariance, solution.twist_covariance
            if self._is_enu:
                pose, twist = swap_world_covariance(pose), swap_body_covariance(twist)
            self.message.pose.covariance[:] = pose.ravel()
            self.message.twist.covariance[:] = twist.ravel()
        return self.message


class RateLimit:
    """Thins a stream by its stamps. A rate of 0 lets everything through."""

    def __init__(self, rate: float) -> None:
        self._period = round(1e9 / rate) if rate > 1e-9 else 0
        self._slot = -1

    def allows(self, stamp: int) -> bool:
        if not self._period:
            return True
        last, self._slot = self._slot, stamp // self._period
        return self._slot != last


def filtered_fix(solution: Solution, navigator: Navigator, make: Builder) -> Any:
    """base_link as a NavSatFix, whose status is "no fix" while coasting."""
    status = -1 if navigator.is_coasting else 0
    frame = navigator.settings["frames.base"]
    latitude, longitude, altitude = solution.geodetic
    return make(
        "sensor_msgs/NavSatFix",
        header=make.header(solution.stamp, frame),
        status=make("sensor_msgs/NavSatStatus", status=status, service=1),
        latitude=latitude,
        longitude=longitude,
        altitude=altitude,
        position_covariance=swap_world_covariance(solution.pose_covariance)[:3, :3].ravel(),
        position_covariance_type=3,
    )
