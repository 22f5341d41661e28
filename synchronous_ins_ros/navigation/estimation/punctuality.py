"""Where to say that the vehicle is, while the motion has not shown whether its fixes are late.

A steady circle, for one, cannot tell a delay from a bias. Many drivers stamp a fix with its own epoch, so
what is published weighs that case against the filter's estimate, as `antenna` does for the antenna's place.
"""

from math import exp, log

from ...observer.automatic_gains import AutomaticGains
from ...observer.calibration import GNSS_DELAY
from ...observer.covariance import Covariance
from ...observer.vectors import ZERO, Vector, add, as_vector, cross, scale, unrotate

_ODDS = 0.4  # that the delay is not the given one, before any motion
_UNSEEN = 0.01**2  # s²
_REFUTED = 5.0  # the logarithm of a likelihood ratio


def punctuality(covariance: Covariance) -> float:
    """The probability that the delay is the given one."""
    rows, delay = covariance.rows.get(GNSS_DELAY), covariance.calibration.get(GNSS_DELAY)
    if not (rows and delay and delay.sigma):
        return 0.0
    variance = covariance.matrix.item(rows.start, rows.start) + _UNSEEN
    evidence = 0.5 * ((delay.value[0] - delay.initial[0]) ** 2 / variance + log(variance / delay.sigma**2))
    return 0.0 if evidence > _REFUTED else 1.0 / (1.0 + _ODDS * exp(evidence))


def shift_if_punctual(gains: AutomaticGains) -> Vector:
    """From the filter's IMU to the published one, in its axes."""
    covariance = gains.covariance
    if not (share := punctuality(covariance)):
        return ZERO
    row, delay = covariance.rows[GNSS_DELAY].start, covariance.calibration[GNSS_DELAY]
    excess, variance = delay.value[0] - delay.initial[0], covariance.matrix.item(row, row) + _UNSEEN
    errors = covariance.matrix[:9, row].tolist()
    with_position = add(as_vector(errors[6:]), cross(as_vector(errors[:3]), gains.state.levers()[1]))
    return unrotate(gains.state.attitude, scale(with_position, -share * excess / variance))
