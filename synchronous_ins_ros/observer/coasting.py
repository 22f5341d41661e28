"""Without a heading, the IMU cannot say which way it was pushed.

The horizontal velocity then only turns as the gyro does, and a horizontal acceleration is noise of its own
size. The pivot stays at the estimate.
"""

from math import exp, sqrt

import numpy as np

from .covariance import HEADING, TILT, YAW, Covariance, ImuSteps
from .journal import CORE
from .state import STANDARD_GRAVITY, State
from .vectors import TINY, ZERO, Vector, add, add_scaled, dot, norm, rotate, scale, subtract

_SMOOTHING = 0.2  # s, against vibration
_CHANCE = 2.0**2  # times the variance that errors give to what is felt
_USUAL_RATE = 0.05  # 1/s: the acceleration, over the speed
_LEAST = 0.01  # m/s² that any vehicle may feel
_BRISK = 2.0  # m/s²: the most that is usual
_MANOEUVRE = 3.0  # s for which an acceleration typically lasts
_LONGEST_PUSH = 15.0  # s
_CLIMB = slice(5, 6)  # its row in the covariance


class Manoeuvre:
    """The horizontal acceleration, as far as its size is known."""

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
        return min(0.5 * sqrt(self.variance) / STANDARD_GRAVITY, 1.0)

    def _add(self, felt: complex, error: float, speed: float, turning: float, dt: float) -> None:
        """`error` is the variance that noise and a wrong tilt give to what is felt.

        They may hide it too, so it is at least what is usual at that speed, and what `turning` takes.
        """
        self._felt += (felt - self._felt) * (1.0 - exp(-dt / _SMOOTHING))
        usual = min(speed * _USUAL_RATE + abs(turning), _BRISK) + _LEAST
        self._seen = max(abs(self._felt) ** 2 - _CHANCE * error, self._seen * exp(-2.0 * dt / _MANOEUVRE))
        self.variance = max(self._seen, usual**2)

    def coast(
        self, state: State, covariance: Covariance, steps: ImuSteps, velocity: Vector, position: Vector
    ) -> None:
        """Go through some IMU steps again, from the velocity and the position that there were before them."""
        duration = steps.duration
        gained = subtract(state.velocity, velocity)
        climb = scale(state.down, dot(state.down, gained))
        # No tyre turns a velocity with more than 1 g. A faster turn is the body's alone, or the gyro's error.
        tightest = STANDARD_GRAVITY * duration / (norm(velocity) + TINY)
        yaw = min(max(dot(state.down, rotate(steps.attitude, steps.turn)), -tightest), tightest)
        turning = state.about_vertical(yaw)
        state.velocity = add(rotate(turning, velocity), climb)
        state.position = add_scaled(position, add(velocity, state.velocity), 0.5 * duration)
        state.place_pivot()
        covariance.propagate(steps, (ZERO, ZERO), turning)

        speed = norm(velocity) + sqrt(covariance.matrix.item(3, 3))
        tilt = covariance.matrix.item(0, 0) + covariance.matrix.item(1, 1)
        felt = complex(*subtract(gained, climb)[:2]) / duration
        self._add(
            felt,
            STANDARD_GRAVITY**2 * tilt + sum(steps.noise[3:]),
            speed,
            norm(velocity) * yaw / duration,
            duration,
        )
        covariance.widen(_CLIMB, (STANDARD_GRAVITY * tilt) ** 2 * duration)  # a tilt shortens gravity
        spread = np.array([[1.0, duration / 2], [duration / 2, duration**2 / 3]])
        noise = np.zeros((CORE, CORE))
        noise[3:8:3, 3:8:3] = noise[4:8:3, 4:8:3] = max(self.density, *steps.noise[3:]) * duration * spread
        covariance.widen_core(noise)
        # No vehicle accelerates for long, so a force that lasts is a tilt.
        covariance.widen(TILT, self.false_tilt**2 * duration / _LONGEST_PUSH)
        if covariance.matrix.item(YAW, YAW) > 1.0:
            covariance.reset(HEADING, 0.0)
