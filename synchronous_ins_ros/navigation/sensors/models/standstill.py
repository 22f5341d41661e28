"""A vehicle that has been seen to stop has no velocity, with or without GNSS: 0 = v.

A smooth cruise is as quiet as rest, so quiet alone is not enough. The estimate must have come to a stop too.
"""

from math import exp, hypot, inf
from typing import Any

from ....observer.gate import SIGNIFICANT
from ....observer.measurement import Observation
from ....observer.vectors import ZERO, Array
from ...changes.table import DRIFT, OFFSET, WANDERING, Change
from ...estimation.requests import (
    StaysPut,
)
from ...estimation.view import Epoch, Estimate
from ...intake.rest import STOPPED_WITHIN
from ...readings import Moment, Role
from ..ground import EASING
from ..source import THREE_HERTZ, Items, Requests
from .model import Model

_TURNING = 0.04  # rad/s
_PUSHED = 0.08  # m/s² from the force at rest
_SWAY = 0.02  # m/s, 1σ
_SURE = 0.1  # m/s, 1σ: a speed known this well can be told from a crawl
_CRAWL = SIGNIFICANT * _SURE  # m/s
_SLOWED = 0.3  # of its recent speed
_FORCE_WEIGHT = 0.02  # of each look in the force at rest
_BRAKED = 6.0  # times the speed's σ, from which the vehicle has slowed down
_BRAKING = 20.0  # s for which a speed is remembered
_BAN = 20.0  # s after GNSS has shown a drift
_BRIEF_REST = 3.0  # s in which good fixes would show a drift
_LONG_REST = 10.0  # s in which poor ones would
_LOOK_AHEAD = 0.3  # s of quiet that must follow the instant, as a start is gentle at first


class Standstill(Model):
    name = "standstill"
    role = Role.REST
    interval = THREE_HERTZ
    changes = (
        Change("creep", OFFSET, (0.03, 0.5), 300, walk=WANDERING, returns=False),
        Change("ease", DRIFT, EASING, 300, returns=False),
    )

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._force: Array | None = None  # while at rest
        self._fastest = 0.0  # of late
        self._banned_until = -inf
        self._borne_out = inf  # when this rest will have shown that the vehicle is not adrift

    def describe(self) -> str:
        return "moving" if self._force is None else "at rest"

    def delay(self, estimate: Estimate) -> float:
        return _LOOK_AHEAD

    def roles(self, reading: Moment) -> tuple[Role, ...]:
        return (Role.HEIGHT, Role.REST)

    def follow(self, estimate: Estimate) -> Requests:
        speed = hypot(*estimate.velocity)
        self._fastest = max(speed, self._fastest * exp(-self.interval / _BRAKING))
        could_rest = self._force is not None or speed < max(_SLOWED * self._fastest, _CRAWL)
        force = self._quiet_force(estimate) if could_rest else None
        if force is None or estimate.unaided_for(Role.MOVEMENT) < 1.0 or estimate.are_wheels_faulty:
            self._force = None
        elif self._force is None:
            self._force = force if self._has_stopped(speed, estimate) else None
            is_sure = self._force is not None and estimate.speed_sigma < _SURE
            self._borne_out = estimate.time + (_BRIEF_REST if is_sure else _LONG_REST)
        elif estimate.has_fault(self.topic) or speed > _CRAWL + STOPPED_WITHIN * estimate.speed_sigma:
            self._force = None
            self._banned_until = estimate.time + _BAN
            yield StaysPut(False)
        elif abs(estimate.imu.blocks[-1].mean[3:] - self._force).max() > _PUSHED:
            self._force = None
            self._banned_until = estimate.time + 2.0
        else:
            self._force += _FORCE_WEIGHT * (force - self._force)
            if estimate.time > self._borne_out:
                yield StaysPut(True)
        self.holds = self._force is not None

    def _quiet_force(self, estimate: Estimate) -> Array | None:
        mean = estimate.imu.rest.mean
        return (
            None if mean is None or abs(mean[:3] - estimate.gyro_bias).max() > _TURNING else mean[3:].copy()
        )

    def _has_stopped(self, speed: float, estimate: Estimate) -> bool:
        if estimate.time < self._banned_until or estimate.is_degraded:
            return False
        if estimate.has_stood_throughout:
            return True
        sigma = estimate.speed_sigma
        return speed < _SWAY + STOPPED_WITHIN * sigma and (sigma < _SURE or self._fastest > _BRAKED * sigma)

    def observe(self, reading: Moment, epoch: Epoch, estimate: Estimate) -> Items:
        return (Observation((ZERO, ZERO, 1.0, 0.0), (_SWAY**2,) * 3),)
