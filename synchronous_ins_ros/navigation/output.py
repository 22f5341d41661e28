"""Turns the estimate, which is the IMU's, into solutions for base_link. It only reads."""

from ..observer.heading import UNKNOWN
from ..observer.vectors import add, multiply, rotate, unrotate
from .estimation.estimator import Estimator
from .frames.mounting import Mounting
from .intake.imu_monitor import Sample
from .solution import Solution, Uncertainty

_SHORTEST_PERIOD = 1e-4  # s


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
            noise / max(period, _SHORTEST_PERIOD),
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
        a, b, c, d, e, f, g, h, i = attitude = state.attitude
        north, east, down = state.position
        u, v, w = state.velocity
        x, y, z = self._offset
        p, q, r = rate = (calibrated[0], calibrated[1], calibrated[2])
        # p + R l and v + R (ω × l), written out as this runs for every sample.
        position = (north + a * x + b * y + c * z, east + d * x + e * y + f * z, down + g * x + h * y + i * z)
        x, y, z = q * z - r * y, r * x - p * z, p * y - q * x
        velocity = (u + a * x + b * y + c * z, v + d * x + e * y + f * z, w + g * x + h * y + i * z)
        if rotation := self._rotation:
            attitude = multiply(attitude, rotation)
            rate = unrotate(rotation, rate)
        return Solution(stamp, position, velocity, attitude, rate, self._uncertainty, strapdown.frame)
