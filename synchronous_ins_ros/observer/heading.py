"""What the motion says about the heading, and when it says nothing."""

import cmath
from enum import Enum, auto
from math import exp, hypot, pi, radians

from .vectors import ZERO, Vector, add_scaled, subtract

UNIFORM_VARIANCE = pi**2 / 3.0  # of an angle about which nothing is known
LOST_SIGMA = 0.7  # rad

_CHECK_TIME = 20.0  # s
_CHECK_EVIDENCE = 12.0  # log-likelihood ratio
_CHECK_ANGLE = radians(40.0)
_SMOOTHING = 1.0  # s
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
    """With the heading unknown, a horizontal acceleration may be integrated in any direction: it is noise.

    The pivot's acceleration comes from the measurements alone, and is free of tilt error. A change in the
    IMU's shows sooner.
    """

    def __init__(self) -> None:
        self.false_tilt = 0.0  # rad that recent manoeuvres may have been taken for
        self._of_pivot = ZERO
        self._of_imu: Vector | None = None

    def add_pull(self, velocity_change: Vector) -> None:
        self._of_pivot = add_scaled(self._of_pivot, velocity_change, 1.0 / _SMOOTHING)

    def noise(self, force: Vector, dt: float) -> float:
        """The noise density, in m²/s³, given the specific force in the world frame over the last dt."""
        weight = 1.0 - exp(-dt / _SMOOTHING)
        self._of_pivot = add_scaled(self._of_pivot, self._of_pivot, -weight)
        change = subtract(force, self._of_imu or force)
        self._of_imu = add_scaled(self._of_imu or force, change, weight)
        acceleration = hypot(*self._of_pivot[:2])
        self.false_tilt = max(min(2.0 * acceleration / 9.8, 1.0), self.false_tilt * exp(-dt / _MANOEUVRE))
        return 4.0 * (_MANOEUVRE * acceleration**2 + dt * hypot(*change[:2]) ** 2)
