"""The map's axes, which `origin_yaw` turns from north and east. Down is the same in both."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..observer.vectors import Array, Vector, as_array, exponential, multiply, rotate, unrotate
from .readings import MapPose
from .solution import Solution


class MapAxes:
    def __init__(self, yaw: float) -> None:
        self.yaw = yaw
        self.turn = exponential((0.0, 0.0, yaw))
        self._both = np.kron(np.eye(2), as_array(self.turn))

    def from_ned(self, vector: Vector) -> Vector:
        return rotate(self.turn, vector)

    def to_ned(self, vector: Vector) -> Vector:
        return unrotate(self.turn, vector)

    def pose_in_ned(self, pose: MapPose) -> MapPose:
        return pose._replace(position=self.to_ned(pose.position), heading=pose.heading - self.yaw)

    def turned(self, solution: Solution) -> Solution:
        """Its position, velocity and attitude. The covariance and geodetic place are not turned."""
        if not self.yaw:
            return solution
        position = self.from_ned(solution.position)
        velocity = self.from_ned(solution.velocity)
        return replace(
            solution, position=position, velocity=velocity, attitude=multiply(self.turn, solution.attitude)
        )

    def pose_covariance(self, solution: Solution) -> Array:
        return self._both @ solution.pose_covariance @ self._both.T if self.yaw else solution.pose_covariance


map_axes = lru_cache(maxsize=4)(MapAxes)
