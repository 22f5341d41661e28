"""Where to say that the vehicle is, while the motion has not shown whether its fixes are late.

A steady circle, for one, cannot tell a delay from a bias. Many drivers stamp a fix with its own epoch, so
what is published weighs that case against the filter's estimate, as `antenna` does for the antenna's place.
"""

from math import exp, log

from ...observer.automatic_gains import AutomaticGains
from ...observer.calibration import GNSS_DELAY
from ...observer.vectors import ZERO, Vector, add, as_vector, cross, scale, unrotate

_ODDS = 0.4  # that the delay is not the given one, before any motion
_UNSEEN = 0.01**2  # s²
_REFUTED = 5.0  # the logarithm of a likelihood ratio


def shift_if_punctual(gains: AutomaticGains) -> Vector:
    """From the filter's IMU to the published one, in its axes."""
    covariance = gains.covariance
    rows, delay = covariance.rows.get(GNSS_DELAY), covariance.calibration.get(GNSS_DELAY)
    if not (rows and delay and delay.sigma):
        return ZERO
    excess, variance = delay.value[0] - delay.initial[0], covariance.matrix.item(rows.start, rows.start)
    evidence = 0.5 * (excess**2 / (variance + _UNSEEN) + log((variance + _UNSEEN) / delay.sigma**2))
    if evidence > _REFUTED:
        return ZERO
    errors = covariance.matrix[:9, rows.start].tolist()
    with_position = add(as_vector(errors[6:]), cross(as_vector(errors[:3]), gains.state.levers()[1]))
    share = 1.0 / (1.0 + _ODDS * exp(evidence))
    return unrotate(gains.state.attitude, scale(with_position, -share * excess / (variance + _UNSEEN)))
