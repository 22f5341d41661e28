"""Two antennas: the direction of the baseline between them is y = R b."""

from collections.abc import Sequence
from math import cos, pi, radians, sin, tau
from typing import Any

from ...observer.heading import CONFIRMED, UNKNOWN
from ...observer.measurement import Observation
from ...observer.vectors import ZERO, Vector, cross, rotate
from ..estimation.requests import (
    Request,
)
from ..estimation.view import Epoch, Estimate
from ..frames.mounting import Pose
from ..health import CHECK_DRIVER, UnusableError
from ..readings import NO_HEADING, Heading, Role, known
from .bearing import Bearing, Offer
from .gnss import GnssSource
from .source import SETTLED_TILT, Items, is_turning

_FORMAT = "gnss.heading_format"
_VAGUEST = 0.5**2  # rad²
_FINEST = 0.002**2  # rad²
_UBLOX_UNIT = radians(0.1) ** 2  # rad²: ublox_gps 2.3 states its σ in tenths of a degree
_SKY = "Check both antennas' view of the sky."
_DISAGREES = f"it disagrees with the estimate. Check gnss.baseline_yaw and {_FORMAT}."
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
        form = self.vehicle.settings[_FORMAT]
        if not abs(reading.heading) < 2.0 * tau:
            raise UnusableError("its orientation is absent or not valid", CHECK_DRIVER)
        if reading.variance == NO_HEADING:
            raise UnusableError("the receiver has no heading", _SKY)
        if form == "nmea":
            reading = reading._replace(heading=0.5 * pi - reading.heading)
        elif form == "ublox_2_3":  # it mirrors the yaw too
            reading = reading._replace(heading=pi - reading.heading, variance=reading.variance * _UBLOX_UNIT)
        if known(reading.variance) > _VAGUEST:
            reason = "its variance is too large for a heading"
            if form == "enu" and reading.variance * _UBLOX_UNIT < _VAGUEST:
                raise UnusableError(
                    reason, "ublox_gps 2.3 states it in a unit of its own.", {_FORMAT: "ublox_2_3"}
                )
            raise UnusableError(reason, _SKY)
        return reading

    def payload(self, reading: Heading) -> float:
        return reading.heading

    def would_change(self, reading: Heading, epoch: Epoch, estimate: Estimate) -> bool:
        return is_turning(estimate)

    def measure(self, reading: Heading, epoch: Epoch, estimate: Estimate) -> Items:
        """The receiver gives no elevation. Taking it as level keeps y independent of the estimate."""
        y = rotate(estimate.frame.level, (cos(reading.heading), sin(reading.heading), 0.0))
        return (Observation((y, self._baseline(reading), 0.0, 0.0), ZERO),)

    def _baseline(self, reading: Heading) -> Vector:
        """In the IMU's frame."""
        mounting = self.vehicle.mounting
        yaw = self.vehicle.settings["gnss.baseline_yaw"]
        frame = mounting.base.then(mounting.in_base(reading.frame) or Pose())
        return rotate(frame.rotation, (cos(yaw), -sin(yaw), 0.0))

    def observe(self, reading: Heading, epoch: Epoch, estimate: Estimate) -> Items:
        bearing = Bearing(self._baseline(reading), reading.heading, epoch, estimate.frame.level)
        if bearing.across < _LEAST_HORIZONTAL or estimate.tilt_sigma > SETTLED_TILT:
            raise UnusableError("the baseline is near the vertical, or the tilt is not known yet")
        if estimate.heading is UNKNOWN:
            yield self._give_heading(bearing, estimate)
        variance = known(reading.variance) or self.vehicle.settings["noise.gnss_heading"] ** 2
        observation = bearing.observation(max(variance, _FINEST))
        if is_turning(estimate):  # or the gyro's noise would seem to show the delay
            swing = cross(observation.measurement[0], rotate(epoch.attitude, epoch.angular_rate))
            observation.sensitivities[self._delay] = swing
        yield observation

    def answer_rejection(self, reading: Heading, epoch: Epoch, estimate: Estimate) -> Sequence[Request]:
        """It outranks a compass, but not the motion."""
        self.blame("disagrees", _DISAGREES)
        bearing = Bearing(self._baseline(reading), reading.heading, epoch, estimate.frame.level)
        return () if estimate.heading is CONFIRMED else (self._give_heading(bearing, estimate),)

    def _give_heading(self, bearing: Bearing, estimate: Estimate) -> Request:
        if self._offer.is_overruled(estimate):
            self.blame("disagrees", _DISAGREES)
            raise UnusableError("the motion has contradicted it")
        return self._offer.make(bearing.error, estimate)
