"""A GNSS fix, with the antenna at l: y = R l + p."""

from math import inf, isnan

from ...observer.automatic_gains import AutomaticGains, Outcome
from ...observer.measurement import Observation
from ...observer.vectors import add_rotated, as_array, norm
from ..estimator import Epoch
from ..health import UnusableError
from ..messages import known
from ..readings import Fix
from .gnss import GnssSensor, TUNE
from .sensor import CHECK_DRIVER, Run, Vehicle

_STATUS_UNKNOWN = -2
_UNKNOWNS_TO_REPORT = 10
_FINEST = 0.005**2  # m²; no receiver is better, whatever it states
_UNAIDED_HEIGHT = 10.0  # s without any vertical measurement, after which the height is held
_HELD_HEIGHT_VARIANCE = 10.0**2  # m²


class GnssPosition(GnssSensor[Fix]):
    reading_type = Fix
    switch = "use_gnss_position"
    gains = ("gains.k_p", "gains.k_c")
    unit = "m"

    def __init__(self, vehicle: Vehicle) -> None:
        super().__init__(vehicle)
        self._unknowns = 0
        self._height = 0.0  # down, when it was last measured
        self._knew_heading = False

    def screen(self, reading: Fix) -> None:
        vehicle = self.vehicle
        is_unknown = reading.status == _STATUS_UNKNOWN and not vehicle.settings["gnss.accept_unknown_status"]
        self._unknowns = self._unknowns + 1 if is_unknown else 0
        vehicle.has_fix = reading.status >= 0 or (reading.status == _STATUS_UNKNOWN and not is_unknown)
        if is_unknown:
            remedy = "The driver never sets it. If its fixes are good, set gnss.accept_unknown_status: true."
            raise UnusableError(
                "status stays -2 (unknown)", remedy if self._unknowns >= _UNKNOWNS_TO_REPORT else ""
            )
        if not vehicle.has_fix:
            raise UnusableError("the receiver has no fix", "Check the antenna and its view of the sky.")
        is_on_earth = abs(reading.latitude) <= 90.0 and abs(reading.longitude) <= 360.0
        if not (is_on_earth and (isnan(reading.altitude) or -2e3 < reading.altitude < 1e5)):
            raise UnusableError("a value is NaN, infinite or absurd", CHECK_DRIVER)
        if reading.latitude == 0.0 and reading.longitude == 0.0:
            vehicle.has_fix = False
            raise UnusableError("the fix is at 0°, 0°", "The driver reports a fix before it has one.")
        vehicle.fix_frame = reading.frame

    def observe(self, reading: Fix, epoch: Epoch, run: Run) -> Observation:
        estimator, antenna = run.estimator, self.antenna()
        default = self.vehicle.settings["noise.gnss_position"] ** 2
        horizontal = max(known(reading.horizontal_variance) or default, _FINEST)
        vertical = max(known(reading.vertical_variance) or TUNE["pv"] ** 2 * horizontal, _FINEST)
        altitude = reading.altitude
        if isnan(altitude):
            north, east, down = add_rotated(epoch.position, epoch.attitude, antenna)
            if estimator.time - run.height_aided > _UNAIDED_HEIGHT:
                down, vertical = self._height, _HELD_HEIGHT_VARIANCE  # or it would drift without bound
            else:
                self._height, vertical = down, inf
            altitude = float(run.frame.to_geodetic(north, east, down)[2])
        place = run.frame.to_ned(reading.latitude, reading.longitude, altitude)
        if not isnan(reading.altitude):
            run.height_aided, self._height = estimator.time, place[2]

        observation = Observation((place, antenna, 0.0, 1.0), (horizontal, horizontal, vertical))
        if gains := estimator.automatic:
            observation.axes = as_array(run.frame.level).T
            speed_variance = gains.state_covariance().diagonal()[3:5].mean()
            observation.sensitivities = self.delay_sensitivity(run, epoch.velocity, speed_variance)
            if (
                gains.knows_heading
                and not self._knew_heading
                and self.vehicle.settings["gnss.estimate_delay"]
            ):
                gains.loosen_translation(0.15 * 2.0, 0.15 * norm(epoch.velocity))
            self._knew_heading = gains.knows_heading
        return observation

    def review(self, outcome: Outcome, gains: AutomaticGains, run: Run) -> None:
        run.recovery.review_position(run.estimator, gains, outcome)
