"""The yaw of a nine-axis IMU's own filter, as a heading from magnetic north."""

from collections.abc import Sequence
from math import atan2, remainder, tau
from typing import Any

from ...observer.calibration import Parameter
from ...observer.heading import CONFIRMED, UNKNOWN
from ...observer.vectors import IDENTITY, Vector
from ..estimation.requests import NewParameter, Request
from ..estimation.view import Epoch, Estimate
from ..frames.magnetic_model import field_at
from ..health import CHECK_DRIVER, Level, UnusableError
from ..readings import ImuOrientation, Role
from .bearing import Offer, bearing_of, is_rotation, observe_bearing, offset_sensitivity
from .source import Items, Requests, Source

_OFFSET = "imu_heading_offset"
_OFFSET_SIGMA = 0.08  # rad, from iron
_OFFSET_WALK = 3e-3  # rad/√s, as its filter settles
_NOISE = 0.03  # rad, 1σ
_LATENCY = 0.1  # s, 1σ
_SETTLED_TILT = 0.3  # rad, 1σ
_SURE_YAW = 0.05  # rad, 1σ, of a heading that can judge it
_AGREEING = 0.25  # rad that it may be off at most
_TO_JUDGE = 15  # readings in a row: about 3 s
_TO_FORGIVE = 150  # about 30 s
_NOT_FROM_NORTH = (
    "its yaw is not from magnetic north: the motion contradicts it, so it is left out. A six-axis IMU's yaw "
    "starts anywhere. Set use_imu_heading to false, or calibrate the IMU's compass."
)


class ImuHeading(Source[ImuOrientation]):
    name = "imu_heading"
    reading_type = ImuOrientation
    role = Role.HEADING
    unit = "rad"
    interval = 0.19
    needs_automatic_gains = True

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._offer = Offer()
        self._is_suspect = self._is_refuted = False
        self._run = 0  # readings in a row that agree with the motion, or if negative, that do not

    def screen(self, reading: ImuOrientation) -> ImuOrientation:
        if not is_rotation(reading.attitude):
            raise UnusableError("the IMU's messages have no valid orientation", CHECK_DRIVER)
        return reading

    def parameters(self, estimate: Estimate) -> Requests:
        if not estimate.has(_OFFSET):
            yield NewParameter(_OFFSET, Parameter.zeros(1, _OFFSET_SIGMA, _OFFSET_WALK, bound=0.35))

    def observe(self, reading: ImuOrientation, epoch: Epoch, estimate: Estimate) -> Items:
        if estimate.tilt_sigma > _SETTLED_TILT or not estimate.frame.is_on_earth:
            raise UnusableError("the tilt or the origin is not known yet")
        axis, bearing = self._bearing(reading, estimate)
        if self._offer.is_overruled(estimate):
            self._is_suspect = True
            self._offer = Offer()
        if self._is_suspect:
            self._judge(bearing - bearing_of(axis, epoch.attitude, estimate.frame.level)[0], estimate)
        variance = _NOISE**2 + _LATENCY**2 * sum(rate * rate for rate in epoch.angular_rate)
        observation = observe_bearing(bearing, variance, axis, epoch.attitude, estimate.frame.level)
        observation.sensitivities[_OFFSET] = offset_sensitivity(observation)
        if estimate.heading is UNKNOWN:
            yield self._heading(reading, epoch, estimate)
        yield observation

    def answer_rejection(
        self, reading: ImuOrientation, epoch: Epoch, estimate: Estimate
    ) -> Sequence[Request]:
        """Its filter may leap as it settles, so it is followed for as long as it alone gives the heading."""
        if estimate.heading is CONFIRMED or not self._offer.is_made:
            self._is_suspect = True
            return ()
        return (self._heading(reading, epoch, estimate),)

    def _heading(self, reading: ImuOrientation, epoch: Epoch, estimate: Estimate) -> Request:
        axis, bearing = self._bearing(reading, estimate)
        return self._offer.make(
            bearing - bearing_of(axis, epoch.attitude, estimate.frame.level)[0], 0.5, estimate
        )

    def _bearing(self, reading: ImuOrientation, estimate: Estimate) -> tuple[Vector, float]:
        """An axis of the IMU that is not near the vertical, and its bearing from true north."""
        axis = (1.0, 0.0, 0.0) if abs(reading.attitude[6]) < 0.7 else (0.0, 1.0, 0.0)
        north, east, _ = field_at(estimate.frame.vicinity, reading.stamp)
        magnetic = bearing_of(axis, reading.attitude, IDENTITY)[0]
        return axis, magnetic + atan2(east, north) + estimate.value(_OFFSET)[0]

    def _judge(self, error: float, estimate: Estimate) -> None:
        """Raises UnusableError until it agrees with a sure heading. The motion's first word may be wrong."""
        if estimate.heading is CONFIRMED and estimate.yaw_sigma < _SURE_YAW:
            agrees = abs(remainder(error, tau)) < _AGREEING
            self._run = max(self._run, 0) + 1 if agrees else min(self._run, 0) - 1
        self._is_refuted = self._is_refuted or self._run <= -_TO_JUDGE
        if self._run >= (_TO_FORGIVE if self._is_refuted else _TO_JUDGE):
            self._is_suspect = False
            self._is_refuted = False
            self._run = 0
            return
        if self._is_refuted:
            self.vehicle.health.blame(self.topic, "north", _NOT_FROM_NORTH, Level.WARN, lasts=3.0)
        raise UnusableError("it is not from north" if self._is_refuted else "the motion has contradicted it")
