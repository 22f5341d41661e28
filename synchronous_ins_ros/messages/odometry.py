"""A solution as the node's output messages."""

from typing import Any

from ..navigation.frames.conventions import (
    swap_attitude,
    swap_body,
    swap_body_covariance,
    swap_world,
    swap_world_covariance,
)
from ..navigation.navigator import Navigator
from ..navigation.solution import Solution, Uncertainty
from ..observer.vectors import ZERO, Vector, to_quaternion
from ..settings.values import Settings
from .builder import Builder

FILTERED_FIX_PERIOD = 0.1  # s


def output_frames(settings: Settings) -> tuple[str, str]:
    """The world and body frames of the output. REP-103 keeps NED to frames whose names say so."""
    world, body = settings["frames.map"], settings["frames.base"]
    if settings["output.convention"] == "ned":
        return world.removesuffix("_ned") + "_ned", body.removesuffix("_frd") + "_frd"
    return world, body


def set_vector(target: Any, v: Vector) -> None:
    target.x, target.y, target.z = v


class OdometryWriter:
    """Fills one Odometry message again and again: building a new one costs more than navigating."""

    def __init__(self, settings: Settings, make: Builder) -> None:
        self._is_enu = settings["output.convention"] == "enu"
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
