"""The motion that the vehicle teaches while GNSS is good, which then holds its velocity without GNSS."""

from itertools import starmap
from math import inf, sqrt
from typing import Any

import numpy as np

from ....observer.calibration import Parameter
from ....observer.gate import SIGNIFICANT, SOFT_GATE, Outcome
from ....observer.heading import CONFIRMED
from ....observer.measurement import Observation
from ....observer.vectors import (
    ZERO,
    Array,
    Vector,
    as_array,
    as_matrix,
    as_vector,
    cross,
    multiply,
    norm,
    rotate,
    subtract,
    unrotate,
)
from ...changes.table import OFFSET, Change
from ...estimation.requests import (
    NewParameter,
    ParameterDrift,
)
from ...estimation.view import Epoch, Estimate
from ...readings import MISSED_READING, Moment, Role
from ..ground import (
    BOUNCE,
    DASHBOARD,
    EASE,
    SIDESLIP,
    SKID,
    UNDER_BASE,
    can_be_constrained,
    current_of,
    current_prior,
    velocity_of,
)
from ..source import FIVE_HERTZ, TEN_HERTZ, Items, Requests
from ..vehicle import Gait
from . import air
from .imu_rating import ImuRating
from .model import Model

PARAMETERS = "motion_model"
_SLOWEST_FLIGHT = 0.7  # m/s at which there is something to learn
_AFTERWARDS = 10.0  # s
_SLIDING = 4.0  # times the usual sideways speed
_LEAST_SLIDE = 0.08  # m/s
_SLIP_WEIGHT = 0.02  # of one sample in the usual sideways speed
_LOST_AFTER = 1.5  # s of sliding
_AIRSPEED = Change("airspeed", OFFSET, (1.0, 4.0), 30, axes=(1.0, 0.0, 0.0), walk=1.0)
_REJECTIONS = 4  # in a row, after which the model is left out for the rest of an outage


