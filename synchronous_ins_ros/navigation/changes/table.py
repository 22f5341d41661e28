"""A fault is a row. The IMU's rows are here, and each source brings its own."""

from math import ceil, log
from typing import NamedTuple

import numpy as np

from ...observer.calibration import ACCEL_BIAS, GYRO_BIAS, GYRO_SCALE
from ...observer.vectors import Array

# What a row may move, besides a parameter. In a parameter's name, {} stands for the source's prefix.
ATTITUDE = "attitude"
VELOCITY = "velocity"
OFFSET = "offset"  # of the source's readings, along their three axes. It is zero until a fault opens it
DRIFT = "drift"  # the rate of that offset
# How a fault goes on: the share of its step by which it wanders in a second.
STEADY = 0.03
WANDERING = 0.45
JUMPS = (0.15, 150.0)  # m, of any position
DRIFTS = (0.03, 6.0)  # m/s, likewise
_FACTOR = 4.0  # from one size that is tried to the next


class Change(NamedTuple):
    kind: str  # names its finding
    moves: str
    sizes: tuple[float, float]  # the least and the largest 1σ of its step
    every: float  # s between two, on average
    text: str = ""  # for the user, with {size}; without one, it is no fault
    axes: tuple[float, ...] = (1.0, 1.0, 1.0)  # each element's share of the step
    walk: float = 0.0
    lowers_position: bool = False  # as much, so that the readings do not jump
    returns: bool = True  # false for an assumption, which is given up once it has failed
    is_harmless: bool = False  # sound sensors do it too, so the user gets a note and no warning

    def sigmas(self) -> Array:
        least, most = self.sizes
        return np.geomspace(least, most, ceil(log(most / least) / log(_FACTOR)) + 1)


_STEPPED = "bias has stepped by {size:g}"
_WARMING = "bias is drifting. It may be warming up."
IMU_CHANGES = (
    Change("gyro bias", GYRO_BIAS, (0.003, 0.04), 3000, f"the gyro's {_STEPPED} rad/s."),
    Change(
        "gyro drift",
        GYRO_BIAS,
        (5e-4, 6e-3),
        3000,
        f"the gyro's {_WARMING}",
        walk=WANDERING,
        is_harmless=True,
    ),
    Change("gyro range", GYRO_SCALE, (0.02, 0.06), 3000),
    Change("force bias", ACCEL_BIAS, (0.1, 1.5), 3000, f"the accelerometer's {_STEPPED} m/s²."),
    Change(
        "force drift",
        ACCEL_BIAS,
        (0.03, 0.4),
        3000,
        f"the accelerometer's {_WARMING}",
        walk=WANDERING,
        is_harmless=True,
    ),
    Change("jolt", ATTITUDE, (0.015, 0.9), 3000, "it has missed a turn, as in a knock.", is_harmless=True),
    Change("heading", ATTITUDE, (0.06, 0.24), 500, axes=(0.0, 0.0, 1.0)),
    Change("push", VELOCITY, (0.3, 4.0), 1000),
    Change("roughness", VELOCITY, (0.04, 0.6), 300, walk=1.0),
)
