"""What the motion says about the heading, and when it says nothing."""

import cmath
from enum import Enum, auto
from math import exp, pi, radians

from .gate import DECISIVE
from .vectors import Vector

UNIFORM_VARIANCE = pi**2 / 3  # of an angle about which nothing is known
LOST_SIGMA = 0.7  # rad

_CHECK_TIME = 20.0  # s
_CHECK_ANGLE = radians(40.0)


class HeadingState(Enum):
    UNKNOWN = auto()
    PROVISIONAL = auto()  # a sensor or the user gave it, or it is in question; the motion may overrule it
    CONFIRMED = auto()  # by the motion


UNKNOWN, PROVISIONAL, CONFIRMED = HeadingState  # an enum's members are slow to look up


class HeadingCheck:
    """Sums μ · conj(μ̂) / s over the horizontal plane. Its argument is the heading error, however large."""

    def __init__(self) -> None:
        self._sum = 0j

    def add(self, arm: Vector, predicted: Vector, variance: float) -> None:
        self._sum += complex(arm[0], arm[1]) * complex(predicted[0], -predicted[1]) / variance

    def fade(self, dt: float) -> None:
        self._sum *= exp(-dt / _CHECK_TIME)

    def follow_turn(self, angle: float) -> None:
        self._sum *= cmath.exp(-1j * angle)

    @property
    def fails(self) -> bool:
        total = self._sum
        return abs(total) - total.real > DECISIVE and abs(cmath.phase(total)) > _CHECK_ANGLE
