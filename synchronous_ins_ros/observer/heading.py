"""Finding the heading with no first guess, and noticing when it is wrong.

Write horizontal vectors as complex numbers. Once the tilt is roughly right, a heading error ψ of any
size enters a measurement as

    w μ = μ̂ + e c        w = exp(−iψ)

which is linear in w. While the heading is unknown, w's two parts are estimated in place of a small yaw
error: the part along the estimate (the stretch) and the part across it. They start from a uniform
heading's mean of 0 and variance of ½. The estimate is turned after each update to keep w real.
"""

import cmath
from math import exp, pi, radians

from .vectors import Vector

UNIFORM_VARIANCE = pi**2 / 3.0  # of an angle about which nothing is known
PHASOR_VARIANCE = 0.5
PHASOR_MEMORY = 60.0  # s; gyro bias spoils older evidence
FOUND_SIGMA = 0.2  # rad; small enough for the linear model
LOST_SIGMA = 0.7  # rad

_CHECK_MEMORY = 20.0  # s
_CHECK_EVIDENCE = 12.0  # log-likelihood ratio
_CHECK_ANGLE = radians(40.0)


def significance(arm: Vector, variance: float) -> float:
    """The share, 0 to 1, of an arm's horizontal part that is motion and not noise of that variance.

    Only motion shows the heading. Noise taken for motion would make a standing vehicle sure of it.
    """
    squared = arm[0] * arm[0] + arm[1] * arm[1]
    return 1.0 - variance / squared if squared > variance else 0.0


class HeadingCheck:
    """Sums μ · conj(μ̂) / s, whose argument is the likeliest heading error, however large."""

    def __init__(self) -> None:
        self._sum = 0j

    def add(self, arm: Vector, predicted: Vector, variance: float) -> None:
        self._sum += complex(arm[0], arm[1]) * complex(predicted[0], -predicted[1]) / variance

    def fade(self, dt: float) -> None:
        self._sum *= exp(-dt / _CHECK_MEMORY)

    def follow_turn(self, angle: float) -> None:
        self._sum *= cmath.exp(-1j * angle)

    @property
    def fails(self) -> bool:
        total = self._sum
        return abs(total) - total.real > _CHECK_EVIDENCE and abs(cmath.phase(total)) > _CHECK_ANGLE