class MotionModel(Model):
    name = "motion_model"
    role = Role.MOTION_MODEL
    interval = FIVE_HERTZ
    changes = tuple(change._replace(returns=False) for change in (SKID, EASE, _AIRSPEED))

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._air = air.Air()
        self._gait = Gait()  # the one that is followed
        self._refuted: Gait | None = None
        self._usual_slip = 0.0  # m²/s², the mean square of the sideways speed
        self._sliding_since = inf
        self._sampled = self._unaided = -inf
        self._imu = ImuRating()
        self._is_in_filter = False  # the air's parameters, in this outage
        self._rejections = 0
        self._discount = 1.0

    @property
    def disputes_gait(self) -> bool:
        return self._refuted is self.vehicle.gait

    @property
    def _is_flying(self) -> bool:
        return self._air.is_learnt and not self._gait.drives

    def describe(self) -> str:
        if self._gait.rolls:
            return "rolls"
        return self._air.describe(self._gait.leans) if self._is_flying else "nothing learnt yet"

    def delay(self, estimate: Estimate) -> float:
        """The air's samples are of the middle of the IMU's last two blocks."""
        return 0.0 if self._gait.rolls else estimate.imu.age + estimate.imu.blocks[-1].duration

    def parameters(self, estimate: Estimate) -> Requests:
        if not (self._gait.rolls or self._is_in_filter):
            self._is_in_filter = True
            best = self._air.best
            yield NewParameter(
                PARAMETERS, Parameter(best.value.tolist(), 0.0), best.covariance * self._discount
            )

    def follow(self, estimate: Estimate) -> Requests:
        now = estimate.time
        has_gnss = estimate.outage < MISSED_READING
        self._unaided = self._unaided if has_gnss else now
        # A smoother gains from the wind after an outage as much as from the wind before.
        lingers = estimate.is_smoothed and now - self._unaided < _AFTERWARDS
        self._is_in_filter = self._is_in_filter and (lingers or not has_gnss)
        is_said = min(map(estimate.unaided_for, (Role.SPEED, Role.CONSTRAINT, Role.REST))) < 1.0
        self.holds = False
        if is_said or not can_be_constrained(estimate):
            return
        if self._gait is not self.vehicle.gait and not self.disputes_gait:
            yield from self._take_gait(self.vehicle.gait, estimate)
        elif self._gait.rolls:
            self.holds = self._still_rolls(estimate)
        elif now - self._sampled >= air.PERIOD - 0.5 * TEN_HERTZ and len(estimate.imu.blocks) >= 2:
            self._sampled = now
            self.holds = self._still_flies(estimate)

    def _still_flies(self, estimate: Estimate) -> bool:
        if estimate.outage < MISSED_READING:
            self._rejections = 0
            if estimate.is_settled and not estimate.is_degraded:
                self._learn(estimate)
                if estimate.heading is not CONFIRMED:  # the corrections then measure the compass's error
                    self._imu.interrupt()
                else:
                    self._imu.sample(*estimate.corrections)
            return self._is_in_filter
        self._imu.interrupt()
        if not self._is_in_filter:
            # Lest it overrule an IMU that is underrated, it is made that much vaguer, and comes in later.
            self._discount = self._imu.underrating()
            if estimate.outage < MISSED_READING * self._discount**0.5:
                return False
        return (
            self._is_flying
            and self._rejections < _REJECTIONS
            and bool(np.isfinite(self._air.best.variances()).any())
        )

    def _take_gait(self, gait: Gait, estimate: Estimate) -> Requests:
        was_rolling = self._gait.rolls
        self._gait = gait
        if was_rolling or not gait.rolls:
            return ()
        self._usual_slip = gait.slip**2
        self._sliding_since = inf
        is_known = UNDER_BASE.is_in(estimate) and not self._refuted  # from wheels that have since stopped
        axle = {} if is_known else UNDER_BASE.priors(DASHBOARD, gait.axle)
        return starmap(NewParameter, (axle | current_prior(estimate)).items())

    def _still_rolls(self, estimate: Estimate) -> bool:
        frame = UNDER_BASE.frame(self.vehicle.mounting.base, estimate)
        epoch = estimate.epoch(0.0)
        forward, sideways, _ = velocity_of(frame, epoch, current_of(estimate) or ZERO)
        rate = unrotate(frame.rotation, epoch.angular_rate)
        allowance = SIGNIFICANT * SIDESLIP * abs(rate[2]) * forward**2 + 2.0 * BOUNCE * abs(rate[0])
        if estimate.outage < MISSED_READING:
            allowance += SIGNIFICANT * estimate.speed_sigma
        grips = abs(sideways) < max(_SLIDING * sqrt(self._usual_slip), _LEAST_SLIDE) + allowance
        if grips:
            self._usual_slip += _SLIP_WEIGHT * (sideways**2 - self._usual_slip)
        self._sliding_since = inf if grips else min(self._sliding_since, estimate.time)
        if estimate.time - self._sliding_since > _LOST_AFTER or estimate.has_fault(self.topic):
            self._refuted = self._gait
            self._gait = Gait(drives=True)
        return grips and self._gait.rolls

    def _inputs(self, epoch: Epoch, estimate: Estimate) -> tuple[Array, Vector, Vector]:
        """base_link's axes, and the mean rate and force of the last half second in them."""
        rotation = self.vehicle.mounting.base.rotation
        rate, force = estimate.imu.means(2)
        axes = as_array(multiply(epoch.attitude, rotation))
        return axes, unrotate(rotation, subtract(rate, estimate.gyro_bias)), unrotate(rotation, force)

    def _learn(self, estimate: Estimate) -> None:
        epoch = estimate.epoch(self.delay(estimate))
        if norm(epoch.velocity) > _SLOWEST_FLIGHT:
            velocity = np.array(velocity_of(self.vehicle.mounting.base, epoch))
            self._air.learn(velocity, air.regressors(*self._inputs(epoch, estimate)))

    def observe(self, reading: Moment, epoch: Epoch, estimate: Estimate) -> Items:
        base = self.vehicle.mounting.base
        if self._gait.rolls:
            return UNDER_BASE.constraint(base, epoch, estimate, self.vehicle.settings["noise.ground_slip"])
        axes, rate, force = self._inputs(epoch, estimate)
        rows = air.regressors(axes, rate, force)
        velocity = as_vector(rows @ estimate.value(PARAMETERS))
        # The wind is the world's, so it is y, and does not turn with an error of the attitude.
        wind = as_vector((*estimate.value(PARAMETERS)[air.WIND], 0.0))
        through_air = subtract(velocity, as_vector(axes.T @ wind))
        b = subtract(cross(epoch.angular_rate, base.translation), rotate(base.rotation, through_air))
        variances = as_vector(self._air.best.variances() * self._discount)
        observation = Observation(
            (wind, b, 1.0, 0.0),
            variances,
            as_matrix(axes.T),
            sensitivities={PARAMETERS: (-axes @ rows).T.ravel().tolist()},
        )
        return (ParameterDrift(PARAMETERS, self._air.best.walks * self._discount), observation)

    def review(self, reading: Moment, outcome: Outcome, epoch: Epoch, estimate: Estimate) -> Items:
        self._rejections = self._rejections + 1 if outcome.horizontal > SOFT_GATE else 0
        return ()
