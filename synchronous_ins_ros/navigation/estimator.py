"""The running observer: its state, its IMU calibration, and whichever gains are in use."""

from copy import copy
from itertools import chain
from math import hypot, inf, sqrt
from typing import NamedTuple

import numpy as np

from ..observer.automatic_gains import AutomaticGains, Outcome
from ..observer.calibration import (
    ACCEL_BIAS,
    ACCEL_SCALE,
    GYRO_BIAS,
    GYRO_CROSS_AXIS,
    GYRO_SCALE,
    Calibration,
    Parameter,
)
from ..observer.covariance import TILT, YAW, ImuNoise
from ..observer.fixed_gains import FixedGains, Latch
from ..observer.heading import LOST_SIGMA, UNIFORM_VARIANCE
from ..observer.history import History
from ..observer.increment import Increment, integrate
from ..observer.measurement import Observation, age
from ..observer.state import State
from ..observer.vectors import (
    ZERO,
    Array,
    Matrix,
    Vector,
    add_scaled,
    as_vector,
    mean_array,
    norm,
    orthonormalised,
    rotate,
    scale,
    subtract,
)
from .imu_monitor import ImuMonitor, Sample
from .restarts import ROUGH_TILT, Restarts
from .settings import Settings

_WANDER_TIME = 60.0  # s over which the slow part of a fix's error changes
_MOST_WANDER = 2.0**2  # m²; a poorer fix is no reason to doubt the IMU
_SETTLING = 30.0  # s before the fixed gains' own heading is believed
_NO_AGE = 0.01  # s
_CROSS_AXIS = 0.5  # of the scale error


class Epoch(NamedTuple):
    """The estimate for the IMU at the instant that a measurement describes."""

    age: float
    since: Increment
    attitude: Matrix
    velocity: Vector
    position: Vector
    angular_rate: Vector


