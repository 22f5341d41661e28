"""While the vehicle stands still it does not turn, so the gyro's mean reading is its bias: 0 = R ω."""

from collections import deque
from collections.abc import Callable

import numpy as np

from ...observer.calibration import GYRO_BIAS, LARGEST_GYRO_BIAS
from ...observer.gate import SIGNIFICANT
from ...observer.measurement import Observation
from ...observer.vectors import TINY, ZERO, Array, Vector, as_array, as_vector, negated_columns, norm
from ..changes.table import OFFSET, WANDERING, Change
from ..intake.rest import RESTING_SPEED, STOPPED_WITHIN
from ..readings import Role
from .aid_records import AidRecord
from .strapdown import Strapdown

_WINDOW = 1.9  # s, which is all that the monitor keeps
_FIELD_SPAN = 3 * _WINDOW  # s
_FASTEST = 0.3  # m/s
_VAGUEST = 2.5  # m/s, 1σ: with less, a road's long bend could pass for rest
_LARGEST_CHANGE = 0.06  # rad/s, of the bias since the last standstill
_UNSEEN_RATE = 2e-4  # rad/s: the Earth's rotation, and swaying
# It may turn on the spot all the same, as when an articulated vehicle steers.
_SPIN = Change("spin", OFFSET, (0.003, 0.05), 300, axes=(0.0, 0.0, 1.0), walk=WANDERING)


class GyroAtRest:
    def __init__(self) -> None:
        self._fields: deque[tuple[float, Vector]] = deque(maxlen=256)
        self._last_used = 0.0
        self.record = AidRecord("resting gyro", Role.REST, changes=(_SPIN,))
        self.mean, self.sigmas = np.zeros((2, 3))  # of the last reading

    def note_field(self, time: float, field: Vector) -> None:
        """A magnetometer reading in the IMU's axes, which can tell a slow spin from a bias."""
        self._fields.append((time, field))

    def observe(self, strapdown: Strapdown, speed_sigma: Callable[[], float]) -> Observation | None:
        """Call for each block of the IMU."""
        speed = norm(strapdown.state.velocity)
        monitor = strapdown.monitor
        fastest = _FASTEST if self._last_used else SIGNIFICANT * _FASTEST
        if speed > fastest or min(strapdown.time - self._last_used, monitor.rest.duration) < _WINDOW:
            return None
        means = np.array([block.mean[:3] for block in monitor.blocks])
        mean = means.mean(axis=0)
        excess = mean - strapdown.biases[:3]
        if abs(excess).max() > (_LARGEST_CHANGE if self._last_used else LARGEST_GYRO_BIAS):
            return None
        # A slow, steady turn is as quiet as standing. GNSS or the compass must tell them apart.
        if (sigma := speed_sigma()) > _VAGUEST or speed > RESTING_SPEED + STOPPED_WITHIN * sigma:
            return None
        if self._compass_sees(mean - strapdown.calibration[GYRO_BIAS].initial, strapdown.time):
            return None
        # So few means may scatter less than the noise by chance.
        white = np.divide(monitor.noise[:3], _WINDOW)
        variances = np.maximum(means.var(axis=0, ddof=1) / len(means), white) + _UNSEEN_RATE**2
        self._last_used = strapdown.time
        self.mean = mean
        self.sigmas = np.sqrt(variances)
        attitude = strapdown.state.attitude
        return Observation(
            (ZERO, as_vector(excess), 0.0, 0.0),
            as_vector(np.square(as_array(attitude)) @ variances),
            sensitivities={GYRO_BIAS: negated_columns(attitude)},
        )

    def _compass_sees(self, rate: Array, now: float) -> bool:
        """Whether the field's drift fits a true turn at that rate better than it fits standing still."""
        recent = [(time, *field) for time, field in self._fields if time > now - _FIELD_SPAN]
        if len(recent) < 5:
            return False
        table = np.array(recent)
        times = table[:, 0] - table[:, 0].mean()
        fields = table[:, 1:]
        drift = times @ fields / (times @ times + TINY)
        turning = np.cross(fields.mean(axis=0), rate)
        return bool(np.linalg.norm(drift - turning) < np.linalg.norm(drift))
