"""The yaw of a nine-axis IMU's own filter, as a heading from magnetic north."""

from collections.abc import Sequence
from math import atan2
from typing import Any

from ...observer.calibration import Parameter
from ...observer.heading import CONFIRMED, UNKNOWN
from ...observer.vectors import cross, norm
from ..estimation.requests import Request
from ..estimation.view import Epoch, Estimate
from ..frames.magnetic_model import field_at
from ..frames.mounting import is_rotation
from ..health import CHECK_DRIVER, UnusableError
from ..readings import INTERRUPTION, ImuOrientation, Role
from .bearing import Bearing, Offer, level_axis
from .source import FIVE_HERTZ, MOST_ERROR, SETTLED_TILT, Items, Source

_OFFSET = "imu_heading_offset"
_OFFSET_SIGMA = 0.08  # rad, from iron
_OFFSET_WALK = 3e-3  # rad/√s, as its filter settles
_NOISE = 0.03  # rad, 1σ
_LATENCY = 0.1  # s, 1σ
_SURE_YAW = 0.05  # rad, 1σ, of a heading that can judge it
_AGREEING = 0.25  # rad that it may be off at most
_SUSPECT = 15  # strikes: about 3 s of readings
_MOST_STRIKES = 150
_NOT_FROM_NORTH = (
    "its yaw is not from magnetic north: the motion contradicts it, so it is left out. A six-axis IMU's yaw "
    "starts anywhere. Set use_imu_heading to false, or calibrate the IMU's compass."
)


class ImuHeading(Source[ImuOrientation]):
    name = "imu_heading"
    reading_type = ImuOrientation
    role = Role.HEADING
    unit = "rad"
    interval = FIVE_HERTZ
    needs_automatic_gains = True

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._offer = Offer()
        self._strikes = 0  # it is left out until as many more readings have agreed with the motion

    def screen(self, reading: ImuOrientation) -> ImuOrientation:
        if not is_rotation(reading.attitude):
            raise UnusableError("the IMU's messages have no valid orientation", CHECK_DRIVER)
        return reading

    def priors(self) -> dict[str, Parameter]:
        return {_OFFSET: Parameter.zeros(1, _OFFSET_SIGMA, _OFFSET_WALK, MOST_ERROR)}

    def observe(self, reading: ImuOrientation, epoch: Epoch, estimate: Estimate) -> Items:
        if estimate.tilt_sigma > SETTLED_TILT or not estimate.frame.is_on_earth:
            raise UnusableError("the tilt or the origin is not known yet")
        bearing = self._bearing(reading, epoch, estimate)
        if self._offer.is_overruled(estimate):  # the motion's first word may be wrong too
            self._strikes = _SUSPECT
            self._offer = Offer()
        if self._strikes:
            self._judge(bearing.error, estimate)
        observation = bearing.observation(_NOISE**2 + (_LATENCY * norm(epoch.angular_rate)) ** 2)
        observation.sensitivities[_OFFSET] = cross(observation.measurement[0], observation.axes[6:])
        if estimate.heading is UNKNOWN:
            yield self._offer.make(bearing.error, estimate)
        yield observation

    def answer_rejection(
        self, reading: ImuOrientation, epoch: Epoch, estimate: Estimate
    ) -> Sequence[Request]:
        """Its filter may leap as it settles, so it is followed for as long as it alone gives the heading."""
        if estimate.heading is CONFIRMED or not self._offer.is_made:
            self._strikes = _SUSPECT
            return ()
        return (self._offer.make(self._bearing(reading, epoch, estimate).error, estimate),)

    def _bearing(self, reading: ImuOrientation, epoch: Epoch, estimate: Estimate) -> Bearing:
        axis, magnetic = level_axis(reading.attitude)
        north, east, _ = field_at(estimate.frame.vicinity, reading.stamp)
        bearing = magnetic + atan2(east, north) + estimate.value(_OFFSET)[0]
        return Bearing(axis, bearing, epoch, estimate.frame.level)

    def _judge(self, error: float, estimate: Estimate) -> None:
        """Raises UnusableError."""
        if estimate.heading is CONFIRMED and estimate.yaw_sigma < _SURE_YAW:
            self._strikes = min(self._strikes + (1 if abs(error) > _AGREEING else -1), _MOST_STRIKES)
        if self._strikes < 2 * _SUSPECT:
            raise UnusableError("the motion has contradicted it")
        self.blame("north", _NOT_FROM_NORTH, lasts=INTERRUPTION)
        raise UnusableError("it is not from north")
