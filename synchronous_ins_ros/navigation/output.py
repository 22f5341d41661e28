"""Turns the estimate, which is the IMU's, into solutions for base_link."""

from math import hypot

from ..observer.heading import UNKNOWN
from ..observer.vectors import ZERO, add, add_rotated, cross, multiply, norm, rotate, unrotate
from .estimation.estimator import Estimator
from .frames.mounting import Mounting
from .intake.imu_monitor import Sample
from .solution import Solution, Uncertainty


class Output:
    """What the solutions between two corrections share."""

    def __init__(
        self,
        estimator: Estimator,
        mounting: Mounting,
        calibrated: Sample,
        period: float,
        is_coasting: bool = False,
    ) -> None:
        """`period` is the IMU's."""
        self._estimator, self._mounting = estimator, mounting
        self.shift = estimator.automatic.shift if estimator.automatic else ZERO
        self.lateness = estimator.imu_lateness()
        state, base, settings = estimator.state, mounting.base, estimator.settings
        self.is_open = estimator.law.heading is not UNKNOWN or not settings["wait_for_heading"]
        motion = (norm(state.velocity), hypot(*calibrated[:3]), self.lateness)
        noise = max(estimator.monitor.roughness[:3]) + settings["noise.gyro"] ** 2
        self._uncertainty = Uncertainty(
            estimator.inflation.widen(estimator.law.state_covariance(), estimator.time, *motion),
            noise / max(period, 1e-4),
            multiply(state.attitude, base.rotation),
            state.velocity,
            rotate(state.attitude, base.translation),
            estimator.inflation.is_degraded,
            is_coasting,
        )

    def solution(self, stamp: int, ahead: float, calibrated: Sample) -> Solution:
        """The stamp is `ahead` seconds after the last sample that was integrated."""
        estimator, ahead = self._estimator, ahead + self.lateness
        state = estimator.foresee(calibrated, ahead) if ahead else estimator.state
        attitude, velocity, position = state.attitude, state.velocity, state.position
        rate = (calibrated[0], calibrated[1], calibrated[2])
        rotation, offset = self._mounting.base
        offset = add(offset, self.shift)
        position = add_rotated(position, attitude, offset)
        velocity = add_rotated(velocity, attitude, cross(rate, offset))
        if not self._mounting.is_identity:
            attitude, rate = multiply(attitude, rotation), unrotate(rotation, rate)
        return Solution(stamp, position, velocity, attitude, rate, self._uncertainty, estimator.frame)
