"""Where to say that the IMU is, when nobody has said where the antenna is.

Most often the two are together, and otherwise within a metre or so. The filter allows for the second case.
What is published weighs both by how well each explains the turns so far, so a vehicle whose antenna is at
its IMU keeps the accuracy of its fixes.
"""

from math import exp, log

import numpy as np

from ...observer.calibration import GNSS_ANTENNA
from ...observer.covariance import POSITION, Covariance, attitude_change
from ...observer.state import State
from ...observer.vectors import IDENTITY, ZERO, Array, as_array, as_vector, scale, swing

_ODDS = 0.08  # that they are apart, before any turn


class AntennaOffset:
    def __init__(self, covariance: Covariance) -> None:
        self._covariance = covariance
        self._together = 1.0 / (1.0 + _ODDS)  # a probability
        self.shift = ZERO  # from the filter's IMU to the published one, in its axes

    def review(self) -> None:
        """The Savage–Dickey ratio: how the density of no offset has changed since the start."""
        if not (rows := self._covariance.rows.get(GNSS_ANTENNA)):
            return
        parameter = self._covariance.calibration[GNSS_ANTENNA]
        if not parameter.sigma:
            self.shift = ZERO
            return
        variances, axes = np.linalg.eigh(self._covariance.matrix[rows, rows])
        variances = np.maximum(variances, 1e-8)
        evidence = ((parameter.value @ axes) ** 2 / variances + np.log(variances / parameter.sigma**2)).sum()
        self._together = 1.0 / (1.0 + exp(min(0.5 * evidence + log(_ODDS), 30.0)))
        self.shift = scale(as_vector(parameter.value), self._together)

    def mix_into(self, published: Array, state: State) -> None:
        """Make a 9×9 covariance that of the two cases together."""
        covariance, weight = self._covariance, self._together
        if not (rows := covariance.rows.get(GNSS_ANTENNA)):
            return
        attitude, (velocity, position) = as_array(state.attitude), state.levers()
        jacobian = attitude_change(IDENTITY, swing(velocity), swing(position))
        cross = weight * jacobian.dot(covariance.matrix[:9, rows]).dot(attitude.T)
        offset = np.array(covariance.calibration[GNSS_ANTENNA].value)
        own = covariance.matrix[rows, rows] + (1.0 - weight) * offset * offset[:, None]
        published[:, POSITION] += cross
        published[POSITION] += cross.T
        published[POSITION, POSITION] += weight * attitude.dot(own).dot(attitude.T)
