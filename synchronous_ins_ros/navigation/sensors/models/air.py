"""How the velocity through the air follows the specific force f, axis by axis:

    Rᵀ (v − w) = m + diag(τ) (f + g e₃) + lever terms in ω

A multirotor's drag gives τ on x and y. A plane's m is its airspeed, and its τ on y the side force of a slip.
A small Kalman filter for each kind learns them, and the wind w, from the estimate. The likelier is used.
"""

import numpy as np

from ....observer.state import STANDARD_GRAVITY
from ....observer.vectors import Array, Vector

SIZE = 13  # m, τ, the wind to the north and the east, three levers, and two terms of fast flight
WIND = slice(6, 8)
PERIOD = 0.5  # s between samples
_ROTOR_WALKS = [0.1, 0.025, 0.1, 0.01, 0.01, 0.002, 0.09, 0.09]  # per √s; it flies low, in the gusts
_WING_WALKS = [0.02, 0.005, 0.02, 0.01, 0.01, 0.002, 0.05, 0.05]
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

    def __init__(
        self, usual: list[float], sigmas: list[float], walks: list[float], common_drag: float
    ) -> None:
        """What a list leaves out at its end is 0."""
        self.value, spread, self.walks = (np.pad(row, (0, SIZE - len(row))) for row in (usual, sigmas, walks))
        self.covariance = np.diag(spread**2)
        self.walks = self.walks**2 * PERIOD
        self.covariance[3:5, 3:5] += common_drag**2
        self.cost = 0.0  # −2 log likelihood, fading
        self.count = 0
        self._squares = np.ones(3)

    @property
    def error(self) -> float:
        """Its RMS residual in m/s, forward and sideways together."""
        return float(np.sqrt(self._squares[:2].sum()))

    def variances(self) -> Array:
        """For one sample on each axis, of which several count as one. Infinite where it does not predict."""
        variances = np.maximum(self._squares, _LEAST)
        return np.where(variances < _USELESS, variances * _LASTING, np.inf)

    def learn(self, velocity: Array, rows: Array) -> None:
        """`velocity` is over the ground, in base_link's axes. `rows` are from `regressors`."""
        self.covariance += np.diag(self.walks)
        residual = velocity - rows @ self.value
        cross = rows @ self.covariance
        spread = cross @ rows.T + np.diag(np.minimum(self.variances(), _VAGUEST))
        gain = np.linalg.solve(spread, cross).T
        self.cost = _KEPT * self.cost + float(
            (residual**2 / spread.diagonal() + np.log(spread.diagonal())).sum()
        )
        self.value = self.value + gain @ residual
        self.covariance -= 0.5 * (gain @ cross + cross.T @ gain.T)
        # What is left once this sample is fitted: before that, the first ones would count for ever.
        residual = velocity - rows @ self.value
        self.count += 1
        weight = 1.0 / min(self.count + 3, _MOST_SAMPLES)
        self._squares += weight * (residual**2 - self._squares)


class Air:
    def __init__(self) -> None:
        rotor = [0.7, 0.7, 1.5, 0.7, 0.7, 0.5, 3.0, 3.0, 0.5, 0.5, 1.0, 1.0, 1.0]
        wing = [8.0, 1.5, 1.5, 1.0, 1.5, 0.5, 3.0, 3.0, 0.5, 0.5]
        self._rotor = Kind([0.0, 0.0, 0.0, -4.0, -4.0], rotor, _ROTOR_WALKS, common_drag=2.5)
        self._wing = Kind([18.0, 0.0, 0.0, 0.0, -1.0], wing, _WING_WALKS, common_drag=0.0)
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
        north, east = self.best.value[WIND]
        wind = (
            f"wind {np.hypot(north, east):.1f} m/s from {np.degrees(np.arctan2(-east, -north)) % 360.0:.0f}°"
        )
        if self.best is self._wing:
            return f"moves nose first at {value[0]:.0f} m/s; {wind}"
        if not leans:
            return "its kind of motion is not known yet"
        return f"rotor drag, with a time constant of {-value[3:5].mean():.1f} s; {wind}"


def regressors(axes: Array, rate: Vector, force: Vector) -> Array:
    """3×SIZE: they give the velocity over the ground in base_link's `axes`, which are columns in NED."""
    rows = np.zeros((3, SIZE))
    rows[(0, 1, 2, 0, 1, 2, 1, 2), (0, 1, 2, 3, 4, 5, 8, 9)] = (
        1,
        1,
        1,
        *force[:2],
        force[2] + STANDARD_GRAVITY,
        rate[2],
        rate[1],
    )
    rows[:, WIND] = axes[:2].T
    drag = np.hypot(*force[:2])
    rows[:2, 10] = (rate[1], -rate[0])  # the rotors are above the IMU
    rows[:2, 11] = (force[0] * drag, force[1] * drag)  # the body's drag grows with the square of the speed
    rows[2, 12] = drag  # and a tilted rotor takes the air through its disc
    return rows
