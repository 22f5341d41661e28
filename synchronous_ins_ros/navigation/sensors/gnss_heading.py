"""Two antennas: the direction of the baseline between them is y = R b."""

from collections.abc import Sequence
from math import cos, pi, radians, sin
from typing import Any

from ...observer.heading import CONFIRMED, UNKNOWN
from ...observer.measurement import Observation
from ...observer.vectors import ZERO, Vector, cross, rotate
from ..estimation.requests import (
    Request,
)
from ..estimation.view import Epoch, Estimate
from ..frames.conventions import swap_body
from ..frames.mounting import Pose
from ..health import CHECK_DRIVER, UnusableError
from ..readings import NO_HEADING, Heading, Role, known
from .bearing import Offer, bearing_of, observe_bearing
from .gnss import GnssSource
from .source import Items, is_turning

_FORMAT = "gnss.heading_format"
_VAGUEST = 0.5**2  # rad²
_FINEST = 0.002**2  # rad²
_SETTLED_TILT = 0.3  # rad, 1σ
_FIRST_SIGMA = 0.3  # rad, of the heading that it gives, before its readings count
_LEAST_HORIZONTAL = 0.3  # of the baseline


class GnssHeading(GnssSource[Heading]):
    name = "gnss_heading"
    reading_type = Heading
    role = Role.HEADING
    unit = "rad"

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._offer = Offer()

    def screen(self, reading: Heading) -> Heading:
        if not abs(reading.heading) < 10.0:
            raise UnusableError("its orientation is absent or not valid", CHECK_DRIVER)
        if reading.variance == NO_HEADING:
            raise UnusableError("the receiver has no heading", "Check both antennas' view of the sky.")
        if known(self._as_meant(reading).variance) > _VAGUEST:
            advice = "Check both antennas' view of the sky."
            remedy = {}
            if self.vehicle.settings[_FORMAT] == "enu" and reading.variance * radians(0.1) ** 2 < _VAGUEST:
                advice = "ublox_gps 2.3 states it in a unit of its own."
                remedy = {_FORMAT: "ublox_2_3"}
            raise UnusableError("its variance is too large for a heading", advice, remedy)
        return reading

    def payload(self, reading: Heading) -> float:
        return reading.heading

    def would_change(self, reading: Heading, epoch: Epoch, estimate: Estimate) -> bool:
        return is_turning(estimate)

    def _as_meant(self, reading: Heading) -> Heading:
        """ublox_gps 2.3 mirrors the yaw, and states its σ in tenths of a degree."""
        if (form := self.vehicle.settings[_FORMAT]) != "ublox_2_3":
            return reading._replace(heading=0.5 * pi - reading.heading) if form == "nmea" else reading
        return reading._replace(heading=pi - reading.heading, variance=reading.variance * radians(0.1) ** 2)

    def measure(self, reading: Heading, epoch: Epoch, estimate: Estimate) -> Items:
        """The receiver gives no elevation. Taking it as level keeps y independent of the estimate."""
        heading = self._as_meant(reading).heading
        y = rotate(estimate.frame.level, (cos(heading), sin(heading), 0.0))
        return (Observation((y, self._baseline(reading), 0.0, 0.0), ZERO),)

    def _baseline(self, reading: Heading) -> Vector:
        """In the IMU's frame."""
        mounting = self.vehicle.mounting
        yaw = self.vehicle.settings["gnss.baseline_yaw"]
        frame = mounting.base.then(mounting.in_base(reading.frame) or Pose())
        return rotate(frame.rotation, swap_body((cos(yaw), sin(yaw), 0.0)))

    def observe(self, reading: Heading, epoch: Epoch, estimate: Estimate) -> Items:
        reading = self._as_meant(reading)
        settings = self.vehicle.settings
        level = estimate.frame.level
        own, across = bearing_of(b := self._baseline(reading), epoch.attitude, level)
        if across < _LEAST_HORIZONTAL or estimate.tilt_sigma > _SETTLED_TILT:
            raise UnusableError("the baseline is near the vertical, or the tilt is not known yet")
        if estimate.heading is UNKNOWN:
            yield from self._give_heading(reading.heading - own, estimate)
        variance = max(known(reading.variance) or settings["noise.gnss_heading"] ** 2, _FINEST)
        observation = observe_bearing(reading.heading, variance, b, epoch.attitude, level)
        if is_turning(estimate):  # or the gyro's noise would seem to show the delay
            swing = cross(observation.measurement[0], rotate(epoch.attitude, epoch.angular_rate))
            observation.sensitivities[self._delay] = swing
        yield observation

    def answer_rejection(self, reading: Heading, epoch: Epoch, estimate: Estimate) -> Sequence[Request]:
        """It outranks a compass, but not the motion."""
        self._report()
        if estimate.heading is CONFIRMED:
            return ()
        own, _ = bearing_of(self._baseline(reading), epoch.attitude, estimate.frame.level)
        return self._give_heading(self._as_meant(reading).heading - own, estimate)

    def _give_heading(self, correction: float, estimate: Estimate) -> Sequence[Request]:
        if self._offer.is_overruled(estimate):
            self._report()
            raise UnusableError("the motion has contradicted it")
        return (self._offer.make(correction, _FIRST_SIGMA, estimate),)

    def _report(self) -> None:
        text = f"it disagrees with the estimate. Check gnss.baseline_yaw and {_FORMAT}."
        self.vehicle.health.blame(self.topic, "disagrees", text)
