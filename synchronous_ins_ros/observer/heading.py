"""What the motion says about the heading, and when it says nothing."""

import cmath
from enum import Enum, auto
from math import exp, pi, radians, sqrt

from .state import USUAL_GRAVITY
from .vectors import Vector

UNIFORM_VARIANCE = pi**2 / 3.0  # of an angle about which nothing is known
LOST_SIGMA = 0.7  # rad

_CHECK_TIME = 20.0  # s
_CHECK_EVIDENCE = 12.0  # log-likelihood ratio
_CHECK_ANGLE = radians(40.0)
_SMOOTHING = 0.2  # s, against vibration
_CHANCE = 2.0**2
_USUAL_RATE = 0.05  # 1/s: the acceleration, over the speed
_LEAST = 0.01  # m/s² that any vehicle may feel
_BRISK = 2.0  # m/s²: the most that is usual
_MANOEUVRE = 3.0  # s for which an acceleration typically lasts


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
        return abs(total) - total.real > _CHECK_EVIDENCE and abs(cmath.phase(total)) > _CHECK_ANGLE


class Manoeuvre:
    """Without a heading a horizontal acceleration may point anywhere, so it is noise of its own size."""

    def __init__(self) -> None:
        self.variance = 0.0  # m²/s⁴
        self._felt = 0j
        self._seen = 0.0  # the part of the variance that has been felt of late

    @property
    def density(self) -> float:
        """In m²/s³."""
        return _MANOEUVRE * self.variance

    @property
    def false_tilt(self) -> float:
        """The angle that it may have been taken for."""
        return min(0.5 * sqrt(self.variance) / USUAL_GRAVITY, 1.0)

    def add(self, felt: complex, error: float, speed: float, turning: float, dt: float) -> None:
        """`error` is the variance that noise and a wrong tilt give to what is felt.

        They may hide it too, so it is at least what is usual at that speed, and what `turning` takes.
        """
        self._felt += (felt - self._felt) * (1.0 - exp(-dt / _SMOOTHING))
        usual = min(speed * _USUAL_RATE + abs(turning), _BRISK) + _LEAST
        self._seen = max(abs(self._felt) ** 2 - _CHANCE * error, self._seen * exp(-2.0 * dt / _MANOEUVRE))
        self.variance = max(self._seen, usual**2)
