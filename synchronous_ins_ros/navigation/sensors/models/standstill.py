"""A vehicle that has been seen to stop has no velocity, with or without GNSS: 0 = v.

A smooth cruise is as quiet as rest, so quiet alone is not enough. The estimate must have come to a stop too.
"""

from math import exp, hypot, inf

from ....observer.measurement import Observation
from ....observer.vectors import ZERO, Array
from ...estimation.estimator import Estimator
from ...estimation.law import Epoch
from ...estimation.ledger import Aid
from ...readings import Moment
from ..sensor import Vehicle
from .model import Model

_TURNING = 0.04  # rad/s
_PUSHED = 0.08  # m/s² from the force at rest
_SWAY = 0.02  # m/s, 1σ
_SURE = 0.1  # m/s, 1σ: a speed known this well can be told from a crawl
_BRAKED = 6.0  # times the speed's σ, from which the vehicle has slowed down
_BRAKING = 20.0  # s for which a speed is remembered
_CONTRADICTED = 12.0  # the persistence of a few residuals of GNSS
_BAN = 20.0  # s after GNSS has shown a drift
_LOOK_AHEAD = 0.3  # s of quiet that must follow the instant, as a start is gentle at first


class Standstill(Model):
    topic = "standstill"
    switch = "use_standstill"
    interval = 0.24

    def __init__(self, vehicle: Vehicle) -> None:
        super().__init__(vehicle)
        self._force: Array | None = None  # while at rest
        self._fastest = 0.0  # of late
        self._banned_until = -inf

    def describe(self) -> str:
        return "moving" if self._force is None else "at rest"

    def delay(self, estimator: Estimator) -> float:
        return _LOOK_AHEAD

    def aids(self, reading: Moment) -> tuple[Aid, ...]:
        return (Aid.HEIGHT, Aid.REST)

    def holds(self, estimator: Estimator) -> bool:
        speed = hypot(*estimator.state.velocity)
        self._fastest = max(speed, self._fastest * exp(-self.interval / _BRAKING))
        could_rest = self._force is not None or speed < max(0.3 * self._fastest, 3.0 * _SURE)
        force = self._quiet_force(estimator) if could_rest else None
        if force is None or estimator.time - estimator.ledger.last_aided[Aid.MOVING] < 1.0:
            self._force = None
        elif self._force is None:
            self._force = force if self._has_stopped(speed, estimator) else None
        elif estimator.doubt.drift(estimator.time) > _CONTRADICTED:
            self._force, self._banned_until = None, estimator.time + _BAN
            estimator.law.allow_for_speed_step(3.0 * _SURE)
        elif abs(estimator.monitor.blocks[-1].mean[3:] - self._force).max() > _PUSHED:
            self._force, self._banned_until = None, estimator.time + 2.0
        else:
            self._force += 0.02 * (force - self._force)
        return self._force is not None

    def _quiet_force(self, estimator: Estimator) -> Array | None:
        mean = estimator.monitor.rest.mean
        return (
            None if mean is None or abs(mean[:3] - estimator.biases[:3]).max() > _TURNING else mean[3:].copy()
        )

    def _has_stopped(self, speed: float, estimator: Estimator) -> bool:
        if estimator.time < self._banned_until or estimator.doubt.is_degraded:
            return False
        if estimator.began_at_rest and not (estimator.monitor.rest.has_stirred or estimator.ledger.last_gnss):
            return True
        sigma = estimator.law.speed_sigma()
        return speed < _SWAY + 2.5 * sigma and (sigma < _SURE or self._fastest > _BRAKED * sigma)

    def observe(self, reading: Moment, epoch: Epoch, estimator: Estimator) -> Observation:
        return Observation((ZERO, ZERO, 1.0, 0.0), (_SWAY**2,) * 3)
