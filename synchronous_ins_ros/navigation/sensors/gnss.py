"""What a receiver's position, velocity and heading share: its antenna and its delay."""

from collections.abc import Sequence
from math import dist
from typing import Any

from ...observer.calibration import Parameter
from ...observer.heading import UNKNOWN
from ...observer.vectors import (
    Matrix,
    Vector,
    add_rotated,
    as_vector,
    multiply,
    norm,
    scale,
    transpose,
)
from ..estimation.requests import NewParameter
from ..estimation.view import Estimate
from ..health import CHECK_DRIVER, UnusableError
from ..intake.receiver import Receiver
from .source import R, Requests, Source, beyond_noise

DELAY_SIGMA = 0.15  # s, before any data
FASTEST = 600.0  # m/s; civil receivers stop there
_DELAY_WALK = 1e-3  # s/√s
_EARLIEST = -0.9  # s; the IMU's own stamps can be the later ones
LATEST = 0.9  # s beyond the given delay
_LEAPS_TO_BELIEVE = 5  # in a row


class Leaps:
    """One reading far from the one before is a corrupt message. Several in a row are believed."""

    def __init__(self, longest: float, each_second: float) -> None:
        self._longest = longest
        self._each_second = each_second
        self.last: tuple[float, Vector] | None = None
        self._count = 0

    def require_reachable(self, value: Vector, time: float) -> None:
        last = self.last
        if last and dist(value, last[1]) > self._longest + self._each_second * (time - last[0]):
            self._count += 1
            if self._count < _LEAPS_TO_BELIEVE:
                raise UnusableError("it is absurdly far from the one before", CHECK_DRIVER)
        self.last = (time, value)
        self._count = 0


class GnssSource(Source[R]):
    prefix = "gnss"
    keys = {"position": "gnss.antenna", "delay": "gnss.delay"}  # noqa: RUF012

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.receiver = Receiver() if self.is_further else self.vehicle.receiver
        self._delay = f"{self.prefix}_delay"
        self._antenna = f"{self.prefix}_antenna"
        self._height_name = f"{self.prefix}_antenna_height"

    def antenna(self, estimate: Estimate) -> Vector:
        """In the IMU's frame. Drivers label the velocity variously, so the fix's frame stands for both."""
        mounting = self.vehicle.mounting
        frame = self.receiver.frame
        if not self.is_antenna_given:
            mounting.note_assumption(
                self.topic if self.is_further else "gnss/fix", frame, self.key("position")
            )
        given = self.in_imu(frame).translation
        if not self._learns_antenna(estimate):
            return given
        return add_rotated(
            given,
            mounting.base.rotation,
            as_vector([*estimate.value(self._antenna), *estimate.value(self._height_name)]),
        )

    @property
    def is_antenna_given(self) -> bool:
        return bool(self.vehicle.mounting.in_base(self.receiver.frame) or any(self.setting("position")))

    def _antenna_sigma(self, estimate: Estimate) -> float:
        prior = estimate.prior(self._antenna)
        return float(prior[1]) if prior else 0.0

    def _learns_antenna(self, estimate: Estimate) -> bool:
        return self._antenna_sigma(estimate) > 0.0

    def antenna_sensitivity(self, estimate: Estimate, effect: Matrix) -> dict[str, Sequence[float]]:
        """`effect` takes an offset of the antenna, in the IMU's axes, to the measurement."""
        if not self._learns_antenna(estimate):
            return {}
        effects = transpose(multiply(effect, self.vehicle.mounting.base.rotation))
        return {self._antenna: effects[:6], self._height_name: effects[6:]}

    def parameters(self, estimate: Estimate) -> Requests:
        given = self.setting("delay")
        sigma = DELAY_SIGMA if self.vehicle.settings["gnss.estimate_delay"] else 0.0
        if estimate.prior(self._delay) == ([given], sigma):
            return ()
        parameter = Parameter([given], sigma, _DELAY_WALK if sigma else 0.0, (_EARLIEST, given + LATEST))
        parameter.is_delay = True
        if sigma and not given and not estimate.has(self._delay):
            parameter.set(estimate.first_value(self._delay, [given]))
        return (NewParameter(self._delay, parameter),)

    def is_delay_at_limit(self, estimate: Estimate) -> bool:
        """Or nearly, as noise keeps taking it off."""
        return estimate.value(self._delay)[0] >= self.setting("delay") + 0.9 * LATEST

    def delay(self, estimate: Estimate) -> float:
        delay = estimate.value(self._delay)[0]
        if self.is_delay_at_limit(estimate):
            text = (
                f"The GNSS delay has reached its limit of {delay:.2f} s. Raise {self.key('delay')}, or if "
                "GNSS and the IMU are on different clocks, synchronise them or set stamp_on_arrival: true."
            )
            self.vehicle.health.report(f"{self.prefix}/delay", text)
        return delay

    def delay_sensitivity(
        self, estimate: Estimate, rate: Vector, least_rate: float
    ) -> dict[str, Sequence[float]]:
        """A longer delay moves a measurement back along its own rate of change.

        The rate is only an estimate. Below `least_rate` it is left out, lest the delay be fitted to noise.
        """
        if estimate.heading is UNKNOWN or norm(rate) <= least_rate:
            return {}
        return {self._delay: beyond_noise(scale(rate, -1.0), least_rate)}
