"""The navigator's output, which describes base_link as FRD in NED."""

from dataclasses import dataclass
from functools import cached_property
from math import atan2, nan, sqrt

import numpy as np

from ..observer.vectors import (
    IDENTITY,
    Array,
    Matrix,
    Vector,
    as_vector,
    block_layout,
    crossed,
    packed,
    scale,
    swing,
    transpose,
    unrotate,
)
from .frames.earth import LocalFrame

_POSE_LAYOUT = block_layout((0, None, 1), (1, None, None))
_TWIST_LAYOUT = block_layout((0, 1, None), (None, None, None))
_RATE_ROWS = np.diag([0.0, 0.0, 0.0, 1.0, 1.0, 1.0])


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
        jacobian = packed((*swing(self.offset), *IDENTITY, 0.0)).take(_POSE_LAYOUT)
        return jacobian.dot(self.of_imu).dot(jacobian.T)

    def position_variances(self) -> Vector:
        """The start of `pose`'s diagonal, for less than the whole costs."""
        return as_vector((self.pose if any(self.offset) else self.of_imu[6:, 6:]).diagonal()[:3].tolist())

    @cached_property
    def twist(self) -> Array:
        # A turn ε changes the body velocity by Rᵀ v^× ε.
        turned = transpose(crossed(scale(self.velocity, -1.0), self.attitude))
        jacobian = packed((*turned, *transpose(self.attitude), 0.0)).take(_TWIST_LAYOUT)
        return jacobian.dot(self.of_imu).dot(jacobian.T) + self.rate_variance * _RATE_ROWS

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
