"""The slowly changing sensor errors that automatic gains estimate beside the state."""

from dataclasses import dataclass, field
from math import inf

import numpy as np

from .vectors import Array

GYRO_BIAS, ACCEL_BIAS, GYRO_SCALE, ACCEL_SCALE = "gyro_bias", "accel_bias", "gyro_scale", "accel_scale"
GYRO_CROSS_AXIS = "gyro_cross_axis"  # x from y and z, y from x and z, z from x and y
GNSS_DELAY = "gnss_delay"


@dataclass
class Parameter:
    value: Array
    sigma: float | Array  # before any data
    walk: float = 0.0  # its random walk, per √s
    bounds: tuple[float, float] = (-inf, inf)
    initial: Array = field(init=False)

    def __post_init__(self) -> None:
        self.initial = self.value

    @classmethod
    def zeros(cls, size: int, sigma: float | Array, walk: float = 0.0, bound: float = inf) -> "Parameter":
        return cls(np.zeros(size), sigma, walk, (-bound, bound))


Calibration = dict[str, Parameter]
