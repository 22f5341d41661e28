"""A boat points where it goes through the water, and gentle turns cannot tell it from a car.

So until a vehicle has been seen to stay put, the velocity of the water is a parameter. Turns show it.
"""

from math import hypot, inf

from ...observer.calibration import Parameter
from ...observer.vectors import ZERO, Vector
from ..estimation.events import NewParameter
from ..estimation.view import Estimate
from ..readings import Role

CURRENT = "current"  # m/s north and east
_SIGMA, _SHARE = 0.5, 0.25  # m/s, and no more of its own speed, or a boat could make no way
_WALK = 0.005  # m/s for each √s: the tide turns, and the river bends


class Current:
    def __init__(self) -> None:
        self.stays_put = False  # when it last rested; the standstill says so

    def sigma(self, speed: float, estimate: Estimate) -> float:
        return min(_SIGMA, _SHARE * speed) if self._may_be_afloat(estimate) else 0.0

    def parameters(self, estimate: Estimate) -> tuple[NewParameter, ...]:
        sigma = self.sigma(hypot(*estimate.velocity[:2]), estimate)
        return (NewParameter(CURRENT, Parameter.zeros(2, sigma, _WALK)),) if sigma else ()

    def is_in(self, estimate: Estimate) -> bool:
        return estimate.has(CURRENT) and self._may_be_afloat(estimate)

    def value(self, estimate: Estimate) -> Vector:
        if not self.is_in(estimate):
            return ZERO
        north, east = estimate.value(CURRENT)
        return (north, east, 0.0)

    def _may_be_afloat(self, estimate: Estimate) -> bool:
        return not self.stays_put and estimate.unaided_for(Role.SPEED) == inf
