"""The running observer: its state, its IMU calibration, and whichever gains are in use."""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from ..observer.alignment import FOUND_SIGMA, Alignment, Fit
from ..observer.automatic_gains import AutomaticGains, Outcome
from ..observer.calibration import ACCEL_BIAS, ACCEL_SCALE, GYRO_BIAS, GYRO_SCALE, Calibration, Parameter
from ..observer.covariance import ATTITUDE, BIASES, TILT, YAW, ImuNoise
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
    dot,
    multiply,
    norm,
    orthonormalised,
    rotate,
    scale,
    shortest_turn,
    subtract,
    transpose,
)
from .imu_monitor import ImuMonitor
from .settings import Settings

UNKNOWN_SPEED = 50.0  # m/s, 1σ
UNKNOWN_PLACE = 1e3  # m, 1σ
ROUGH_TILT = 0.4  # rad, 1σ: what the accelerometer alone says in a manoeuvre
TUNE = dict(vg=1.0, va=1.0, mg=0.0, ma=0.0, wt=60.0, gap=1.0)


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
        self.rate = ZERO  # of the last step, calibrated
        self.wander = (0.0, 0.0)  # m², horizontal and vertical: the part of the fixes' error that no averaging removes
        self.calibration: Calibration = {}
        self.fixed = FixedGains(state, 0.0, 0.0)
        self.automatic: AutomaticGains | None = None
        self.alignment: Alignment | None = None  # runs while the motion has yet to confirm the attitude
        self.settings = settings
        self._history = self._new_history()
        self._caught_up = 0.0
        self._turn = self._push = ZERO  # integrals since then
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        self.catch_up()
        self.settings = settings
        for name, sigma, walk, bound in (
            (GYRO_BIAS, settings["noise.gyro_bias"], settings["noise.gyro_bias_walk"], 0.2),
            (ACCEL_BIAS, settings["noise.accel_bias"], settings["noise.accel_bias_walk"], 2.0),
            (GYRO_SCALE, settings["noise.imu_scale"], 0.0, 0.1),
            (ACCEL_SCALE, settings["noise.imu_scale"], 0.0, 0.1),
        ):
            parameter = self.calibration.setdefault(name, Parameter.zeros(3, sigma, walk, bound))
            parameter.sigma, parameter.walk = min(sigma, bound), min(walk, bound)
        self._read_calibration()
        fixed = self.fixed
        fixed.k_q_v, fixed.k_q_p = settings["gains.k_q_v"], settings["gains.k_q_p"]
        fixed.align = settings["latch.align"]
        if settings["gains.auto"] and not self.automatic:
            self.automatic = self._take_over_from(fixed)
            self.doubt_attitude()
        elif self.automatic and not settings["gains.auto"]:
            fixed.attitude_variances = self.automatic.state_covariance().diagonal()[:3].tolist()
            self.automatic = self.alignment = None
        if self.automatic:
            self.automatic.covariance.refresh_walks()

    @property
    def knows_heading(self) -> bool:
        if self.automatic:
            return self.automatic.knows_heading
        return self.fixed.attitude_variances[YAW] < LOST_SIGMA**2

    def step(self, first: tuple[float, ...], last: tuple[float, ...], dt: float) -> None:
        """Integrate between two samples, each the angular rate and then the specific force."""
        bx, by, bz, cx, cy, cz = self._biases
        kx, ky, kz, mx, my, mz = self._scales
        # Samples are instants, so the mean of two stands for the time between them.
        rate = (
            (first[0] + last[0] - bx) * kx,
            (first[1] + last[1] - by) * ky,
            (first[2] + last[2] - bz) * kz,
        )
        force = (
            (first[3] + last[3] - cx) * mx,
            (first[4] + last[4] - cy) * my,
            (first[5] + last[5] - cz) * mz,
        )
        self.rate = rate
        self.time += dt
        increment = integrate(rate, force, dt)
        self._history.append(self.time, increment, rate, force)
        if self.automatic:
            self.state.step(increment)
            self._turn, self._push = add_scaled(self._turn, rate, dt), add_scaled(self._push, force, dt)
        else:
            self.fixed.step(increment)

    def calibrated_rate(self, sample: tuple[float, ...]) -> Vector:
        biases, scales = self._biases, self._scales
        return (
            (2.0 * sample[0] - biases[0]) * scales[0],
            (2.0 * sample[1] - biases[1]) * scales[1],
            (2.0 * sample[2] - biases[2]) * scales[2],
        )

    def catch_up(self) -> None:
        """Do the work that need not follow every IMU step."""
        duration, self._caught_up = self.time - self._caught_up, self.time
        if duration <= 0.0:
            return
        self.state.attitude = orthonormalised(self.state.attitude)
        if self.automatic:
            self.automatic.propagate(duration, self._turn, self._push, self._noise())
            if self.alignment:
                raw = (np.array(self._turn + self._push) / duration / self._scales + self._biases) / 2.0
                self.alignment.add_step(duration, as_vector(raw[:3]), as_vector(raw[3:]))
            elif not self.automatic.knows_heading:
                self.doubt_attitude()
            self._turn = self._push = ZERO
        else:
            self.fixed.follow_attitude_error(duration)

    def _noise(self) -> ImuNoise:
        """Vibration that the IMU samples too slowly to follow acts as white noise, so it is measured as that."""
        measured, settings = self.monitor.noise, self.settings
        return ImuNoise(
            np.maximum(TUNE["vg"] * measured[:3], settings["noise.gyro"] ** 2),
            np.maximum(TUNE["va"] * measured[3:], settings["noise.accel"] ** 2),
            self.wander[0] / TUNE["wt"],
        )

    def allow_for_lost_samples(self, missed: float) -> None:
        """Over a gap the IMU's input was a guess, as uncertain as its recent readings were varied."""
        if self.automatic:
            self.catch_up()
            variance = self.monitor.recent().variance * missed**2 * min(missed / 0.5, 1.0) * TUNE["gap"]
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
            self.realign(self.automatic)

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
        outcome = gains.correct(observation) if gains.knows_heading or not observation.needs_heading else Outcome(0.0)
        if self.alignment and (c_v or c_p) and not outcome.is_rejected:
            self.alignment.add(name, observation)
        self._read_calibration()
        return outcome

    def measure_gyro_bias(self, gains: AutomaticGains, mean: Array, variances: Array) -> None:
        if gains.correct_parameter(GYRO_BIAS, mean, variances) and self.alignment:
            self.alignment.prior[:3], self.alignment.prior_sigmas[:3] = mean, 2.0 * np.sqrt(variances)
        self._read_calibration()

    def set_heading(self, gains: AutomaticGains, correction: float, sigma: float) -> None:
        """Take a sensor's word for the heading."""
        self._free_translation(gains)
        gains.set_heading(correction, sigma)

    def doubt_attitude(self) -> None:
        """Have the coming motion confirm the attitude, or overrule it."""
        biases = [self.calibration[name] for name in (GYRO_BIAS, ACCEL_BIAS)]
        sigmas = np.repeat([parameter.sigma for parameter in biases], 3) + 1e-6
        self.alignment = Alignment(np.concatenate([parameter.value for parameter in biases]), sigmas)

    def realign(self, gains: AutomaticGains) -> None:
        """Take the tilt from the accelerometer, and find the heading and the calibration anew."""
        self.catch_up()
        gains.forget_translation(UNKNOWN_SPEED, UNKNOWN_PLACE)
        force = rotate(self.state.attitude, as_vector(self.monitor.recent(1).mean[3:]))
        gains.turn(shortest_turn(force, scale(self.state.gravity, -1.0)))
        gains.covariance.reset(TILT, ROUGH_TILT**2)
        gains.forget_heading()
        self._reopen_calibration(gains)
        self.doubt_attitude()

    def adopt(self, gains: AutomaticGains, fit: Fit) -> None:
        """Start again from what the alignment found."""
        self._free_translation(gains)
        gains.turn(multiply(fit.attitude, transpose(self.state.attitude)))
        gains.set_heading(0.0, 0.0)
        self._reopen_calibration(gains)
        self.calibration[GYRO_BIAS].value, self.calibration[ACCEL_BIAS].value = np.split(fit.biases, 2)
        gains.covariance.reset(ATTITUDE, 0.0)
        rows = np.r_[ATTITUDE, BIASES]
        gains.covariance.matrix[np.ix_(rows, rows)] = fit.covariance
        gains.covariance.widen(YAW, FOUND_SIGMA**2)  # it knew nothing of the delay
        self._read_calibration()

    def state_covariance(self) -> Array:
        if not self.automatic:
            return self.fixed.state_covariance()
        covariance = self.automatic.state_covariance()
        covariance[(6, 7, 8), (6, 7, 8)] += (self.wander[0], *self.wander)
        return covariance

    def is_sane(self) -> bool:
        """False once absurd input has pushed the numbers beyond any vehicle's."""
        state = self.state
        vectors = (state.velocity, state.position, *state.levers(), state.attitude[:3])
        if not sum(dot(v, v) for v in vectors) + state.sigma[0] + state.sigma[2] < 1e24:
            return False
        variances = self.automatic.covariance.matrix.diagonal() if self.automatic else np.zeros(1)
        return bool(variances.min() >= 0.0 and variances.max() < inf)

    def _new_history(self) -> History:
        mean = self.monitor.recent(1).mean
        return History(self.time, as_vector(mean[:3]), as_vector(mean[3:]))

    def _free_translation(self, gains: AutomaticGains) -> None:
        """Without a heading the delay is not estimated, so the estimate has followed late measurements."""
        variances = gains.state_covariance().diagonal()
        lag = 0.5 * norm(self.state.velocity)
        gains.forget_translation(sqrt(variances[3:6].max()) + min(lag, 3.0), sqrt(variances[6:].max()) + lag)

    def _reopen_calibration(self, gains: AutomaticGains) -> None:
        for name in gains.covariance.rows:
            gains.covariance.forget(name)
            parameter = self.calibration[name]
            # What was learnt with a wrong attitude may be far out.
            learnt = np.clip(parameter.value - parameter.initial, -parameter.sigma, parameter.sigma)
            parameter.value = parameter.initial + learnt
        self._read_calibration()

    def _take_over_from(self, fixed: FixedGains) -> AutomaticGains:
        gains = AutomaticGains(self.state, self.calibration)
        velocity, _, position = self.state.sigma
        gains.forget_translation(sqrt(velocity) + 1.0, sqrt(position) + 1.0)
        gains.covariance.reset(TILT, min(max(fixed.attitude_variances[:2]), ROUGH_TILT**2))
        if self.knows_heading:
            gains.set_heading(0.0, min(3.0 * sqrt(fixed.attitude_variances[YAW]), 0.5))
        fixed.latches.clear()
        return gains

    def _read_calibration(self) -> None:
        """Keep the calibration as floats, in the form in which `step` applies it to the sum of two samples."""
        values = self.calibration
        self._biases = [
            2.0 * bias for name in (GYRO_BIAS, ACCEL_BIAS) for bias in values[name].value.tolist()
        ]
        self._scales = [
            0.5 - 0.5 * k for name in (GYRO_SCALE, ACCEL_SCALE) for k in values[name].value.tolist()
        ]
