"""What a receiver's position, velocity and heading share: its antenna and its delay."""

from collections.abc import Sequence
from math import dist, inf
from typing import Any

from ...observer.calibration import Parameter
from ...observer.heading import UNKNOWN
from ...observer.vectors import (
    Matrix,
    Vector,
    add_rotated,
    as_vector,
    columns,
    multiply,
    norm,
    scale,
    transpose,
)
from ..estimation.requests import HiddenInPosition, NewParameter, PositionJump, Request
from ..estimation.view import Estimate
from ..health import CHECK_DRIVER, UnusableError
from ..intake.receiver import Receiver
from ..readings import Role
from .source import R, Source

DELAY_SIGMA = 0.15  # s, before any data
FASTEST = 600.0  # m/s; civil receivers stop there
_ANTENNA_SIGMA = 0.5  # m from the IMU, if it is not at the IMU
_FURTHER_SIGMA = 1.0  # m; two antennas are put apart
_COARSE = 1.0  # m, 1σ, of fixes in whose error an antenna's place is lost
_FAST = 10.0  # m/s
_TIMED = 0.15  # m, 1σ, that the delay may move a fix at that speed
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

    def parameters(self, estimate: Estimate) -> Sequence[Request]:
        return (*self._delay_parameter(estimate), *self._antenna_parameter(estimate))

    def _antenna_parameter(self, estimate: Estimate) -> Sequence[Request]:
        settings = self.vehicle.settings
        is_wanted = settings["gnss.estimate_antenna"] and settings["gains.auto"]
        sigma = _FURTHER_SIGMA if self.is_further else _ANTENNA_SIGMA
        sigma = sigma if is_wanted and not self.is_antenna_given else 0.0
        if sigma == self._antenna_sigma(estimate) or (sigma and not self._could_show_antenna(estimate)):
            return ()
        # Ahead and to the right. Its height stays as it is given until the vehicle's rocking shows another.
        parameter = Parameter.zeros(2, sigma, bound=3.0)
        height = Parameter.zeros(1, 0.0, bound=6.0)
        parameter.is_antenna = height.is_antenna = True
        requests: list[Request] = [
            NewParameter(self._antenna, parameter),
            NewParameter(self._height_name, height),
        ]
        if self.is_further and estimate.unaided_for(Role.POSITION) < inf:
            return requests
        # So far it is the antenna that has been placed, and the IMU is as far from that as it is.
        if estimate.heading is UNKNOWN or not sigma:
            return (*requests, PositionJump(_ANTENNA_SIGMA))
        axes = multiply(estimate.epoch(0.0).attitude, self.vehicle.mounting.base.rotation)
        return (*requests, HiddenInPosition(self._antenna, columns(axes, (-1.0, -1.0, -1.0))[:6]))

    def _could_show_antenna(self, estimate: Estimate) -> bool:
        """At speed, its place would take up the delay's first, large errors, and keep them."""
        speed = norm(estimate.velocity)
        variance = estimate.variance(self._delay)
        is_timed = speed < _FAST or speed**2 * (DELAY_SIGMA**2 if variance is None else variance) < _TIMED**2
        return is_timed and self.receiver.variance < _COARSE**2

    def _delay_parameter(self, estimate: Estimate) -> Sequence[Request]:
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
        speed = norm(rate)
        if estimate.heading is UNKNOWN or speed <= least_rate:
            return {}
        return {self._delay: scale(rate, (least_rate / speed) ** 2 - 1.0)}