class Estimator:
    def __init__(self, state: State, settings: Settings, monitor: ImuMonitor) -> None:
        self.state = state
        self.monitor = monitor
        self.time = 0.0  # s since the start
        self.wander = (0.0, 0.0)  # m², horizontal and vertical: the fixes' error that does not average out
        self.calibration: Calibration = {}
        self.fixed = FixedGains(state, 0.0, 0.0)
        self.automatic: AutomaticGains | None = None
        self.restarts: Restarts  # of the automatic gains
        self.settings = settings
        self._history = self._new_history()
        self._learnt: dict[str, Array] = {}  # the calibration's variances when automatic gains last ran
        self._caught_up = 0.0
        self._turn = self._push = ZERO  # integrals since then
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        self.catch_up()
        self.settings = settings
        for name, size, sigma, walk, bound in (
            (GYRO_BIAS, 3, settings["noise.gyro_bias"], settings["noise.gyro_bias_walk"], 0.2),
            (ACCEL_BIAS, 3, settings["noise.accel_bias"], settings["noise.accel_bias_walk"], 2.0),
            (GYRO_SCALE, 3, settings["noise.imu_scale"], 0.0, 0.1),
            (ACCEL_SCALE, 3, settings["noise.imu_scale"], 0.0, 0.1),
            (GYRO_CROSS_AXIS, 6, settings["noise.imu_scale"] * _CROSS_AXIS, 0.0, 0.1),
        ):
            parameter = self.calibration.setdefault(name, Parameter.zeros(size, sigma, walk, bound))
            parameter.sigma, parameter.walk = min(sigma, bound), min(walk, bound)
        self.read_calibration()
        fixed = self.fixed
        fixed.k_q_v, fixed.k_q_p = settings["gains.k_q_v"], settings["gains.k_q_p"]
        fixed.align = settings["latch.align"]
        if settings["gains.auto"] and not self.automatic:
            self.automatic = self._take_over_from(fixed)
            self.restarts = Restarts(self.automatic)
            self.restarts.doubt_attitude()
        elif self.automatic and not settings["gains.auto"]:
            fixed.attitude_variances = self.automatic.state_covariance().diagonal()[:3].tolist()
            covariance = self.automatic.covariance
            self._learnt = {name: covariance.variance(rows).copy() for name, rows in covariance.rows.items()}
            self.automatic = None
        if self.automatic:
            self.automatic.covariance.refresh_walks_and_bounds()

    @property
    def knows_heading(self) -> bool:
        if self.automatic:
            return self.automatic.knows_heading
        return self.fixed.attitude_variances[YAW] < LOST_SIGMA**2

    def calibrated(self, sample: Sample) -> Sample:
        """A raw sample without the errors that are known."""
        wx, wy, wz, ax, ay, az = sample
        bx, by, bz, cx, cy, cz = self._biases
        kx, ky, kz = self._accel_scales
        wx, wy, wz = rotate(self._gyro_matrix, (wx - bx, wy - by, wz - bz))
        return (wx, wy, wz, (ax - cx) * kx, (ay - cy) * ky, (az - cz) * kz)

    def step(self, first: Sample, last: Sample, dt: float) -> None:
        """Integrate between two calibrated samples. They are instants, so their mean stands for the step."""
        a, b, c, d, e, f = first
        wx, wy, wz, ax, ay, az = last
        rate = (0.5 * (a + wx), 0.5 * (b + wy), 0.5 * (c + wz))
        force = (0.5 * (d + ax), 0.5 * (e + ay), 0.5 * (f + az))
        self.time += dt
        increment = integrate(rate, force, dt)
        self._history.append(self.time, increment, rate, force)
        if self.automatic:
            self.state.step(increment)
            self._turn, self._push = add_scaled(self._turn, rate, dt), add_scaled(self._push, force, dt)
        else:
            self.fixed.step(increment)

    def foresee(self, sample: Sample, dt: float) -> State:
        """Where a calibrated sample would take the state in dt. The estimate stays as it is."""
        state = copy(self.state)
        state.step(integrate(as_vector(sample[:3]), as_vector(sample[3:]), dt))
        return state

    def catch_up(self) -> None:
        """Do the work that need not follow every IMU step."""
        duration, self._caught_up = self.time - self._caught_up, self.time
        if duration <= 0.0:
            return
        self.state.attitude = orthonormalised(self.state.attitude)
        if self.automatic:
            self.automatic.propagate(duration, self._turn, self._push, self.noise())
            if alignment := self.restarts.alignment:
                alignment.add_step(duration, np.array(self._turn + self._push) / duration + self._biases)
            elif not self.automatic.knows_heading:
                self.restarts.doubt_attitude()
            self._turn = self._push = ZERO
        else:
            self.fixed.follow_attitude_error(duration)

    def noise(self) -> ImuNoise:
        """Vibration too fast for the IMU to follow acts as white noise, and is measured as that."""
        wx, wy, wz, ax, ay, az = self.monitor.noise
        gyro, accel = self.settings["noise.gyro"] ** 2, self.settings["noise.accel"] ** 2
        horizontal, vertical = (2.0 * min(wander, _MOST_WANDER) / _WANDER_TIME for wander in self.wander)
        return ImuNoise(
            (max(wx, gyro), max(wy, gyro), max(wz, gyro)),
            (max(ax, accel), max(ay, accel), max(az, accel)),
            (horizontal, horizontal, vertical),
        )

    def allow_for_lost_samples(self, missed: float) -> None:
        """Over a gap the input was interpolated, which leaves about a third of its recent variance."""
        if self.automatic:
            self.catch_up()
            variance = self.monitor.recent().variance * missed**2 * min(missed / 0.5, 1.0) / 3.0
            self.automatic.loosen_attitude(variance[:3].max())
            self.automatic.loosen_translation(sqrt(variance[3:].max()), 0.0)

    def skip(self, duration: float) -> None:
        """Cross a gap too long to integrate over, at a constant velocity."""
        self.catch_up()
        state = self.state
        self.time = self._caught_up = self.time + duration
        self._history = self._new_history()
        self.fixed.attitude_variances = [UNIFORM_VARIANCE] * 3
        self.fixed.latches.clear()
        state.position = add_scaled(state.position, state.velocity, duration)
        state.pivot_velocity, state.pivot_position = state.velocity, state.position
        state.relax(1.0, 0.0, duration)
        if self.automatic:
            self.realign()
            self.read_calibration()

    def epoch(self, seconds_ago: float) -> Epoch:
        since, rate = self._history.since(self.time - seconds_ago)
        return Epoch(seconds_ago, since, *self.state.before(since), rate)

    def latch(self, name: str, observation: Observation, epoch: Epoch, k_v: float, k_r: float) -> Outcome:
        """Hand a measurement to the fixed gains."""
        measurement = observation.measurement
        if self.fixed.align:
            measurement = age(measurement, epoch.since, self.state.gravity)
        self.fixed.latches[name] = Latch(measurement, k_v, k_r, self.settings["latch.timeout"])
        return Outcome(norm(subtract(*self.state.arms(measurement))))

    def correct(self, gains: AutomaticGains, name: str, observation: Observation, epoch: Epoch) -> Outcome:
        """Hand a measurement to the automatic gains."""
        _, _, c_v, c_p = observation.measurement
        observation.measurement = age(observation.measurement, epoch.since, self.state.gravity)
        if (c_v or c_p) and epoch.age > _NO_AGE:
            # Ageing integrated the accelerometer, errors and all. Without this they would seem observable.
            weight = epoch.age * (c_v - 0.5 * c_p * epoch.age)
            effect = mean_array(epoch.attitude, self.state.attitude) * weight
            observation.sensitivities[ACCEL_BIAS] = effect
            observation.sensitivities[ACCEL_SCALE] = effect * scale(epoch.since[1], 1.0 / epoch.age)
        outcome = (
            gains.correct(observation)
            if gains.knows_heading or not observation.needs_heading
            else Outcome(0.0)
        )
        if self.restarts.alignment and (c_v or c_p):
            # Even if it was rejected: the estimate may be what is wrong.
            self.restarts.alignment.add(name, observation)
        return outcome

    def measure_gyro_bias(self, gains: AutomaticGains, mean: Array, variances: Array) -> None:
        if gains.correct_parameter(GYRO_BIAS, mean, variances):
            self.restarts.know_gyro_bias(mean, 2.0 * np.sqrt(variances))

    def realign(self) -> None:
        self.restarts.realign(as_vector(self.monitor.recent(1).mean[3:]))

    def state_covariance(self) -> Array:
        if not self.automatic:
            return self.fixed.state_covariance()
        covariance = self.automatic.state_covariance()
        for axis, wander in enumerate((self.wander[0], *self.wander), 6):
            covariance[axis, axis] += wander
        return covariance

    def is_sane(self) -> bool:
        """False once absurd input has pushed the numbers beyond any vehicle's."""
        state = self.state
        vectors = (state.velocity, state.position, *state.levers(), state.attitude[:3])
        if not hypot(*chain(*vectors)) + sqrt(state.sigma[0] + state.sigma[2]) < 1e12:
            return False
        variances = self.automatic.covariance.matrix.diagonal().tolist() if self.automatic else [0.0]
        return sum(variances) < inf and min(variances) >= 0.0

    def _new_history(self) -> History:
        mean = self.monitor.recent(1).mean
        return History(self.time, as_vector(mean[:3]), as_vector(mean[3:]))

    def _take_over_from(self, fixed: FixedGains) -> AutomaticGains:
        gains = AutomaticGains(self.state, self.calibration)
        velocity, _, position = self.state.sigma
        gains.forget_translation(sqrt(velocity) + 1.0, sqrt(position) + 1.0)
        for name, variances in self._learnt.items():
            gains.covariance.reset(gains.covariance.rows_of(name), 4.0 * variances)
        # The fixed gains' variances allow for biases that are not known.
        north, east, yaw = np.multiply(
            fixed.attitude_variances, 0.1 if self._learnt and self.knows_heading else 1.0
        )
        gains.covariance.reset(TILT, min(max(north, east), ROUGH_TILT**2))
        if self.knows_heading and (self._learnt or self.time > _SETTLING):
            gains.set_heading(0.0, sqrt(yaw))
        fixed.latches.clear()
        return gains

    def read_calibration(self) -> None:
        """Keep the IMU's calibration as floats, for `calibrated`."""
        values = self.calibration
        self._biases = values[GYRO_BIAS].value.tolist() + values[ACCEL_BIAS].value.tolist()
        self._accel_scales = [1.0 - error for error in values[ACCEL_SCALE].value.tolist()]
        xx, yy, zz = values[GYRO_SCALE].value.tolist()
        xy, xz, yx, yz, zx, zy = values[GYRO_CROSS_AXIS].value.tolist()
        self._gyro_matrix = (1.0 - xx, -xy, -xz, -yx, 1.0 - yy, -yz, -zx, -zy, 1.0 - zz)
