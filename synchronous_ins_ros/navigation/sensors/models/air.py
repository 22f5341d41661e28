"""How the velocity through the air follows the specific force f, axis by axis:

    Rᵀ (v − w) = m + diag(τ) (f + g e₃) + lever terms in ω

A multirotor's drag gives τ on x and y. A plane's m is its airspeed, and its τ on y the side force of a slip.
A small Kalman filter for each kind learns them, and the wind w, from the estimate. The likelier is used.
"""

import numpy as np

from ....observer.kalman import Step, filter_step
from ....observer.stacks import EYE
from ....observer.state import STANDARD_GRAVITY
from ....observer.vectors import UP, ZERO, Array, Vector, add_scaled

SIZE = 13  # m, τ, the wind to the north and the east, three levers, and two terms of fast flight
WIND = slice(6, 8)
PERIOD = 0.5  # s between samples
_WIND_SIGMA = 3.0  # m/s
_LEVER = (0.0, 0.5, 0.0)  # m
_FAST = (0.0, 1.0, 0.0)
_DRAG_WALK = 0.01  # s/√s
_LIFT_WALK = 0.002  # s/√s
_SIDE_WALK = 0.025  # m/s/√s
# For each term: its usual value, its σ, and its walk per √s. A multirotor flies low, in the gusts.
_ROTOR = [
    (0.0, 0.7, 0.1), (0.0, 0.7, _SIDE_WALK), (0.0, 1.5, 0.1),
    *[(-4.0, 0.7, _DRAG_WALK)] * 2, (0.0, 0.5, _LIFT_WALK),
    *[(0.0, _WIND_SIGMA, 0.09)] * 2,
    *[_LEVER] * 2, *[_FAST] * 3,
]  # fmt: skip
_COMMON_DRAG = 2.5  # s, 1σ, that a multirotor has on both axes alike
_WING = [
    (18.0, 8.0, _SIDE_WALK), (0.0, 1.5, 0.005), (0.0, 1.5, _SIDE_WALK),
    (0.0, 1.0, _DRAG_WALK), (-1.0, 1.5, _DRAG_WALK), (0.0, 0.5, _LIFT_WALK),
    *[(0.0, _WIND_SIGMA, 0.05)] * 2,
    *[_LEVER] * 2, *[ZERO] * 3,
]  # fmt: skip
_FEWEST = 12  # samples
_MOST_SAMPLES = 60  # in the residuals' statistics
_LEAST = 0.2**2  # m²/s²
_LASTING = 6.0  # samples for which a residual lasts
_STALL = 8.0  # m/s
_GROUNDED = 12.0  # the cost of a sample below it
_KEPT = 0.95  # of the cost, at each sample
_VAGUEST = 4.0**2  # m²/s² in learning, or a poor start would never mend
_USELESS = 6.0**2  # m²/s²


class Kind:
    """One kind of aircraft: what is usual for it, and what this one has shown."""

    def __init__(self, terms: list[Vector]) -> None:
        self.value, sigmas, walks = np.transpose(terms)
        self.covariance = np.diag(sigmas**2)
        self.walks = walks**2 * PERIOD
        self.cost = 0.0  # −2 log likelihood, fading
        self.count = 0
        self._squares = np.ones(3)

    def variances(self) -> Array:
        """For one sample on each axis, of which several count as one. Infinite where it does not predict."""
        variances = np.maximum(self._squares, _LEAST)
        return np.where(variances < _USELESS, variances * _LASTING, np.inf)

    def learn(self, velocity: Array, rows: Array) -> None:
        """`velocity` is over the ground, in base_link's axes. `rows` are from `regressors`."""
        step = Step(np.eye(SIZE), np.diag(self.walks), rows, np.minimum(self.variances(), _VAGUEST), velocity)
        self.value, self.covariance, log_likelihood, *_ = filter_step(self.value, self.covariance, step)
        self.cost = _KEPT * self.cost - 2.0 * log_likelihood
        # What is left once this sample is fitted: before that, the first ones would count for ever.
        residual = velocity - rows @ self.value
        self.count += 1
        weight = 1.0 / min(self.count + 3, _MOST_SAMPLES)
        self._squares += weight * (residual**2 - self._squares)


class Air:
    def __init__(self) -> None:
        self._rotor = Kind(_ROTOR)
        self._rotor.covariance[3:5, 3:5] += _COMMON_DRAG**2
        self._wing = Kind(_WING)
        self.best = self._rotor

    @property
    def is_learnt(self) -> bool:
        return self.best.count >= _FEWEST

    def learn(self, velocity: Array, rows: Array) -> None:
        self._rotor.learn(velocity, rows)
        if velocity[0] > _STALL:
            self._wing.learn(velocity, rows)
        else:  # it may be on the runway, which says nothing of its flight
            self._wing.cost = _KEPT * self._wing.cost + _GROUNDED
        self.best = min(self._rotor, self._wing, key=lambda kind: kind.cost)

    def describe(self, leans: bool) -> str:
        """Any slow vehicle fits a rotor's drag at first. Only one that leans to accelerate has shown it."""
        value = self.best.value
        north, east = value[WIND]
        wind = f"wind {np.hypot(north, east):.1f} m/s from {np.degrees(np.arctan2(-east, -north)) % 360:.0f}°"
        if self.best is self._wing:
            return f"moves nose first at {value[0]:.0f} m/s; {wind}"
        if not leans:
            return "its kind of motion is not known yet"
        return f"rotor drag, with a time constant of {-value[3:5].mean():.1f} s; {wind}"


def regressors(axes: Array, rate: Vector, force: Vector) -> Array:
    """3×SIZE: they give the velocity over the ground in base_link's `axes`, which are columns in NED."""
    rows = np.zeros((3, SIZE))
    rows[:, :3] = EYE
    rows[:, 3:6] = np.diag(add_scaled(force, UP, -STANDARD_GRAVITY))
    rows[(1, 2), (8, 9)] = (rate[2], rate[1])
    rows[:, WIND] = axes[:2].T
    drag = np.hypot(*force[:2])
    rows[:2, 10] = (rate[1], -rate[0])  # the rotors are above the IMU
    rows[:2, 11] = (force[0] * drag, force[1] * drag)  # the body's drag grows with the square of the speed
    rows[2, 12] = drag  # and a tilted rotor takes the air through its disc
    return rows
