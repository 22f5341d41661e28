"""The navigator's output, which describes base_link as FRD in NED."""

from dataclasses import dataclass
from functools import cached_property
from math import atan2, nan, sqrt

import numpy as np

from ..observer.vectors import Array, Matrix, Vector, as_array, as_vector, skew, unrotate
from .frames.earth import LocalFrame

_POSE_ROWS = np.eye(9)[[6, 7, 8, 0, 1, 2]]


@dataclass(eq=False)
class Uncertainty:
    """A covariance, shared by the solutions of about 0.1 s and converted only if someone asks."""

    of_imu: Array  # 9×9: attitude, velocity, position; NED
    rate_variance: float  # of the angular rate, on each axis
    attitude: Matrix  # of base_link
    velocity: Vector
    offset: Vector  # from the IMU to base_link, NED
    is_degraded: bool = False
    is_coasting: bool = False

    @cached_property
    def pose(self) -> Array:
        jacobian = _POSE_ROWS.copy()
        jacobian[:3, :3] -= skew(self.offset)
        return jacobian.dot(self.of_imu).dot(jacobian.T)

    def position_variances(self) -> Vector:
        """The start of `pose`'s diagonal, for less than the whole costs."""
        return as_vector((self.pose if any(self.offset) else self.of_imu[6:, 6:]).diagonal()[:3].tolist())

    @cached_property
    def twist(self) -> Array:
        to_body = as_array(self.attitude).T
        jacobian = np.hstack([to_body @ skew(self.velocity), to_body])
        covariance = np.eye(6) * self.rate_variance
        covariance[:3, :3] = jacobian @ self.of_imu[:6, :6] @ jacobian.T
        return covariance

    @property
    def yaw_sigma(self) -> float:
        return sqrt(self.of_imu.item(2, 2))

    @property
    def tilt_sigma(self) -> float:
        """About the less certain of north and east."""
        return sqrt(max(self.of_imu.item(0, 0), self.of_imu.item(1, 1)))


@dataclass(slots=True)
class Solution:
    """The state of base_link at an IMU stamp."""

    stamp: int
    position: Vector  # m, NED from the origin
    velocity: Vector  # m/s, NED
    attitude: Matrix  # turns FRD into NED; row-major
    angular_rate: Vector  # rad/s, FRD, without the bias
    uncertainty: Uncertainty
    frame: LocalFrame

    @property
    def body_velocity(self) -> Vector:
        return unrotate(self.attitude, self.velocity)

    @property
    def heading(self) -> float:
        """rad, clockwise from north."""
        return atan2(self.attitude[3], self.attitude[0])

    @property
    def geodetic(self) -> Vector:
        """Latitude and longitude in degrees, and metres above the ellipsoid. NaN until there is an origin."""
        return (
            as_vector(self.frame.to_geodetic(*self.position)) if self.frame.is_on_earth else (nan, nan, nan)
        )

    @property
    def pose_covariance(self) -> Array:
        """6×6: position, then small rotations about north, east and down."""
        return self.uncertainty.pose

    @property
    def twist_covariance(self) -> Array:
        """6×6: body velocity, then angular rate."""
        return self.uncertainty.twist
