"""While the vehicle stands still, the gyro's mean reading is its bias."""

from collections import deque

import numpy as np

from ...observer.automatic_gains import AutomaticGains
from ...observer.calibration import GYRO_BIAS
from ...observer.vectors import Array, Vector, as_vector, norm
from .restarts import Restarts
from .strapdown import Strapdown

_WINDOW = 1.9  # s, which is all that the monitor keeps
_FASTEST = 0.3  # m/s
_VAGUEST = 2.5  # m/s, 1σ: with less, a road's long bend could pass for rest
_LARGEST_BIAS = 0.25  # rad/s, at the first standstill
_LARGEST_CHANGE = 0.06  # rad/s, at a later one
_UNSEEN_RATE = 2e-4  # rad/s: the Earth's rotation, and swaying


class GyroAtRest:
    def __init__(self) -> None:
        self._fields: deque[tuple[float, Vector]] = deque(maxlen=256)
        self._last_used = 0.0

    def note_field(self, time: float, field: Vector) -> None:
        """A magnetometer reading in the IMU's axes, which can tell a slow spin from a bias."""
        self._fields.append((time, field))

    def update(self, strapdown: Strapdown, gains: AutomaticGains, restarts: Restarts) -> None:
        speed = norm(strapdown.state.velocity)
        if (
            speed > (_FASTEST if self._last_used else 3.0 * _FASTEST)
            or strapdown.time - self._last_used < _WINDOW
        ):
            return
        if strapdown.monitor.rest.duration < _WINDOW:
            return
        means = np.array([block.mean for block in strapdown.monitor.blocks])
        mean, spread = means[:, :3].mean(axis=0), means.std(axis=0, ddof=1)
        if abs(mean - strapdown.biases[:3]).max() > (_LARGEST_CHANGE if self._last_used else _LARGEST_BIAS):
            return
        # A slow, steady turn is as quiet as standing. GNSS or the compass must tell them apart.
        speed_sigma = np.sqrt(gains.state_covariance().diagonal()[3:5].max())
        if speed_sigma > _VAGUEST or speed > 0.05 + 2.5 * speed_sigma:
            return
        if self._compass_sees(mean - strapdown.calibration[GYRO_BIAS].initial, strapdown.time):
            return
        is_first, self._last_used = not self._last_used, strapdown.time
        variances = spread[:3] ** 2 / len(means) + _UNSEEN_RATE**2
        if gains.correct_parameter(GYRO_BIAS, mean, variances):
            restarts.know_gyro_bias(mean, 2.0 * np.sqrt(variances))
        elif is_first and restarts.is_in_question:
            # The bias is far beyond noise.gyro_bias, and has spoilt what was estimated so far.
            restarts.know_gyro_bias(mean, 2.0 * np.sqrt(variances))
            restarts.realign(as_vector(means[:, 3:].mean(axis=0)))

    def _compass_sees(self, rate: Array, now: float) -> bool:
        """Whether the field's drift fits a true turn at that rate better than it fits standing still."""
        recent = [(time, *field) for time, field in self._fields if time > now - 3.0 * _WINDOW]
        if len(recent) < 5 or recent[-1][0] == recent[0][0]:
            return False
        table = np.array(recent)
        times, fields = table[:, 0] - table[:, 0].mean(), table[:, 1:]
        drift = times @ fields / (times @ times)
        turning = np.cross(fields.mean(axis=0), rate)
        return bool(np.linalg.norm(drift - turning) < np.linalg.norm(drift))
