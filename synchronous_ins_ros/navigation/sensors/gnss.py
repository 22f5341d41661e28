"""What a receiver's position and velocity share: its antenna and its delay."""

from collections.abc import Sequence
from math import dist

from ...observer.calibration import GNSS_DELAY, Parameter
from ...observer.vectors import Vector, norm, scale
from ..estimation.estimator import Estimator
from ..health import CHECK_DRIVER, UnusableError
from .sensor import R, Sensor

DELAY = GNSS_DELAY
DELAY_SIGMA = 0.15  # s
FASTEST = 600.0  # m/s
_DELAY_WALK = 1e-3  # s/√s
_EARLIEST = -0.9  # s; the IMU's own stamps can be the later ones
_LATEST = 0.6  # s beyond gnss.delay
_LEAPS_TO_BELIEVE = 5


class Leaps:
    """One reading far from the one before is a corrupt message. Several in a row are believed."""

    def __init__(self, longest: float, each_second: float) -> None:
        self._longest, self._each_second = longest, each_second
        self.last: tuple[float, Vector] | None = None
        self._count = 0

    def require_reachable(self, value: Vector, time: float) -> None:
        if self.last and dist(value, self.last[1]) > self._longest + self._each_second * (
            time - self.last[0]
        ):
            self._count += 1
            if self._count < _LEAPS_TO_BELIEVE:
                raise UnusableError("it is absurdly far from the one before", CHECK_DRIVER)
        self.last, self._count = (time, value), 0


class GnssSensor(Sensor[R]):
    def antenna(self) -> Vector:
        """In the IMU's frame."""
        vehicle = self.vehicle
        return vehicle.mounting.in_imu(
            "gnss/fix", vehicle.receiver.frame, vehicle.antenna(), "gnss.antenna"
        ).translation

    def delay(self, estimator: Estimator) -> float:
        settings = self.vehicle.settings
        given, sigma = settings["gnss.delay"], DELAY_SIGMA * settings["gnss.estimate_delay"]
        parameter = estimator.calibration.get(DELAY)
        if parameter is None or parameter.initial[0] != given or parameter.sigma != sigma:
            walk = _DELAY_WALK if sigma else 0.0
            parameter = Parameter([given], sigma, walk, (_EARLIEST, given + _LATEST))
            if sigma and settings["gains.auto"] and not given and DELAY not in estimator.calibration:
                parameter.set(estimator.first_value(DELAY, parameter.value))
            estimator.set_parameter(DELAY, parameter)
        delay = parameter.value[0]
        if delay >= parameter.bounds[1]:
            text = (
                f"The GNSS delay has reached its limit of {delay:.2f} s. Raise gnss.delay, or if GNSS and "
                "the IMU are on different clocks, synchronise them or set stamp_on_arrival: true."
            )
            self.vehicle.health.report("gnss/delay", text)
        return delay

    def delay_sensitivity(
        self, estimator: Estimator, rate: Vector, least_rate: float
    ) -> dict[str, Sequence[float]]:
        """A longer delay moves a measurement back along its own rate of change.

        The rate is only an estimate. Below `least_rate` it is left out, lest the delay be fitted to noise.
        """
        speed = norm(rate)
        if not estimator.law.knows_heading or speed <= least_rate:
            return {}
        return {DELAY: scale(rate, (least_rate / speed) ** 2 - 1.0)}
