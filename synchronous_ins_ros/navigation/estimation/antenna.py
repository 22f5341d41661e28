"""Where to say that the IMU is, when nobody has said where the antenna is.

Most often the two are together, and otherwise within a metre or so. The filter allows for the second case.
What is published weighs both by how well each explains the turns so far, so a vehicle whose antenna is at
its IMU keeps the accuracy of its fixes.
"""

from math import exp, log

import numpy as np

from ...observer.automatic_gains import AutomaticGains
from ...observer.calibration import GNSS_ANTENNA
from ...observer.covariance import POSITION, attitude_change
from ...observer.vectors import IDENTITY, ZERO, Array, as_vector, swing, unrotate

_ODDS = 0.08  # that they are apart, before any turn
_SURE, _EXACT = 0.995, 1e-6  # a probability; m²
CERTAIN = 0.87  # the most that the covariance counts on, so that 4σ covers the other case
_UNSEEN = 0.04**2  # m²: an offset that small moves the IMU less than its own unmodelled errors do


class AntennaOffset:
    def __init__(self, gains: AutomaticGains) -> None:
        self._gains, self._covariance, self._state = gains, gains.covariance, gains.state
        self.together = 0.0  # a probability
        self.unseen = 0.0  # m², on each horizontal axis: an offset too small to show
        self._gain = np.zeros((3, 2))  # how the position would move, for each metre of offset taken away
        self._spread = np.zeros((3, 3))  # what the doubt between the two cases adds to its covariance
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
        inverse = np.array([[-c, b], [b, -a]]) / (a * c - b * b + 1e-18)
        self._gain = self._cross(rows)[POSITION].dot(inverse)
        apart = self._gain.dot((x, y))
        self._spread = together * (1.0 - min(together, CERTAIN)) * apart * apart[:, None]
        self.unseen = max(0.5 * (_UNSEEN - (1.0 - CERTAIN) * (a + c)), 0.0)
        self.shift = unrotate(self._state.attitude, as_vector(together * apart))
        # An antenna stays where it is. Left open, the question would let a false fix answer it.
        is_sure = together > _SURE and _EXACT < max(a, c) < 2.0 * _UNSEEN
        if is_sure and self._gains.correct_parameter(GNSS_ANTENNA, np.zeros(2), np.full(2, 0.1 * _EXACT)):
            self.review()

    def mix_into(self, published: Array) -> None:
        """Make a 9×9 covariance that of the two cases together."""
        if not self.together:
            return
        rows, gain, together = self._covariance.rows[GNSS_ANTENNA], self._gain, min(self.together, CERTAIN)
        cross = self._cross(rows).dot(together * gain.T)
        own = gain.dot(self._covariance.matrix[rows, rows]).dot(gain.T)
        published[:, POSITION] += cross
        published[POSITION] += cross.T
        published[POSITION, POSITION] += together * own + self._spread

    def _cross(self, rows: slice) -> Array:
        """The covariance of attitude, velocity and position with the offset."""
        velocity, position = self._state.levers()
        return attitude_change(IDENTITY, swing(velocity), swing(position)).dot(
            self._covariance.matrix[:9, rows]
        )
