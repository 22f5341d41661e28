"""Two parameters often have exactly their given value: an antenna sits at the IMU, and a fix is punctual.

The filter allows for any value. What is published weighs that against the given one, by how the density of
the given one has changed since the start (Savage and Dickey). So a vehicle that is as it is said to be keeps
the accuracy of its fixes, even on a steady circle, which shows neither.
"""

from math import exp
from typing import NamedTuple

import numpy as np

from ...observer.calibration import GNSS_ANTENNA, GNSS_DELAY
from ...observer.covariance import POSITION, Covariance, plain_errors
from ...observer.journal import CORE, Levers
from ...observer.vectors import TINY, Array, Vector, as_vector

CERTAIN = 0.87  # a probability up to which 4σ still covers the other case
UNSEEN_OFFSET = 0.04**2  # m²: an antenna that near moves the IMU less than its own unmodelled errors do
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
    change = np.eye(len(covariance.matrix))
    change[:CORE, :CORE] = plain_errors(levers)
    change = np.concatenate([change[:CORE], *(change[covariance.rows[case.name]] for case in cases)])
    joint = change.dot(covariance.matrix).dot(change.T)
    own = joint[: POSITION.start, : POSITION.start].copy()
    shift = np.zeros(len(joint))
    probabilities = {}
    rows = slice(0, CORE)
    for name, odds, unseen, certain in cases:
        parameter = covariance.calibration[name]
        rows = slice(rows.stop, rows.stop + len(parameter.initial))
        variances, axes = np.linalg.eigh(joint[rows, rows])
        excess = (shift[rows] + parameter.value - parameter.initial).dot(axes)
        blurred = variances + unseen
        evidence = 0.5 * (excess**2 / blurred + np.log(blurred / parameter.sigma**2)).sum()
        probability = probabilities[name] = 1.0 / (1.0 + odds * exp(min(evidence, _MOST_EVIDENCE)))
        cross = joint[:, rows].dot(axes)
        gain = cross / (abs(variances) + TINY)
        apart = gain.dot(excess)
        apart[: POSITION.start] = 0.0  # only the position is moved
        certainty = min(probability, certain)
        shift -= probability * apart
        joint += certainty * (1.0 - certainty) * apart * apart[:, None] - certainty * gain.dot(cross.T)
    joint[: POSITION.start, : POSITION.start] = own
    return Mixture(probabilities, as_vector(shift[POSITION]), joint[:CORE, :CORE].copy())
