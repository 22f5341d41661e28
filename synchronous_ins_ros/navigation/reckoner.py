"""Feeds dead reckoning with the gyro and the wheels, which go on through a reset."""

from ..observer.calibration import GYRO_BIAS, WHEEL_SCALE
from ..observer.vectors import ZERO, as_vector, dot, rotate, subtract
from .estimation.estimator import Estimator
from .estimation.memory import Memory
from .frames.dead_reckoning import DeadReckoning
from .intake.imu_monitor import Sample
from .sensors.sensor import Vehicle
from .solution import Solution

_WHEELS_LAST = 1_000_000_000  # ns


class Reckoner:
    def __init__(self, local: DeadReckoning, memory: Memory | None) -> None:
        self._local = local
        self._bias = as_vector((memory.calibration if memory else {}).get(GYRO_BIAS, ZERO))
        self._scale = 1.0  # of the wheels

    def advance(
        self,
        stamp: int,
        sample: Sample,
        solution: Solution | None,
        estimator: Estimator | None,
        vehicle: Vehicle,
        trusts_wheels: bool,
    ) -> None:
        """The estimated velocity stands in where there are no wheels."""
        if solution and estimator:
            attitude, learnt = solution.attitude, estimator.calibration.get(WHEEL_SCALE)
            self._bias = as_vector(estimator.biases[:3])
            self._scale = 1.0 + learnt.value[0] if learnt else self._scale
            yaw_rate, facing = dot(attitude[6:], solution.angular_rate), complex(attitude[0], -attitude[3])
            velocity = complex(*solution.velocity[:2]) * facing / (abs(facing) + 1e-9)
        else:
            rate = subtract(as_vector(sample[:3] or self._bias), self._bias)
            yaw_rate, velocity = rotate(vehicle.mounting.imu.rotation, rate)[2], 0j
        rolled, wheels = vehicle.wheels
        if trusts_wheels and abs(stamp - rolled) < _WHEELS_LAST:
            velocity = complex(*wheels[:2]) * self._scale
        self._local.advance(stamp, vehicle.health.time, velocity, yaw_rate)
