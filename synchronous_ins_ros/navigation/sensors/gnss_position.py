"""A GNSS fix, with the antenna at l: y = R l + p."""

from math import inf, isnan, sqrt

from ...observer.automatic_gains import AutomaticGains, Outcome
from ...observer.measurement import Observation
from ...observer.vectors import Vector, add_rotated, as_array, dot, scale, subtract
from ..estimator import Epoch
from ..health import Level, UnusableError
from ..messages import known
from ..readings import Fix
from .gnss import DELAY_SIGMA, FASTEST, GnssSensor, Leaps
from .scatter import Scatter
from .sensor import CHECK_DRIVER, Run, Vehicle

_STATUS_UNKNOWN = -2
_UNKNOWNS_TO_REPORT = 10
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
        self._is_height_a_guess = False
        self._leaps = Leaps(longest=150.0, each_second=FASTEST)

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
        estimator = run.estimator
        run.recovery.expect_gnss(estimator)
        default = self.vehicle.settings["noise.gnss_position"] ** 2
        horizontal = max(known(reading.horizontal_variance) or default, _FINEST)
        vertical = max(known(reading.vertical_variance) or 4.0 * horizontal, _FINEST)
        self._follow_wander(horizontal, vertical, run)
        horizontal, vertical = self._scatter.at_least(horizontal, vertical)
        if isnan(reading.altitude):
            place, vertical = self._place_without_altitude(reading, epoch, run, horizontal)
            self._leaps.require_reachable(place, estimator.time)
        else:
            place = run.frame.to_ned(reading.latitude, reading.longitude, reading.altitude)
            if self._is_height_a_guess:
                self._take_height(place, epoch, run, sqrt(vertical))
            self._leaps.require_reachable(place, estimator.time)
            run.height_aided, self._height = estimator.time, place[2]
        run.velocity_check.add_fix(estimator.time, place)
        run.wheel_check.add_fix(estimator.time, place, sqrt(horizontal))

        observation = Observation((place, self.antenna(), 0.0, 1.0), (horizontal, horizontal, vertical))
        if estimator.automatic:
            observation.axes = as_array(run.frame.level).T
            slowest = sqrt(horizontal) / (3.0 * DELAY_SIGMA)  # below it, no likely delay would show
            observation.sensitivities = self.delay_sensitivity(run, epoch.velocity, slowest)
        return observation

    def _place_without_altitude(
        self, fix: Fix, epoch: Epoch, run: Run, variance: float
    ) -> tuple[Vector, float]:
        """A place for a horizontal fix, and the variance of its height."""
        north, east, down = add_rotated(epoch.position, epoch.attitude, self.antenna())
        unaided = run.estimator.time - run.height_aided
        if self._height is None:
            self._height, self._is_height_a_guess = down, True  # any height will do, but it must be one
        elif unaided > _UNAIDED_HEIGHT:
            down, variance = self._height, _HELD_HEIGHT_VARIANCE  # or it would drift without bound
            self._is_height_a_guess = True
        else:
            self._height, variance = down if unaided < 1.0 else self._height, inf
        altitude = float(run.frame.to_geodetic(north, east, down)[2])
        return run.frame.to_ned(fix.latitude, fix.longitude, altitude), variance

    def _take_height(self, place: Vector, epoch: Epoch, run: Run, sigma: float) -> None:
        down = run.frame.level[2::3]
        error = subtract(place, add_rotated(epoch.position, epoch.attitude, self.antenna()))
        run.recovery.set_height(run.estimator, scale(down, dot(down, error)), sigma)
        self._is_height_a_guess, self._leaps.last = False, None
        text = "gnss/fix: the fixes now have an altitude, so the height moves to it."
        self.vehicle.health.report("gnss/fix/altitude", text, Level.OK)

    def _follow_wander(self, horizontal: float, vertical: float, run: Run) -> None:
        """What a receiver states beyond its scatter is a slow error, which does not average out."""
        seen = (self._scatter.horizontal, self._scatter.vertical)
        wander = []
        for old, stated, scatter in zip(run.estimator.wander, (horizontal, vertical), seen, strict=True):
            new = max(stated - 2.0 * scatter, 0.0)
            weight = (_WANDER_RISE if new > old else _WANDER_FALL) if self._leaps.last else 1.0
            wander.append(old + weight * (new - old))
        run.estimator.wander = (wander[0], wander[1])

    def review(self, outcome: Outcome, gains: AutomaticGains, run: Run) -> None:
        self._scatter.add(outcome, gains.is_settled)
        run.recovery.review_position(run.estimator, gains, outcome)
