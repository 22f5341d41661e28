"""What both gain laws work on: the state, its recent past, the IMU's calibration and the sources' records."""

from copy import copy
from math import inf
from typing import NamedTuple

from ...observer.calibration import (
    ACCEL_BIAS,
    ACCEL_SCALE,
    GYRO_BIAS,
    GYRO_CROSS_AXIS,
    GYRO_SCALE,
    Calibration,
    Parameter,
)
from ...observer.history import History
from ...observer.increment import Increment, integrate
from ...observer.state import State
from ...observer.vectors import Matrix, Vector, as_vector
from ...settings.values import Settings
from ..frames.earth import LocalFrame
from ..health import Health
from ..intake.imu_monitor import ImuMonitor, Sample
from ..readings import Role
from .aid_records import AidRecords
from .inflation import Inflation

_DOUBTFUL_YAW = 0.3  # rad, 1σ, that a suspicion adds
_UNFIT = 5.0**2  # m²/s³: the noise that stands for an accelerometer in the wrong unit
# No sound IMU has more.
_MOST_GYRO_BIAS = 0.3  # rad/s
_MOST_ACCEL_BIAS = 5.0  # m/s²
_MOST_SCALE_ERROR = 0.1


class Epoch(NamedTuple):
    """The estimate for the IMU at the instant that a measurement describes."""

    age: float
    since: Increment
    attitude: Matrix
    velocity: Vector
    position: Vector
    angular_rate: Vector


class Strapdown:
    def __init__(
        self, state: State, frame: LocalFrame, settings: Settings, monitor: ImuMonitor, health: Health
    ) -> None:
        self.state = state
        self.frame = frame
        self.settings = settings
        self.monitor = monitor
        self.health = health
        self.time = 0.0  # s since the start
        self.calibration: Calibration = {}
        self.records = AidRecords()
        self.inflation = Inflation()
        self.history = self.new_history()
        # Running totals, of which a source takes differences.
        self.corrections = 0j  # m/s, north + i east: how the measurements have changed the velocity
        self.expected_corrections = 0.0  # m²/s²: the variance that the filter expected of those
        self.overruled_headings = 0
        self.last_reset = -inf  # when the estimate last had to give way

    @property
    def is_imu_in_doubt(self) -> bool:
        """Its set-up is suspect, or it cannot be integrated, so that no residual means anything."""
        return self.inflation.by_checks.yaw > _DOUBTFUL_YAW or self.monitor.is_too_shaken

    def configure(self, settings: Settings) -> None:
        self.settings = settings
        scale_sigma = settings["noise.imu_scale"]
        for name, size, sigma, walk, bound in (
            (GYRO_BIAS, 3, settings["noise.gyro_bias"], settings["noise.gyro_bias_walk"], _MOST_GYRO_BIAS),
            (
                ACCEL_BIAS,
                3,
                settings["noise.accel_bias"],
                settings["noise.accel_bias_walk"],
                _MOST_ACCEL_BIAS,
            ),
            (GYRO_SCALE, 3, scale_sigma, 0.0, _MOST_SCALE_ERROR),
            (ACCEL_SCALE, 3, scale_sigma, 0.0, _MOST_SCALE_ERROR),
            (GYRO_CROSS_AXIS, 6, 0.5 * scale_sigma, 0.0, _MOST_SCALE_ERROR),
        ):
            parameter = self.calibration.setdefault(name, Parameter.zeros(size, sigma, walk, bound))
            parameter.sigma = min(sigma, bound)
            parameter.walk = min(walk, bound)
        self.read_calibration()

    def read_calibration(self) -> None:
        """Keep the IMU's calibration as floats, for `calibrated`."""
        values = self.calibration
        self.biases = values[GYRO_BIAS].value + values[ACCEL_BIAS].value
        self._accel_scales = [1.0 - error for error in values[ACCEL_SCALE].value]
        xx, yy, zz = values[GYRO_SCALE].value
        xy, xz, yx, yz, zx, zy = values[GYRO_CROSS_AXIS].value
        self._gyro_matrix = (1.0 - xx, -xy, -xz, -yx, 1.0 - yy, -yz, -zx, -zy, 1.0 - zz)

    def calibrated(self, sample: Sample) -> Sample:
        """A raw sample without the errors that are known."""
        wx, wy, wz, ax, ay, az = sample
        bx, by, bz, cx, cy, cz = self.biases
        kx, ky, kz = self._accel_scales
        a, b, c, d, e, f, g, h, i = self._gyro_matrix
        x, y, z = wx - bx, wy - by, wz - bz
        return (
            a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z,
            (ax - cx) * kx, (ay - cy) * ky, (az - cz) * kz,
        )  # fmt: skip

    def unaided_for(self, role: Role) -> float:
        """Seconds since a source of that role was fused."""
        return self.time - self.records.last_fused[role]

    @property
    def outage(self) -> float:
        """Seconds since a position, or a velocity over the ground, last came."""
        return self.time - self.records.last_absolute

    def follow_vertical(self) -> None:
        self.frame.follow(self.state.position)
        if self.state.gravity is not self.frame.gravity:
            self.state.set_gravity(self.frame.gravity)

    def foresee(self, sample: Sample, dt: float) -> State:
        """Where a calibrated sample would take the state in dt. The estimate stays as it is."""
        state = copy(self.state)
        state.step(integrate(as_vector(sample[:3]), as_vector(sample[3:]), dt))
        return state

    def epoch(self, seconds_ago: float) -> Epoch:
        since, rate = self.history.since(self.time - seconds_ago)
        return Epoch(seconds_ago, since, *self.state.before(since), rate)

    @property
    def noise(self) -> list[float]:
        """Densities, squared. Vibration counts as far as it is white, as only that grows when integrated."""
        accel = _UNFIT if self.inflation.by_checks.is_imu_unfit else self.settings["noise.accel"] ** 2
        return list(map(max, self.monitor.noise, [self.settings["noise.gyro"] ** 2] * 3 + [accel] * 3))

    def new_history(self) -> History:
        return History(self.time, *self.monitor.means(1))
