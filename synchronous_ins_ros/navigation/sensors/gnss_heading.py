"""Two antennas: the direction of the baseline between them is y = R b."""

from math import atan2, cos, hypot, inf, pi, radians, sin

from ...observer.gate import Outcome
from ...observer.measurement import Measurement, Observation
from ...observer.vectors import Vector, cross, multiply, rotate, transpose, unrotate
from ..estimation.estimator import Estimator
from ..estimation.law import Epoch
from ..estimation.recovery import Disagreement
from ..frames.conventions import swap_body
from ..health import CHECK_DRIVER, UnusableError
from ..readings import Heading, known
from .gnss import DELAY, GnssSensor
from .sensor import Vehicle, is_turning

_FORMAT = "gnss.heading_format"
_UBLOX_NO_HEADING = 1000.0  # as a variance
_VAGUEST = 0.5**2  # rad²
_FINEST = 0.002**2  # rad²
_SETTLED_TILT = 0.3  # rad, 1σ
_LEAST_HORIZONTAL = 0.3  # of the baseline


class GnssHeading(GnssSensor[Heading]):
    reading_type = Heading
    switch = "use_gnss_heading"
    gains = ("", "gains.k_heading")
    unit = "rad"

    def __init__(self, vehicle: Vehicle) -> None:
        super().__init__(vehicle)
        self._disagreement = Disagreement()
        self._is_overruling = False
        self._contradictions: int | None = None  # the count when it first gave the heading

    def screen(self, reading: Heading) -> None:
        if not abs(reading.heading) < 10.0:
            raise UnusableError("its orientation is absent or not valid", CHECK_DRIVER)
        if reading.variance == _UBLOX_NO_HEADING:
            raise UnusableError("the receiver has no heading", "Check both antennas' view of the sky.")
        if known(self._as_meant(reading).variance) > _VAGUEST:
            remedy = f"Check both antennas' view of the sky. For ublox_gps 2.3, set {_FORMAT}: ublox_2_3."
            raise UnusableError("its variance is too large for a heading", remedy)

    def payload(self, reading: Heading) -> float:
        return reading.heading

    def would_change(self, reading: Heading, epoch: Epoch, estimator: Estimator) -> bool:
        return is_turning(estimator)

    def _as_meant(self, reading: Heading) -> Heading:
        """ublox_gps 2.3 mirrors the yaw, and states its σ in tenths of a degree."""
        if self.vehicle.settings[_FORMAT] == "enu":
            return reading
        return reading._replace(heading=pi - reading.heading, variance=reading.variance * radians(0.1) ** 2)

    def measure(self, reading: Heading, epoch: Epoch, estimator: Estimator) -> Measurement:
        """The receiver gives no elevation. Taking it as level keeps y independent of the estimate."""
        heading = self._as_meant(reading).heading
        y = rotate(estimator.frame.level, (cos(heading), sin(heading), 0.0))
        return (y, self._baseline(reading), 0.0, 0.0)

    def _baseline(self, reading: Heading) -> Vector:
        """In the IMU's frame."""
        yaw = self.vehicle.settings["gnss.baseline_yaw"]
        frame = self.vehicle.mounting.in_imu_or_base(reading.frame)
        return rotate(frame.rotation, swap_body((cos(yaw), sin(yaw), 0.0)))

    def observe(self, reading: Heading, epoch: Epoch, estimator: Estimator) -> Observation:
        reading = self._as_meant(reading)
        settings, level = self.vehicle.settings, estimator.frame.level
        north, east, b = cos(reading.heading), sin(reading.heading), self._baseline(reading)
        x, y, down = unrotate(level, rotate(epoch.attitude, b))
        if (across := hypot(x, y)) < _LEAST_HORIZONTAL or estimator.law.tilt_sigma > _SETTLED_TILT:
            raise UnusableError("the baseline is near the vertical, or the tilt is not known yet")
        if self._is_overruling or not estimator.law.knows_heading:
            self._give_heading(reading.heading - atan2(y, x), estimator)
        variance = max(known(reading.variance) or settings["noise.gnss_heading"] ** 2, _FINEST) * across**2
        axes = multiply((-east, north, 0.0, north, east, 0.0, 0.0, 0.0, 1.0), transpose(level))
        direction = rotate(level, (across * north, across * east, down))
        swing = cross(direction, rotate(epoch.attitude, epoch.angular_rate))
        # The second axis says nothing new, but lets the gate see a heading that is 180° out.
        return Observation(
            (direction, b, 0.0, 0.0),
            (variance, 0.1**2, inf),
            axes,
            sensitivities={DELAY: swing},
        )

    def review(self, outcome: Outcome, estimator: Estimator) -> None:
        if self._disagreement.is_lasting(outcome, estimator):
            self._disagreement.forgive(estimator)
            # It outranks a compass, but not the motion.
            self._is_overruling = estimator.law.is_heading_provisional
            self._report()

    def _give_heading(self, correction: float, estimator: Estimator) -> None:
        self._is_overruling = False
        if self._contradictions is not None and estimator.ledger.contradictions > self._contradictions:
            self._report()
            raise UnusableError("the motion has contradicted it")
        self._contradictions = estimator.ledger.contradictions
        estimator.law.take_heading(correction, 0.3)

    def _report(self) -> None:
        text = f"gnss/heading: it disagrees with the estimate. Check gnss.baseline_yaw and {_FORMAT}."
        self.vehicle.health.report("gnss/heading/disagrees", text)
