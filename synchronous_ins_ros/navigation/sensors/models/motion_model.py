"""The motion that the vehicle teaches while GNSS is good, which then holds its velocity without GNSS."""

from collections.abc import Sequence
from math import atan2, inf
from typing import Any

import numpy as np

from ....observer.calibration import Parameter
from ....observer.gate import SOFT_GATE, Outcome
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
from ...estimation.events import (
    Event,
    FailedModel,
    NewParameter,
    ParameterDrift,
)
from ...estimation.view import Epoch, Estimate
from ...readings import Moment, Role
from ..ground import DASHBOARD, can_be_constrained, velocity_of
from ..source import Items
from . import air
from .imu_rating import ImuRating
from .model import Model
from .rolling import Rolling

PARAMETERS = "motion_model"
_SLOWEST_ROLL, _SLOWEST_FLIGHT = 0.25, 0.7  # m/s at which there is something to learn
_OUTAGE = 1.2  # s without GNSS
_AFTERWARDS = 10.0  # s
_CONTRADICTED = 25.0  # the persistence of a few residuals of GNSS
_SIDESLIP, _BOUNCE = 0.015, 1.0  # rad for each m/s² sideways, and m/s for each rad/s of roll: about 3σ
_ADRIFT = (0.1, 0.06)  # m/s and rad of lasting slip: a current's, and more than a tyre's
_REJECTIONS = 4  # in a row, after which the model is left out for the rest of an outage


