"""Where to say that the IMU is, when nobody has said where the antenna is.

Most often the two are together, and otherwise within a metre or so. The filter allows for the second case.
What is published weighs both by how well each explains the turns so far, so a vehicle whose antenna is at
its IMU keeps the accuracy of its fixes.
"""

from math import exp, log

import numpy as np

from ...observer.automatic_gains import AutomaticGains
from ...observer.calibration import GNSS_ANTENNA
from ...observer.covariance import attitude_change, in_plain_errors
from ...observer.vectors import (
    IDENTITY,
    ZERO,
    Array,
    Vector,
    add_scaled,
    add_two_scaled,
    packed,
    scale,
    swing,
    unrotate,
)

_ODDS = 0.08  # that they are apart, before any turn
_SURE, _EXACT = 0.995, 1e-6  # a probability; m²
CERTAIN = 0.87  # the most that the covariance counts on, so that 4σ covers the other case
_UNSEEN = 0.04**2  # m²: an offset that small moves the IMU less than its own unmodelled errors do
_WITH_POSITION = 1.0 - np.pad(np.ones((6, 6)), (0, 3))


class AntennaOffset:
    def __init__(self, gains: AutomaticGains) -> None:
        self._gains, self._covariance, self._state = gains, gains.covariance, gains.state
        self.together = 0.0  # a probability
        self.unseen = 0.0  # m², on each horizontal axis: an offset too small to show
        self._apart = ZERO  # how the position would move if the offset were taken away
        self._whitener = (0.0,) * 4  # of the offset's covariance, by rows
        self._white, self._with_position = (0.0, 0.0), (ZERO, ZERO)  # the offset and a covariance, whitened
        self.shift = ZERO  # from the filter's IMU to the published one, in its axes

    def review(self) -> None:
        """Call after the corrections."""
        covariance = self._covariance
        rows, parameter = covariance.rows.get(GNSS_ANTENNA), covariance.calibration.get(GNSS_ANTENNA)
        if not (rows and parameter and parameter.sigma):
            self.together, self.unseen, self.shift = 0.0, 0.0, ZERO
            return
        (x, y), ((a, b), (_, c)) = parameter.value, covariance.matrix[rows, rows].tolist()
        # The Savage–Dickey ratio: how the density of no offset has changed since the start.
        determinant = (a + _UNSEEN) * (c + _UNSEEN) - b * b
        distance = (x * x * (c + _UNSEEN) - 2.0 * x * y * b + y * y * (a + _UNSEEN)) / determinant
        evidence = 0.5 * (distance + log(determinant / parameter.sigma**4))
        together = self.together = 1.0 / (1.0 + _ODDS * exp(min(evidence, 30.0)))
        first, slope = (a + 1e-18) ** -0.5, b / (a + 1e-18)
        second = (abs(c - slope * b) + 1e-18) ** -0.5
        self._whitener = (first, 0.0, -slope * second, second)
        (north, east, down), self._white = self._state.levers()[1], self._whitened(x, y)
        by_x, by_y = (
            (p + v * down - w * east, q + w * north - u * down, r + u * east - v * north)
            for u, v, w, _, _, _, p, q, r in covariance.matrix[rows, :9].tolist()
        )
        self._with_position = (scale(by_x, first), scale(add_scaled(by_y, by_x, -slope), second))
        self._apart = self._moved_by(-self._white[0], -self._white[1])
        self.unseen = max(0.5 * (_UNSEEN - (1.0 - CERTAIN) * (a + c)), 0.0)
        self.shift = unrotate(self._state.attitude, scale(self._apart, together))
        # An antenna stays where it is. Left open, the question would let a false fix answer it.
        is_sure = together > _SURE and _EXACT < max(a, c) < 2.0 * _UNSEEN
        if is_sure and self._gains.correct_parameter(GNSS_ANTENNA, np.zeros(2), np.full(2, 0.1 * _EXACT)):
            self.review()

    def explains(self, row: int) -> tuple[float, float, Vector]:
        """What no offset would take from an error's value, variance and covariance with the position."""
        if not self.together:
            return 0.0, 0.0, ZERO
        u, v = self._whitened(*self._covariance.matrix[self._covariance.rows[GNSS_ANTENNA], row].tolist())
        x, y = self.together * u, self.together * v
        return x * self._white[0] + y * self._white[1], x * u + y * v, self._moved_by(x, y)

    def _whitened(self, x: float, y: float) -> tuple[float, float]:
        """In the two directions in which the offset's errors are independent, and of unit size."""
        first, _, across, second = self._whitener
        return first * x, across * x + second * y

    def _moved_by(self, x: float, y: float) -> Vector:
        """How far a whitened change of the offset moves the position."""
        return add_two_scaled(ZERO, self._with_position[0], x, self._with_position[1], y)

    def mixed(self) -> Array:
        """The 9×9 covariance of attitude, velocity and position, for the two cases together."""
        covariance, (velocity, position) = self._covariance, self._state.levers()
        if not self.together:
            return in_plain_errors(covariance.matrix, (velocity, position))
        certainty = min(self.together, CERTAIN)
        change = attitude_change(IDENTITY, swing(velocity), swing(position))
        rows = change.dot(covariance.matrix[:9])
        published = rows[:, :9].dot(change.T)
        # Only the position is moved to suit the other case, so only its rows and columns shrink.
        explained = rows[:, covariance.rows[GNSS_ANTENNA]].dot(packed(self._whitener).reshape(2, 2).T)
        published -= explained.dot(explained.T) * (certainty * _WITH_POSITION)
        apart = packed((*ZERO, *ZERO, *scale(self._apart, (self.together * (1.0 - certainty)) ** 0.5)))
        published += apart * apart[:, None]
        return published
