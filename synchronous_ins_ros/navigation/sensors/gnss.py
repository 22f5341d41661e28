"""What a receiver's position and velocity share: its antenna and its delay."""

import numpy as np

from ...observer.calibration import Parameter
from ...observer.vectors import Array, Vector, norm
from ..conventions import swap_body
from ..mounting import Pose
from .sensor import R, Run, Sensor

DELAY = "gnss_delay"
DELAY_SIGMA = 0.15  # s
_DELAY_WALK = 1e-4  # s/√s
_EARLIEST = -0.1  # s; the IMU's own stamps can be the later ones
_LATEST = 0.6  # s beyond gnss.delay


class GnssSensor(Sensor[R]):
    def antenna(self) -> Vector:
        """In the IMU's frame. Drivers label the velocity variously, so the fix's frame stands for both."""
        vehicle = self.vehicle
        given = Pose(translation=swap_body(vehicle.settings["gnss.antenna"]))
        return vehicle.mounting.in_imu("gnss/fix", vehicle.fix_frame, given, "gnss.antenna").translation

    def delay(self, run: Run) -> float:
        settings, estimator = self.vehicle.settings, run.estimator
        given, sigma = settings["gnss.delay"], DELAY_SIGMA * settings["gnss.estimate_delay"]
        parameter = estimator.calibration.get(DELAY)
        if parameter is None or parameter.initial[0] != given or parameter.sigma != sigma:
            walk = _DELAY_WALK if sigma else 0.0
            parameter = Parameter(np.array([given]), sigma, walk, (_EARLIEST, given + _LATEST))
            estimator.calibration[DELAY] = parameter
            if estimator.automatic:
                estimator.automatic.covariance.forget(DELAY)
                estimator.automatic.covariance.refresh_walks()
        return float(parameter.value[0])

    def delay_sensitivity(self, run: Run, rate: Vector, least_rate: float) -> dict[str, Array]:
        """A longer delay moves a measurement back along its own rate of change.

        The rate is only an estimate. Below `least_rate` it is left out, lest the delay be fitted to noise.
        """
        speed = norm(rate)
        if not run.estimator.knows_heading or speed <= least_rate:
            return {}
        return {DELAY: np.array(rate).reshape(3, 1) * ((least_rate / speed) ** 2 - 1.0)}
