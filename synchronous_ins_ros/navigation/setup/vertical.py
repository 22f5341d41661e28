"""The vehicle's own vertical, which alone shows the roll of a mounting. It is the ground's mean normal."""

from math import sqrt

import numpy as np

from ...observer.stacks import units
from ...observer.vectors import Array

_HILLSIDE = 0.1  # rad, 1σ: the steady part of the ground's slope
_UNDULATION = 0.03  # rad, 1σ: the rest


def vertical_of(attitudes: Array) -> tuple[Array, float]:
    """In the IMU's axes, with its σ. A steady slope shows once the vehicle has faced other ways."""
    mean = attitudes.mean(axis=0)
    alike = mean @ mean.T
    spread = np.linalg.inv((1.0 + (_UNDULATION / _HILLSIDE) ** 2) * np.eye(2) - alike[:2, :2])
    slope = spread @ alike[:2, 2]
    return units(np.r_[slope, 1.0] @ mean), _UNDULATION * sqrt(abs(spread[0, 0] * alike[0, 0]))
