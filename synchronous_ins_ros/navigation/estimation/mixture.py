"""Two parameters often have exactly their given value: an antenna sits at the IMU, and a fix is punctual.

The filter allows for any value. What is published weighs that against the given one, by how the density of
the given one has changed since the start (Savage and Dickey). So a vehicle that is as it is said to be keeps
the accuracy of its fixes, even on a steady circle, which shows neither.
"""

from math import exp, log
from typing import NamedTuple

import numpy as np

from ...observer.calibration import GNSS_ANTENNA, GNSS_DELAY
from ...observer.covariance import POSITION, Covariance, plain_errors
from ...observer.journal import CORE, Levers
from ...observer.vectors import TINY, Array, Vector, as_vector

CERTAIN = 0.87  # a probability up to which 4σ still covers the other case
UNSEEN_OFFSET = 0.04**2  # m²: an antenna that near moves the IMU less than its own unmodelled errors do
_UNMOVED = slice(POSITION.start)  # the attitude and the velocity are published as the filter has them
_MOST_EVIDENCE = 30.0  # nats


class _Case(NamedTuple):
    name: str
    odds: float  # against the given value, before any motion
    unseen: float  # the variance within which a value counts as the given one
    certain: float  # the most probability that the covariance counts on


# At a steady speed a delay looks like an antenna that is further back, so the antenna is weighed first.
_CASES = (
    _Case(GNSS_ANTENNA, 0.08, UNSEEN_OFFSET, CERTAIN),
    _Case(GNSS_DELAY, 0.4, 0.01**2, 0.0),  # late fixes are too common to count on it
)


class Mixture(NamedTuple):
    probabilities: dict[str, float]  # of each given value
    shift: Vector  # from the filter's position to the published one, NED
    covariance: Array  # 9×9: attitude, velocity, position


def weigh_given_values(covariance: Covariance, levers: Levers) -> Mixture:
    cases = [
        case for case in _CASES if case.name in covariance.rows and covariance.calibration[case.name].sigma
    ]
    plain = plain_errors(levers)
    rows = [
        *range(CORE),
        *(row for case in cases for row in range(len(covariance.matrix))[covariance.rows[case.name]]),
    ]
    joint = covariance.matrix.take(rows, 0).take(rows, 1)
    joint[:CORE] = plain.dot(joint[:CORE])
    joint[:, :CORE] = joint[:, :CORE].dot(plain.T)
    own = joint[_UNMOVED, _UNMOVED].copy()
    shift = np.zeros(len(joint))
    probabilities = {}
    row = CORE
    for name, odds, unseen, certain in cases:
        parameter = covariance.calibration[name]
        # Condition on the given value, an element at a time.
        given = joint
        apart = np.zeros(len(joint))
        evidence = 0.0
        for value, initial in zip(parameter.value, parameter.initial, strict=True):
            excess = value - initial + shift.item(row) - apart.item(row)
            variance = abs(given.item(row, row)) + TINY
            evidence += 0.5 * (
                excess**2 / (variance + unseen) + log((variance + unseen) / parameter.sigma**2)
            )
            gain = given[row] / variance
            apart += excess * gain
            given = given - gain[:, None] * given[row]
            row += 1
        probability = probabilities[name] = 1.0 / (1.0 + odds * exp(min(evidence, _MOST_EVIDENCE)))
        apart[_UNMOVED] = 0.0
        shift -= probability * apart
        if certainty := min(probability, certain):
            joint += certainty * (given - joint + (1.0 - certainty) * apart * apart[:, None])
    joint[_UNMOVED, _UNMOVED] = own
    return Mixture(probabilities, as_vector(shift[POSITION].tolist()), joint[:CORE, :CORE])
