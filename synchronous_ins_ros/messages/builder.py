"""Builds ROS messages from rclpy's classes or from rosbags', which take the same fields."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..observer.vectors import Matrix, Vector, to_quaternion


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

    def pose(self, position: Vector, rotation: Matrix | None) -> Any:
        point = self.vector(position, kind="Point")
        return self("geometry_msgs/Pose", position=point, orientation=self.quaternion(rotation))

    def odometry(self, header: Any, child: str, velocity: Vector, variances: Vector) -> Any:
        pose = self.pose((0.0, 0.0, 0.0), None)
        return self(
            "nav_msgs/Odometry",
            header=header,
            child_frame_id=child,
            pose=self("geometry_msgs/PoseWithCovariance", pose=pose, covariance=np.zeros(36)),
            twist=self.twist(velocity, variances),
        )