class MotionModel(Model):
    name, role = "motion_model", Role.MOTION_MODEL
    interval = 0.19

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._rolling, self._air = Rolling(), air.Air()
        self._sampled = self._unaided = -inf
        self._imu = ImuRating()
        self._is_in_filter = False  # the air's parameters, in this outage
        self._rejections, self._discount = 0, 1.0

    def describe(self) -> str:
        if self._rolling.is_seen:
            return "rolls"
        is_flying = self._air.is_learnt and not self._rolling.feels_turns
        return self._air.describe() if is_flying else "nothing learnt yet"

    def delay(self, estimate: Estimate) -> float:
        """The air's samples are of the middle of the IMU's last two blocks."""
        return 0.0 if self._rolling.is_seen else estimate.imu.age + estimate.imu.blocks[-1].duration

    def follow(self, estimate: Estimate) -> Sequence[Event]:
        events: list[Event] = []
        self.holds = self._holds(estimate, events)
        return events

    def parameters(self, estimate: Estimate) -> Sequence[Event]:
        if self._rolling.is_seen or self._is_in_filter:
            return ()
        self._is_in_filter, best = True, self._air.best
        return (NewParameter(PARAMETERS, Parameter(best.value, 0.0), best.covariance * self._discount),)

    def _holds(self, estimate: Estimate, events: list[Event]) -> bool:
        now, has_gnss = estimate.time, estimate.outage < _OUTAGE
        self._unaided = self._unaided if has_gnss else now
        # A smoother gains from the wind after an outage as much as from the wind before.
        lingers = estimate.is_smoothed and now - self._unaided < _AFTERWARDS
        self._is_in_filter = self._is_in_filter and (lingers or not has_gnss)
        is_said = min(map(estimate.unaided_for, (Role.SPEED, Role.CONSTRAINT, Role.REST))) < 1.0
        if is_said or not can_be_constrained(estimate):
            return False
        if self._rolling.is_seen:
            return self._still_rolls(estimate, events)
        if now - self._sampled < air.PERIOD - 0.05 or len(estimate.imu.blocks) < 2:
            return False
        self._sampled = now
        if has_gnss:
            self._rejections = 0
            if estimate.is_settled and not estimate.is_degraded:
                events += self._learn(estimate)
                if estimate.heading is not CONFIRMED:  # the corrections then measure the compass's error
                    self._imu.interrupt()
                else:
                    self._imu.sample(*estimate.corrections)
            return self._is_in_filter
        self._imu.interrupt()
        if not self._is_in_filter:
            # Lest it overrule an IMU that is underrated, it is made that much vaguer, and comes in later.
            self._discount = self._imu.underrating()
            if estimate.outage < _OUTAGE * self._discount**0.5:
                return False
        is_flying = self._air.is_learnt and not self._rolling.feels_turns
        return (
            is_flying
            and self._rejections < _REJECTIONS
            and bool(np.isfinite(self._air.best.variances()).any())
        )

    def _begin_rolling(self, estimate: Estimate, mounting: Vector = ZERO) -> Sequence[Event]:
        ground = self.vehicle.ground
        return (*ground.parameters(DASHBOARD, mounting), *ground.current.parameters(estimate))

    def _still_rolls(self, estimate: Estimate, events: list[Event]) -> bool:
        frame, epoch = self.vehicle.ground.frame(self.vehicle.mounting.base, estimate), estimate.epoch(0.0)
        forward, sideways, _ = velocity_of(frame, epoch, self.vehicle.ground.current.value(estimate))
        rate = unrotate(frame.rotation, epoch.angular_rate)
        allowance = _SIDESLIP * abs(rate[2]) * forward**2 + _BOUNCE * abs(rate[0])
        allowance += 3.0 * estimate.speed_sigma() * (estimate.outage < _OUTAGE)
        grips = self._rolling.grips(sideways, allowance, estimate.time)
        is_adrift = abs(self.vehicle.ground.slide(estimate)) > _ADRIFT[0] + _ADRIFT[1] * abs(forward)
        if is_adrift or estimate.persistence() > _CONTRADICTED:
            self._rolling.lose()
        if not self._rolling.is_seen:
            events.append(FailedModel(0.2))
        return grips and self._rolling.is_seen

    def _inputs(self, epoch: Epoch, estimate: Estimate) -> tuple[Array, Vector, Vector]:
        """base_link's axes, and the mean rate and force of the last half second in them."""
        rotation, (before, last) = self.vehicle.mounting.base.rotation, list(estimate.imu.blocks)[-2:]
        mean = (0.5 * (before.mean + last.mean)).tolist()
        rate = subtract(as_vector(mean[:3]), as_vector(estimate.gyro_bias))
        axes = as_array(multiply(epoch.attitude, rotation))
        return axes, unrotate(rotation, rate), unrotate(rotation, as_vector(mean[3:]))

    def _learn(self, estimate: Estimate) -> Sequence[Event]:
        epoch, base = estimate.epoch(self.delay(estimate)), self.vehicle.mounting.base
        if (speed := norm(epoch.velocity)) < _SLOWEST_ROLL:
            return ()
        (axes, rate, force), velocity = self._inputs(epoch, estimate), velocity_of(base, epoch)
        self._rolling.learn(velocity, rate, force, atan2(axes[1, 0], axes[0, 0]))
        if self._rolling.is_seen:
            return self._begin_rolling(estimate, self._rolling.mounting)
        if speed > _SLOWEST_FLIGHT:
            self._air.learn(np.array(velocity), air.regressors(axes, rate, force))
        return ()

    def observe(self, reading: Moment, epoch: Epoch, estimate: Estimate) -> Items:
        base = self.vehicle.mounting.base
        if self._rolling.is_seen:
            return self.vehicle.ground.constraint(
                base, epoch, estimate, self.vehicle.settings["noise.ground_slip"]
            )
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
            is_pseudo=True,
            sensitivities={PARAMETERS: (-axes @ rows).T.ravel().tolist()},
        )
        return (ParameterDrift(PARAMETERS, self._air.best.walks * self._discount), observation)

    def review(self, reading: Moment, outcome: Outcome, epoch: Epoch, estimate: Estimate) -> Items:
        self._rejections = self._rejections + 1 if outcome.horizontal > SOFT_GATE else 0
        return self.vehicle.ground.review(outcome, estimate) if self._rolling.is_seen else ()
