"""The motion that the vehicle teaches while GNSS is good, which then holds its velocity without GNSS."""

from math import atan2, inf

import numpy as np

from ....observer.calibration import Parameter
from ....observer.gate import SOFT_GATE, Outcome
from ....observer.measurement import Observation
from ....observer.vectors import (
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
from ...estimation.estimator import Estimator
from ...estimation.law import Epoch
from ...estimation.ledger import Aid
from ...readings import Moment
from ..ground import AXLE_OFFSET, DASHBOARD, MISALIGNMENT, rolling_constraint, rolling_frame, velocity_of
from ..sensor import Vehicle
from . import air
from .imu_rating import ImuRating
from .model import Model
from .rolling import Rolling

PARAMETERS = "motion_model"
_SLOWEST_ROLL, _SLOWEST_FLIGHT = 0.25, 0.7  # m/s at which there is something to learn
_OUTAGE = 1.2  # s without GNSS
_CONTRADICTED = 25.0  # the persistence of a few residuals of GNSS
_SIDESLIP, _BOUNCE = 0.015, 1.0  # rad for each m/s² sideways, and m/s for each rad/s of roll: about 3σ
_REJECTIONS = 4  # in a row, after which the model is left out for the rest of an outage


class MotionModel(Model):
    topic = "motion_model"
    switch = "use_motion_model"
    interval = 0.19

    def __init__(self, vehicle: Vehicle) -> None:
        super().__init__(vehicle)
        self._rolling, self._air = Rolling(), air.Air()
        self._sampled = -inf
        self._imu = ImuRating()
        self._is_in_filter = False  # the air's parameters, in this outage
        self._rejections, self._discount = 0, 1.0

    def describe(self) -> str:
        if self._rolling.is_seen:
            return "rolls"
        is_flying = self._air.is_learnt and not self._rolling.feels_turns
        return self._air.describe() if is_flying else "nothing learnt yet"

    def delay(self, estimator: Estimator) -> float:
        """The air's samples are of the middle of the IMU's last two blocks."""
        return 0.0 if self._rolling.is_seen else estimator.monitor.age + estimator.monitor.blocks[-1].duration

    def holds(self, estimator: Estimator) -> bool:
        now, ledger = estimator.time, estimator.ledger
        has_gnss = now - ledger.last_gnss < _OUTAGE
        self._is_in_filter = self._is_in_filter and not has_gnss
        is_said = now - max(ledger.last_aided[aid] for aid in (Aid.ROLLING, Aid.CONSTRAINED, Aid.REST)) < 1.0
        if is_said or not estimator.law.knows_heading:
            return False
        if self._rolling.is_seen:
            return self._still_rolls(estimator)
        if now - self._sampled < air.PERIOD - 0.05 or len(estimator.monitor.blocks) < 2:
            return False
        self._sampled = now
        if has_gnss:
            self._rejections = 0
            if estimator.law.is_settled and not estimator.doubt.is_degraded:
                self._learn(estimator)
                if estimator.law.is_heading_provisional:  # the corrections then measure the compass's error
                    self._imu.interrupt()
                else:
                    self._imu.sample(ledger)
            return False
        self._imu.interrupt()
        if not self._is_in_filter:
            # Lest it overrule an IMU that is underrated, it is made that much vaguer, and comes in later.
            self._discount = self._imu.underrating()
            if now - ledger.last_gnss < _OUTAGE * self._discount**0.5:
                return False
        is_flying = self._air.is_learnt and not self._rolling.feels_turns
        return (
            is_flying
            and self._rejections < _REJECTIONS
            and bool(np.isfinite(self._air.best.variances()).any())
        )

    def _still_rolls(self, estimator: Estimator) -> bool:
        frame, epoch = rolling_frame(self.vehicle.mounting.base, DASHBOARD, estimator), estimator.epoch(0.0)
        (forward, sideways, _), rate = velocity_of(frame, epoch), unrotate(frame.rotation, epoch.angular_rate)
        allowance = _SIDESLIP * abs(rate[2]) * forward**2 + _BOUNCE * abs(rate[0])
        grips = self._rolling.grips(sideways, allowance, estimator.time)
        if estimator.doubt.drift(estimator.time) > _CONTRADICTED:
            self._rolling.lose()
        if not self._rolling.is_seen:
            estimator.law.allow_for_speed_step(0.2)  # it has been applied for a moment too long
        return grips and self._rolling.is_seen

    def _inputs(self, epoch: Epoch, estimator: Estimator) -> tuple[Array, Vector, Vector]:
        """base_link's axes, and the mean rate and force of the last half second in them."""
        rotation, (before, last) = self.vehicle.mounting.base.rotation, list(estimator.monitor.blocks)[-2:]
        mean = (0.5 * (before.mean + last.mean)).tolist()
        rate = subtract(as_vector(mean[:3]), as_vector(estimator.biases[:3]))
        axes = as_array(multiply(epoch.attitude, rotation))
        return axes, unrotate(rotation, rate), unrotate(rotation, as_vector(mean[3:]))

    def _learn(self, estimator: Estimator) -> None:
        epoch, base = estimator.epoch(self.delay(estimator)), self.vehicle.mounting.base
        if (speed := norm(epoch.velocity)) < _SLOWEST_ROLL:
            return
        (axes, rate, force), velocity = self._inputs(epoch, estimator), velocity_of(base, epoch)
        self._rolling.learn(velocity, rate, force, atan2(axes[1, 0], axes[0, 0]))
        if self._rolling.is_seen:
            rolling_frame(base, DASHBOARD, estimator)
            for name, values in (
                (MISALIGNMENT, self._rolling.mounting[:2]),
                (AXLE_OFFSET, self._rolling.mounting[2:]),
            ):
                estimator.calibration[name].set(values)
                estimator.law.renew(name)
        elif speed > _SLOWEST_FLIGHT:
            self._air.learn(np.array(velocity), air.regressors(axes, rate, force))

    def observe(self, reading: Moment, epoch: Epoch, estimator: Estimator) -> Observation:
        base = self.vehicle.mounting.base
        if self._rolling.is_seen:
            return rolling_constraint(base, epoch, estimator)
        if not self._is_in_filter:
            self._is_in_filter = True
            estimator.set_parameter(
                PARAMETERS, Parameter(self._air.best.value, 0.0), self._air.best.covariance * self._discount
            )
        estimator.law.allow_for_drift(PARAMETERS, self._air.best.walks * self._discount)
        axes, rate, force = self._inputs(epoch, estimator)
        rows = air.regressors(axes, rate, force)
        velocity = as_vector(rows @ estimator.calibration[PARAMETERS].value)
        # The wind is the world's, so it is y, and does not turn with an error of the attitude.
        wind = as_vector((*estimator.calibration[PARAMETERS].value[air.WIND], 0.0))
        through_air = subtract(velocity, as_vector(axes.T @ wind))
        b = subtract(cross(epoch.angular_rate, base.translation), rotate(base.rotation, through_air))
        variances = as_vector(self._air.best.variances() * self._discount)
        return Observation(
            (wind, b, 1.0, 0.0),
            variances,
            as_matrix(axes.T),
            sensitivities={PARAMETERS: (-axes @ rows).T.ravel().tolist()},
        )

    def review(self, outcome: Outcome, estimator: Estimator) -> None:
        self._rejections = self._rejections + 1 if outcome.horizontal > SOFT_GATE else 0
