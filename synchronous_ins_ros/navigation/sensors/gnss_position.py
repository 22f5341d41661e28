"""A GNSS fix, with the antenna at l: y = R l + p."""

from math import hypot, inf, isnan, sqrt

import numpy as np

from ...observer.calibration import FIX_WANDER
from ...observer.gate import Outcome
from ...observer.measurement import Observation
from ...observer.vectors import (
    IDENTITY,
    ZERO,
    Vector,
    add_rotated,
    as_vector,
    dot,
    norm,
    scale,
    subtract,
    transpose,
)
from ..estimation.estimator import Estimator
from ..estimation.law import Anchor, Epoch
from ..estimation.ledger import Aid
from ..estimation.scatter import Lean, Scatter
from ..health import Level
from ..readings import Fix, known
from .gnss import DELAY, DELAY_SIGMA, FASTEST, GnssSensor, Leaps
from .sensor import Vehicle
from .wander import Wander

_WANDER_RISE, _WANDER_FALL = 0.02, 0.2  # weights of each fix; the estimate takes up a new error slowly
_NOTABLE = 0.3**2  # m² of slow error
_CREEPING = 0.1  # m/s; a receiver may hold its fix below this
_FINEST = 0.005**2  # m²; no receiver is better, whatever it states
_UNAIDED_HEIGHT = 10.0  # s without any vertical measurement, after which the height is held
_HELD_HEIGHT_VARIANCE = 10.0**2  # m²


