"""A boat points where it goes through the water, and gentle turns cannot tell it from a car.

So until a vehicle has been seen to stay put, the velocity of the water is a parameter. Turns show it.
"""

from math import hypot

from ...observer.calibration import Parameter
from ...observer.vectors import Vector
from ..estimation.requests import NewParameter
from ..estimation.view import Estimate

CURRENT = "current"  # m/s north and east
_SIGMA = 0.5  # m/s
_SHARE = 0.25  # of its own speed at most, or a boat could make no way
_WALK = 0.005  # m/s for each √s: the tide turns, and the river bends


def current_parameters(estimate: Estimate) -> tuple[NewParameter, ...]:
    sigma = current_sigma(hypot(*estimate.velocity[:2]))
    return (
        (NewParameter(CURRENT, Parameter.zeros(2, sigma, _WALK)),) if sigma and estimate.may_be_afloat else ()
    )


def current_sigma(speed: float) -> float:
    return min(_SIGMA, _SHARE * speed)


def current_of(estimate: Estimate) -> Vector | None:
    if not (estimate.has(CURRENT) and estimate.may_be_afloat):
        return None
    north, east = estimate.value(CURRENT)
    return (north, east, 0.0)
