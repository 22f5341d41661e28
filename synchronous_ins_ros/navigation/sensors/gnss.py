"""What a receiver's position, velocity and heading share: its antenna and its delay."""

from collections.abc import Sequence
from math import dist
from typing import Any, ClassVar

from ...observer.calibration import Parameter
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
from ..estimation.view import Estimate
from ..health import CHECK_DRIVER, UnusableError
from ..intake.receiver import Receiver
from ..readings import Fix, Velocity, known
from .source import R, Source, beyond_noise

DELAY_SIGMA = 0.15  # s, before any data
ANTENNA_SIGMA = 0.5  # m from the IMU, if it is not at the IMU
VELOCITY_BIAS = 0.15  # m/s, that a sound receiver may have
_DELAY_WALK = 1e-3  # s/√s
LATEST = 0.9  # s beyond the given delay, or below zero, as the IMU's own stamps can be the later ones
_NEARLY = 0.9  # of that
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
    finest: ClassVar[float]  # 1σ; no receiver is better, whatever it states
    keys = {"position": "gnss.antenna", "delay": "gnss.delay"}  # noqa: RUF012

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.receiver = Receiver() if self.is_further else self.vehicle.receiver
        self._delay = f"{self.prefix}_delay"
        self._antenna = f"{self.prefix}_antenna"
        self._height_name = f"{self.prefix}_antenna_height"

    def _stated(self, reading: Fix | Velocity) -> tuple[float, float]:
        """The horizontal and the vertical variance."""
        default = self.vehicle.settings[
            "noise.gnss_position" if isinstance(reading, Fix) else "noise.gnss_velocity"
        ]
        horizontal = max(known(reading.horizontal_variance) or default**2, self.finest**2)
        return horizontal, max(known(reading.vertical_variance) or 2.0**2 * horizontal, self.finest**2)

    def antenna(self, estimate: Estimate) -> Vector:
        """In the IMU's frame. Drivers label the velocity variously, so the fix's frame stands for both."""
        mounting = self.vehicle.mounting
        frame = self.receiver.frame
        if not self.is_antenna_given:
            mounting.note_assumption(
                self.topic if self.is_further else "gnss/fix", frame, self.key("position")
            )
        given = self.in_imu(frame).translation
        if not estimate.has(self._antenna):
            return given
        learnt = as_vector([*estimate.value(self._antenna), *estimate.value(self._height_name)])
        return add_rotated(given, mounting.base.rotation, learnt)

    @property
    def is_antenna_given(self) -> bool:
        return bool(self.vehicle.mounting.in_base(self.receiver.frame) or any(self.setting("position")))

    def antenna_sensitivity(self, estimate: Estimate, effect: Matrix) -> dict[str, Sequence[float]]:
        """`effect` takes an offset of the antenna, in the IMU's axes, to the measurement."""
        if not estimate.has(self._antenna):
            return {}
        effects = transpose(multiply(effect, self.vehicle.mounting.base.rotation))
        return {self._antenna: effects[:6], self._height_name: effects[6:]}

    def priors(self) -> dict[str, Parameter]:
        given = self.setting("delay")
        sigma, walk = (
            (DELAY_SIGMA, _DELAY_WALK) if self.vehicle.settings["gnss.estimate_delay"] else (0.0, 0.0)
        )
        return {self._delay: Parameter([given], sigma, walk, (-LATEST, given + LATEST), is_delay=True)}

    def is_delay_at_limit(self, estimate: Estimate) -> bool:
        """Or nearly, as noise keeps taking it off."""
        return estimate.value(self._delay)[0] >= self.setting("delay") + _NEARLY * LATEST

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
        if norm(rate) <= least_rate or not estimate.is_motion_known:
            return {}
        return {self._delay: beyond_noise(scale(rate, -1.0), least_rate)}
