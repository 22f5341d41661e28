"""Turns the estimate, which is the IMU's, into solutions for base_link."""

from ..observer.heading import UNKNOWN
from ..observer.vectors import ZERO, add, multiply, rotate, unrotate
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
        period: float,
        is_coasting: bool = False,
    ) -> None:
        """`period` is the IMU's."""
        self._estimator, self._mounting = estimator, mounting
        self._lateness = estimator.imu_lateness()
        self._offset = add(
            mounting.base.translation,
            estimator.automatic.shift if estimator.automatic else ZERO,
        )
        self._rotation = None if mounting.is_identity else mounting.base.rotation
        state, base, settings = estimator.state, mounting.base, estimator.settings
        self.is_open = estimator.law.heading is not UNKNOWN or not settings["wait_for_heading"]
        noise = max(estimator.monitor.roughness[:3]) + settings["noise.gyro"] ** 2
        self._uncertainty = Uncertainty(
            estimator.covariance,
            noise / max(period, 1e-4),
            multiply(state.attitude, base.rotation),
            state.velocity,
            rotate(state.attitude, base.translation),
            estimator.inflation.is_degraded,
            is_coasting,
        )

    def solution(self, stamp: int, ahead: float, calibrated: Sample) -> Solution:
        """The stamp is `ahead` seconds after the last sample that was integrated."""
        estimator, ahead = self._estimator, ahead + self._lateness
        state = estimator.foresee(calibrated, ahead) if ahead else estimator.state
        a, b, c, d, e, f, g, h, i = attitude = state.attitude
        (north, east, down), (u, v, w), (x, y, z) = state.position, state.velocity, self._offset
        p, q, r = rate = (calibrated[0], calibrated[1], calibrated[2])
        # p + R l and v + R (ω × l), written out as this runs for every sample.
        position = (north + a * x + b * y + c * z, east + d * x + e * y + f * z, down + g * x + h * y + i * z)
        x, y, z = q * z - r * y, r * x - p * z, p * y - q * x
        velocity = (u + a * x + b * y + c * z, v + d * x + e * y + f * z, w + g * x + h * y + i * z)
        if rotation := self._rotation:
            attitude, rate = multiply(attitude, rotation), unrotate(rotation, rate)
        return Solution(stamp, position, velocity, attitude, rate, self._uncertainty, estimator.frame)

    def use_hindsight(self, lateness: float) -> None:
        """For a smoother, which weighs the cases behind the shift itself, with all the data."""
        self._offset, self._lateness = self._mounting.base.translation, lateness
