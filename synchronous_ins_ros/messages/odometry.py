"""A solution as the node's output messages."""

from math import cos, pi, remainder, sin

import numpy as np

from ..navigation.frames.conventions import (
    swap_attitude,
    swap_body,
    swap_body_covariance,
    swap_world,
    swap_world_covariance,
)
from ..navigation.frames.dead_reckoning import DeadReckoning
from ..navigation.map_axes import map_axes
from ..navigation.solution import Solution, Uncertainty
from ..observer.vectors import (
    ZERO,
    Matrix,
    Vector,
    add_rotated,
    dot,
    from_quaternion,
    to_quaternion,
    unrotate,
)
from ..settings.values import Settings
from .packing import OdometryPacker, Quaternion, pack_fix

FILTERED_FIX_PERIOD = 0.1  # s
_LOCAL_TWIST = np.diag((0.05**2,) * 3 + (0.01**2,) * 3)
_LEAST_LOCAL_POSE = 1e-6


def output_frames(settings: Settings) -> tuple[str, str]:
    """The world and body frames of the output. REP-103 keeps NED to frames whose names say so."""
    world, body = settings["frames.map"], settings["frames.base"]
    if settings["output.convention"] == "ned":
        return world.removesuffix("_ned") + "_ned", body.removesuffix("_frd") + "_frd"
    return world, body


def flattened(solution: Solution) -> tuple[Vector, Matrix]:
    """Its position and attitude with no height, roll or pitch."""
    (north, east, _), c, s = solution.position, cos(heading := solution.heading), sin(heading)
    return (north, east, 0.0), (c, -s, 0.0, s, c, 0.0, 0.0, 0.0, 1.0)


def local_pose(local: DeadReckoning) -> tuple[Vector, Quaternion]:
    """base_link in odom, in ROS's axes."""
    half = 0.5 * remainder(-local.yaw, 2.0 * pi)
    return (local.position.real, -local.position.imag, 0.0), (cos(half), 0.0, 0.0, sin(half))


def odom_in_map(in_map: tuple[Vector, Quaternion], local: DeadReckoning) -> tuple[Vector, Quaternion]:
    """The transform that takes `local_pose` to base_link's pose in the map."""
    position, (w, x, y, z) = in_map
    c, s = cos(0.5 * local.yaw), sin(0.5 * local.yaw)
    turn = (w * c - z * s, x * c + y * s, y * c - x * s, z * c + w * s)
    back = (-local.position.real, local.position.imag, 0.0)
    turn = turn if turn[0] >= 0.0 else (-turn[0], -turn[1], -turn[2], -turn[3])
    return add_rotated(position, from_quaternion(turn[0], turn[1:]), back), turn


class LocalWriter:
    """Serialises the odometry in odom."""

    def __init__(self, settings: Settings) -> None:
        self._packer = OdometryPacker(settings["frames.odom"], settings["frames.base"])
        self._pose = _LEAST_LOCAL_POSE * np.eye(6)

    def write(self, local: DeadReckoning) -> bytes:
        pose = self._pose
        pose[0, 0] = pose[1, 1] = local.position_sigma**2 + _LEAST_LOCAL_POSE
        pose[5, 5] = local.yaw_variance + _LEAST_LOCAL_POSE
        self._packer.set_covariances(pose, _LOCAL_TWIST)
        velocity, rate = (local.velocity.real, -local.velocity.imag, 0.0), (0.0, 0.0, -local.yaw_rate)
        return self._packer.pack(local.stamp, *local_pose(local), velocity, rate)


class OdometryWriter:
    """Serialises solutions. `pose` is the position and the quaternion of the last, for TF."""

    def __init__(self, settings: Settings) -> None:
        self._is_enu = settings["output.convention"] == "enu"
        self._is_planar = settings["output.planar"]
        self._uncertainty: Uncertainty | None = None
        self._packer = OdometryPacker(*output_frames(settings))
        self.pose: tuple[Vector, Quaternion] = (ZERO, (1.0, 0.0, 0.0, 0.0))

    def write(self, solution: Solution, origin_yaw: float = 0.0) -> bytes:
        """A NED frame points north, whatever the map does."""
        axes, in_ned = map_axes(origin_yaw if self._is_enu else 0.0), solution
        solution = axes.turned(solution)
        if self._is_planar:
            position, attitude = flattened(solution)
            forward, right, _ = unrotate(attitude, solution.velocity)
            yaw_rate = dot(solution.attitude[6:], solution.angular_rate)
            velocity, rate = (forward, right, 0.0), (0.0, 0.0, yaw_rate)
        else:
            position, attitude = solution.position, solution.attitude
            velocity, rate = solution.body_velocity, solution.angular_rate
        if self._is_enu:
            position, attitude = swap_world(position), swap_attitude(attitude)
            velocity, rate = swap_body(velocity), swap_body(rate)
        if solution.uncertainty is not self._uncertainty:
            self._uncertainty = solution.uncertainty
            pose, twist = axes.pose_covariance(in_ned), solution.twist_covariance
            if self._is_enu:
                pose, twist = swap_world_covariance(pose), swap_body_covariance(twist)
            self._packer.set_covariances(pose, twist)
        self.pose = (position, to_quaternion(attitude))
        return self._packer.pack(solution.stamp, *self.pose, velocity, rate)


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


def filtered_fix(solution: Solution, settings: Settings) -> bytes:
    """base_link as a NavSatFix, whose status is "no fix" while coasting."""
    status, covariance = -solution.uncertainty.is_coasting, swap_world_covariance(solution.pose_covariance)
    return pack_fix(solution.stamp, settings["frames.base"], status, solution.geodetic, covariance[:3, :3])
