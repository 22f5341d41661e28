"""Turns the estimate, which is the IMU's, into solutions for base_link. It only reads."""

from typing import Any

from ..observer.heading import UNKNOWN
from ..observer.vectors import add, add_rotated, cross, multiply, rotate, unrotate
from .estimation.estimator import Estimator
from .frames.mounting import Mounting
from .intake.imu_monitor import Sample
from .readings import ROUNDING
from .solution import Solution, Uncertainty


class Output:
    """What the solutions between two corrections share."""

    def __init__(self, estimator: Estimator, mounting: Mounting, period: float) -> None:
        """`period` is the IMU's."""
        state = estimator.state
        strapdown = estimator.strapdown
        base = mounting.base
        self._strapdown = strapdown
        self._lateness = estimator.lateness
        self._offset = add(base.translation, estimator.shift)
        self._rotation = None if mounting.is_identity else base.rotation
        self.is_open = estimator.law.heading is not UNKNOWN or not strapdown.settings["wait_for_heading"]
        noise = max(strapdown.monitor.roughness[:3]) + strapdown.settings["noise.gyro"] ** 2
        self._uncertainty = Uncertainty(
            estimator.covariance,
            noise / max(period, ROUNDING),
            multiply(state.attitude, base.rotation),
            state.velocity,
            rotate(state.attitude, base.translation),
            strapdown.inflation.is_degraded,
            estimator.is_coasting,
        )

    def solution(self, stamp: int, ahead: float, calibrated: Sample) -> Solution:
        """The stamp is `ahead` seconds after the last sample that was integrated."""
        strapdown = self._strapdown
        ahead = ahead + self._lateness
        state = strapdown.foresee(calibrated, ahead) if ahead else strapdown.state
        attitude = state.attitude
        rate: Any = calibrated[:3]
        position = add_rotated(state.position, attitude, self._offset)
        velocity = add_rotated(state.velocity, attitude, cross(rate, self._offset))
        if rotation := self._rotation:
            attitude = multiply(attitude, rotation)
            rate = unrotate(rotation, rate)
        return Solution(stamp, position, velocity, attitude, rate, self._uncertainty, strapdown.frame)
