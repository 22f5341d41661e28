"""A Doppler velocity log at l, which measures u over the bottom on all three axes: 0 = R (ω × l − u) + v."""

from collections.abc import Sequence
from math import isnan

from ...observer.calibration import Parameter
from ...observer.measurement import Observation
from ...observer.vectors import ZERO, as_vector, cross, crossed, norm, rotate, scale, subtract, transpose
from ..estimation.requests import NewParameter
from ..estimation.view import Epoch, Estimate
from ..health import UnusableError
from ..readings import WheelOdometry, known
from .drifting_odometry import DriftingOdometry
from .odometer import STILL
from .source import Items, Requests
from .wheels import Wheels

_MISALIGNMENT = 0.015  # rad, 1σ, about each axis
_LEAST_NOISE = 0.01  # m/s, 1σ
_SWAY = 0.05  # m/s, 1σ: a change of velocity that is too small for the IMU to show a scale by


class Dvl(Wheels):
    name = "dvl"
    scale_sigma = 0.01
    may_roll = False
    changes = tuple(
        change._replace(text="its velocity is {size:g} m/s off. Check that it tracks the bottom.")
        for change in DriftingOdometry.changes
    )

    def screen(self, reading: WheelOdometry) -> WheelOdometry:
        if isnan(sum(reading.velocity)):
            raise UnusableError("it has lost the bottom")
        return super().screen(reading)

    def parameters(self, estimate: Estimate) -> Requests:
        if not estimate.has(self.scale_name):
            yield NewParameter(self.scale_name, Parameter.zeros(1, self.scale_sigma, bound=0.3))
            yield NewParameter(f"{self.prefix}_misalignment", Parameter.zeros(3, _MISALIGNMENT, bound=0.35))

    def delay(self, estimate: Estimate) -> float:
        return float(self.setting("delay"))

    def observe(self, reading: WheelOdometry, epoch: Epoch, estimate: Estimate) -> Items:
        mounting = self.in_imu(reading.frame)
        misalignment = f"{self.prefix}_misalignment"
        measured = rotate(mounting.rotation, self._velocity(reading))
        stated = known(reading.variance) * self.setting("scale") ** 2
        self._noise.add(norm(measured))
        variance = max(stated, self._noise.variance, _LEAST_NOISE**2)
        velocity = scale(measured, 1.0 + estimate.value(self.scale_name)[0])
        velocity = subtract(velocity, cross(velocity, as_vector(estimate.value(misalignment))))
        b = subtract(cross(epoch.angular_rate, mounting.translation), velocity)
        travel = rotate(epoch.attitude, self._without_jitter(measured, max(variance**0.5, _SWAY)))
        sensitivities: dict[str, Sequence[float]] = {
            self.scale_name: scale(travel, -1.0),
            misalignment: transpose(crossed(travel, epoch.attitude)),
        }
        observation = Observation((ZERO, b, 1.0, 0.0), (variance,) * 3, sensitivities=sensitivities)
        observation.needs_heading = norm(velocity) > STILL + 3.0 * variance**0.5
        return (observation,)