class GnssPosition(GnssSensor[Fix]):
    reading_type = Fix
    switch = "use_gnss_position"
    gains = ("gains.k_p", "gains.k_c")
    unit = "m"
    anchor = Anchor.POSITION

    def __init__(self, vehicle: Vehicle) -> None:
        super().__init__(vehicle)
        self._height: float | None = None  # down, when it was last measured
        self._place = ZERO  # of the reading in hand
        self._scatter, self._wander, self._lean = Scatter(), Wander(), Lean()
        self._is_height_a_guess = False
        self._leaps = Leaps(longest=150.0, each_second=FASTEST)

    def screen(self, reading: Fix) -> None:
        self.vehicle.receiver.screen(reading, self.vehicle.settings)
        self.vehicle.receiver.has_fix = False  # if the next line refuses it
        self.vehicle.origin.screen(reading)
        self.vehicle.receiver.has_fix = True

    def payload(self, reading: Fix) -> tuple[float, ...]:
        return (reading.latitude, reading.longitude, 0.0 if isnan(reading.altitude) else reading.altitude)

    def would_change(self, reading: Fix, epoch: Epoch, estimator: Estimator) -> bool:
        return hypot(*epoch.velocity[:2]) > _CREEPING + 3.0 * estimator.law.speed_sigma()

    def testimony(self, reading: Fix, epoch: Epoch, estimator: Estimator) -> tuple[float, ...]:
        altitude = (
            estimator.frame.origin[2] - epoch.position[2] if isnan(reading.altitude) else reading.altitude
        )
        self._place = estimator.frame.to_ned(reading.latitude, reading.longitude, altitude)
        return (
            *self._place,
            sqrt(known(reading.horizontal_variance)) or self.vehicle.settings["noise.gnss_position"],
        )

    def aids(self, reading: Fix) -> tuple[Aid, ...]:
        return () if isnan(reading.altitude) else (Aid.HEIGHT,)

    def observe(self, reading: Fix, epoch: Epoch, estimator: Estimator) -> Observation:
        estimator.expect_gnss()
        default = self.vehicle.settings["noise.gnss_position"] ** 2
        horizontal = max(known(reading.horizontal_variance) or default, _FINEST)
        vertical = max(known(reading.vertical_variance) or 4.0 * horizontal, _FINEST)
        self._wander.note(self._place)
        is_stated = bool(known(reading.horizontal_variance)) and estimator.law.variance_of(DELAY) is not None
        self.vehicle.receiver.seems_exact = not known(reading.horizontal_variance) and self._wander.is_exact
        is_stated = is_stated and self._wander.is_as_stated(horizontal, estimator)
        if is_stated:
            slow = self._wander.slow_share(horizontal, vertical, estimator)
            estimator.wander, estimator.loose_wander = (slow * horizontal, slow * vertical), (0.0, 0.0)
            white = self._wander.white_share(slow)
            horizontal, vertical = white * horizontal, white * vertical
        else:
            self._follow_wander(horizontal, vertical, estimator)
        horizontal, vertical = self._scatter.at_least(horizontal, vertical)
        if isnan(reading.altitude):
            place, vertical = self._place_without_altitude(reading, epoch, estimator, horizontal)
            self._leaps.require_reachable(place, estimator.time)
        else:
            place = self._place
            if self._is_height_a_guess:
                self._take_height(place, epoch, estimator, sqrt(vertical))
            self._leaps.require_reachable(place, estimator.time)
            self._height = place[2]

        slowest = sqrt(horizontal) / (3.0 * DELAY_SIGMA)  # below it, no likely delay would show
        sensitivities = self.delay_sensitivity(estimator, epoch.velocity, slowest)
        if (variance := estimator.law.variance_of(DELAY)) is not None:
            unseen = (slowest / norm(epoch.velocity)) ** 2 if sensitivities else 1.0
            estimator.doubt.unseen_delay = unseen * sqrt(variance[0])
        if not estimator.law.knows_heading:
            estimator.path.add_fix(complex(*place[:2]), estimator.time)
        if is_stated and self._wander.is_in_use:
            place = subtract(place, as_vector(estimator.calibration[FIX_WANDER].value))
            sensitivities[FIX_WANDER] = IDENTITY
        return Observation(
            (place, self.antenna(), 0.0, 1.0),
            (horizontal, horizontal, vertical),
            transpose(estimator.frame.level),
            sensitivities=sensitivities,
        )

    def _place_without_altitude(
        self, fix: Fix, epoch: Epoch, estimator: Estimator, variance: float
    ) -> tuple[Vector, float]:
        """A place for a horizontal fix, and the variance of its height."""
        north, east, down = add_rotated(epoch.position, epoch.attitude, self.antenna())
        unaided = estimator.time - estimator.ledger.last_aided[Aid.HEIGHT]
        if self._height is None:
            self._height, self._is_height_a_guess = down, True  # any height will do, but it must be one
        elif unaided > _UNAIDED_HEIGHT:
            down, variance = self._height, _HELD_HEIGHT_VARIANCE  # or it would drift without bound
            self._is_height_a_guess = True
        else:
            self._height, variance = down if unaided < 1.0 else self._height, inf
        altitude = float(estimator.frame.to_geodetic(north, east, down)[2])
        return estimator.frame.to_ned(fix.latitude, fix.longitude, altitude), variance

    def _take_height(self, place: Vector, epoch: Epoch, estimator: Estimator, sigma: float) -> None:
        down = estimator.frame.level[2::3]
        error = subtract(place, add_rotated(epoch.position, epoch.attitude, self.antenna()))
        estimator.set_height(scale(down, dot(down, error)), sigma)
        self._is_height_a_guess, self._leaps.last = False, None
        text = "gnss/fix: the fixes now have an altitude, so the height moves to it."
        self.vehicle.health.report("gnss/fix/altitude", text, Level.OK)

    def _follow_wander(self, horizontal: float, vertical: float, estimator: Estimator) -> None:
        """With no statement, the slow error's size is a guess.

        It counts as noise, so the estimate follows it.
        """
        seen = (self._scatter.horizontal, self._scatter.vertical)
        wander = []
        for old, stated, scatter in zip(estimator.wander, (horizontal, vertical), seen, strict=True):
            new = max(stated - 2.0 * scatter, 0.0)
            weight = (_WANDER_RISE if new > old else _WANDER_FALL) if self._leaps.last else 1.0
            wander.append(old + weight * (new - old))
        estimator.wander = estimator.loose_wander = (wander[0], wander[1])

    def review(self, outcome: Outcome, estimator: Estimator) -> None:
        self._scatter.add(outcome, estimator.law.is_settled)
        estimator.doubt.followed_wander = 0.0
        if estimator.law.knows_heading and estimator.time - estimator.ledger.last_aided[Aid.ROLLING] < 1.0:
            self._allow_for_faster_wander(outcome, estimator)

    def _allow_for_faster_wander(self, outcome: Outcome, estimator: Estimator) -> None:
        """Wheels show how fast fixes wander. A spell of it must not be learnt as heading, bias or scale."""
        if estimator.loose_wander[0] > _NOTABLE:
            estimator.law.allow_for_wander(self._lean.excess(outcome, estimator.time, margin=1.0))
            estimator.doubt.followed_wander = self._lean.total
        elif estimator.wander[0] > _NOTABLE and (excess := self._lean.excess(outcome, estimator.time, 4.0)):
            estimator.law.allow_for_drift(FIX_WANDER, np.array([excess, excess, 0.0]))
