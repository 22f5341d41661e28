"""A GNSS fix, with the antenna at l: y = R l + p."""

from math import dist, inf, isnan, sqrt

from ...observer.automatic_gains import AutomaticGains, Outcome
from ...observer.measurement import Observation
from ...observer.vectors import Vector, add_rotated, as_array
from ..estimator import Epoch
from ..health import UnusableError
from ..messages import known
from ..readings import Fix
from .gnss import DELAY_SIGMA, GnssSensor
from .scatter import Scatter
from .sensor import CHECK_DRIVER, Run, Vehicle

_STATUS_UNKNOWN = -2
_UNKNOWNS_TO_REPORT = 10
_LONGEST_LEAP = 1e3  # m, and as much again for each second since the last fix
_LEAPS_TO_BELIEVE = 5
_WANDER_RISE, _WANDER_FALL = 0.02, 0.2  # weights of each fix; the estimate takes up a new error slowly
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
        self._height: float | None = None  # down, when it was last measured
        self._scatter = Scatter()
        self._last: tuple[float, Vector] | None = None
        self._leaps = 0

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
        run.recovery.expect_gnss(estimator)
        default = self.vehicle.settings["noise.gnss_position"] ** 2
        horizontal = max(known(reading.horizontal_variance) or default, _FINEST)
        vertical = max(known(reading.vertical_variance) or 4.0 * horizontal, _FINEST)
        self._follow_wander(horizontal, vertical, run)
        horizontal, vertical = self._scatter.at_least(horizontal, vertical)
        altitude = reading.altitude
        if isnan(altitude):
            north, east, down = add_rotated(epoch.position, epoch.attitude, antenna)
            unaided = estimator.time - run.height_aided
            if self._height is None:
                self._height, vertical = down, horizontal  # any height will do, but it must be one
            elif unaided > _UNAIDED_HEIGHT:
                down, vertical = self._height, _HELD_HEIGHT_VARIANCE  # or it would drift without bound
            else:
                self._height, vertical = down if unaided < 1.0 else self._height, inf
            altitude = float(run.frame.to_geodetic(north, east, down)[2])
        place = run.frame.to_ned(reading.latitude, reading.longitude, altitude)
        self._require_reachable(place, estimator.time)
        run.velocity_check.add_fix(estimator.time, place)
        if not isnan(reading.altitude):
            run.height_aided, self._height = estimator.time, place[2]

        observation = Observation((place, antenna, 0.0, 1.0), (horizontal, horizontal, vertical))
        if estimator.automatic:
            observation.axes = as_array(run.frame.level).T
            slowest = sqrt(horizontal) / (3.0 * DELAY_SIGMA)  # below it, no likely delay would show
            observation.sensitivities = self.delay_sensitivity(run, epoch.velocity, slowest)
        return observation

    def _follow_wander(self, horizontal: float, vertical: float, run: Run) -> None:
        """What a receiver states beyond its scatter is a slow error, which does not average out."""
        seen = (self._scatter.horizontal, self._scatter.vertical)
        wander = []
        for old, stated, scatter in zip(run.estimator.wander, (horizontal, vertical), seen, strict=True):
            new = max(stated - 2.0 * scatter, 0.0)
            weight = (_WANDER_RISE if new > old else _WANDER_FALL) if self._last else 1.0
            wander.append(old + weight * (new - old))
        run.estimator.wander = (wander[0], wander[1])

    def _require_reachable(self, place: Vector, time: float) -> None:
        """One fix from far away is a corrupt message. Several in a row are believed."""
        if self._last and dist(place, self._last[1]) > _LONGEST_LEAP * (1.0 + time - self._last[0]):
            self._leaps += 1
            if self._leaps < _LEAPS_TO_BELIEVE:
                raise UnusableError("it is absurdly far from the fix before", CHECK_DRIVER)
        self._last, self._leaps = (time, place), 0

    def review(self, outcome: Outcome, gains: AutomaticGains, run: Run) -> None:
        self._scatter.add(outcome, gains.is_settled)
        run.recovery.review_position(run.estimator, gains, outcome)
