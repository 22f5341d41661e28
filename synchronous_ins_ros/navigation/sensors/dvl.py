"""A Doppler velocity log at l, which measures u over the bottom on all three axes: 0 = R (ω × l − u) + v."""

from collections.abc import Sequence
from math import isnan, sqrt

from ...observer.calibration import Parameter
from ...observer.gate import SIGNIFICANT
from ...observer.measurement import Observation
from ...observer.vectors import ZERO, as_vector, cross, crossed, norm, rotate, scale, subtract, transpose
from ..estimation.view import Epoch, Estimate
from ..health import UnusableError
from ..readings import WheelOdometry, known
from .odometer import MISALIGNMENT_SIGMA, STILL, strays
from .source import MOST_ERROR, Items
from .wheels import Wheels

_SWAY = 0.05  # m/s, 1σ: a change of velocity that is too small for the IMU to show a scale by


class Dvl(Wheels):
    name = "dvl"
    scale_sigma = 0.01
    may_roll = False
    changes = strays("Check that it tracks the bottom.", 2.0)

    def screen(self, reading: WheelOdometry) -> WheelOdometry:
        if isnan(sum(reading.velocity)):
            raise UnusableError("it has lost the bottom")
        return super().screen(reading)

    def priors(self) -> dict[str, Parameter]:
        return {
            self.scale_name: Parameter.zeros(1, self.scale_sigma, bound=MOST_ERROR),
            self._misalignment: Parameter.zeros(3, MISALIGNMENT_SIGMA, bound=MOST_ERROR),
        }

    def delay(self, estimate: Estimate) -> float:
        return float(self.setting("delay"))

    def observe(self, reading: WheelOdometry, epoch: Epoch, estimate: Estimate) -> Items:
        mounting = self.in_imu(reading.frame)
        measured = rotate(mounting.rotation, self._velocity(reading))
        stated = known(reading.variance) * self.setting("scale") ** 2
        self._noise.add(norm(measured))
        variance = max(stated, self._noise.variance, STILL**2)
        velocity = self.rescaled(measured, estimate)
        velocity = subtract(velocity, cross(velocity, as_vector(estimate.value(self._misalignment))))
        b = subtract(cross(epoch.angular_rate, mounting.translation), velocity)
        travel = rotate(epoch.attitude, self._without_jitter(measured, max(variance**0.5, _SWAY)))
        sensitivities: dict[str, Sequence[float]] = {
            self.scale_name: scale(travel, -1.0),
            self._misalignment: transpose(crossed(travel, epoch.attitude)),
        }
        observation = Observation((ZERO, b, 1.0, 0.0), (variance,) * 3, sensitivities=sensitivities)
        observation.needs_heading = norm(velocity) > STILL + SIGNIFICANT * sqrt(variance)
        return (observation,)
