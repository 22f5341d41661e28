"""Where to say that the vehicle is, while the motion has not shown whether its fixes are late.

A steady circle, for one, cannot tell a delay from a bias. Many drivers stamp a fix with its own epoch, so
what is published weighs that case against the filter's estimate, as `antenna` does for the antenna's place.
"""

from math import exp, log

from ...observer.automatic_gains import AutomaticGains
from ...observer.calibration import GNSS_DELAY
from ...observer.vectors import ZERO, Vector, add, as_vector, cross, scale, subtract, unrotate
from .antenna import AntennaOffset

_ODDS = 0.4  # that the delay is not the given one, before any motion
_UNSEEN = 0.01**2  # s²
_REFUTED = 5.0  # the logarithm of a likelihood ratio


def weigh_punctuality(gains: AutomaticGains, antenna: AntennaOffset) -> tuple[float, Vector]:
    """The probability that the delay is the given one, and how far that moves the IMU, in its own axes.

    At a steady speed a delay looks like an antenna that is further back, so the antenna is weighed first.
    """
    covariance = gains.covariance
    rows, delay = covariance.rows.get(GNSS_DELAY), covariance.calibration.get(GNSS_DELAY)
    if not (rows and delay and delay.sigma):
        return 0.0, ZERO
    of_value, of_variance, of_position = antenna.explains(row := rows.start)
    excess = delay.value[0] - delay.initial[0] - of_value
    variance = max(covariance.matrix.item(row, row) - of_variance, 0.0) + _UNSEEN
    evidence = 0.5 * (excess**2 / variance + log(variance / delay.sigma**2))
    if evidence > _REFUTED:
        return 0.0, ZERO
    errors, share = covariance.matrix[:9, row].tolist(), 1.0 / (1.0 + _ODDS * exp(evidence))
    with_position = add(as_vector(errors[6:]), cross(as_vector(errors[:3]), gains.state.levers()[1]))
    shift = scale(subtract(with_position, of_position), -share * excess / variance)
    return share, unrotate(gains.state.attitude, shift)
