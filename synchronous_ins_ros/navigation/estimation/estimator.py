"""The running observer: its state, its IMU calibration, and whichever gains are in use."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from math import atan2, hypot, sqrt
from typing import Any

from ...observer.calibration import (
    ACCEL_BIAS,
    ACCEL_SCALE,
    GNSS_DELAY,
    GYRO_BIAS,
    GYRO_CROSS_AXIS,
    GYRO_SCALE,
    Calibration,
    Parameter,
)
from ...observer.covariance import ImuNoise
from ...observer.gate import Outcome
from ...observer.history import History
from ...observer.increment import integrate
from ...observer.state import State
from ...observer.vectors import (
    Array,
    Vector,
    add,
    add_rotated,
    add_scaled,
    as_vector,
    exponential,
    norm,
    orthonormalised,
    rotate,
    subtract,
)
from ...settings.values import Settings
from ..frames.earth import LocalFrame
from ..frames.mounting import Pose
from ..health import Health
from ..intake.imu_monitor import ImuMonitor, Sample
from ..readings import MapPose, known
from .automatic_law import AutomaticLaw
from .doubt import Doubt
from .fixed_law import FixedLaw
from .gap import Crossing
from .law import Epoch, GainLaw, Source
from .ledger import Aid, Ledger
from .path_fit import PathFit

_WANDER_TIME = 60.0  # s over which the slow part of a fix's error changes
_MOST_WANDER = 2.0**2  # m²; a poorer fix is no reason to doubt the IMU
_LEAST_LATENESS = 0.005  # s
_CROSS_AXIS = 0.5  # of the scale error


class Estimator:
    def __init__(
        self, state: State, frame: LocalFrame, settings: Settings, monitor: ImuMonitor, health: Health
    ) -> None:
        self.state, self.frame, self.settings = state, frame, settings
        self.monitor, self.health = monitor, health
        self.time = 0.0  # s since the start
        self.wander = (0.0, 0.0)  # m², horizontal and vertical: the fixes' error that does not average out
        self.loose_wander = (0.0, 0.0)  # the same, where it is no parameter and so counts as noise
        self.path = PathFit()
        self.began_at_rest = False  # as a vehicle that starts with no fix is taken to
        self.remembered: Mapping[
            str, tuple[float, ...]
        ] = {}  # the last sound calibration, or an earlier run's
        self.calibration: Calibration = {}
        self.ledger, self.doubt = Ledger(), Doubt()
        self.law: GainLaw = FixedLaw(self)
        self._history = self._new_history()
        self._learnt: dict[str, Array] = {}  # the calibration's variances when automatic gains last ran
        self._caught_up = 0.0
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        self.catch_up()
        self.settings = settings
        for name, size, sigma, walk, bound in (
            (GYRO_BIAS, 3, settings["noise.gyro_bias"], settings["noise.gyro_bias_walk"], 0.3),
            (ACCEL_BIAS, 3, settings["noise.accel_bias"], settings["noise.accel_bias_walk"], 2.0),
            (GYRO_SCALE, 3, settings["noise.imu_scale"], 0.0, 0.1),
            (ACCEL_SCALE, 3, settings["noise.imu_scale"], 0.0, 0.1),
            (GYRO_CROSS_AXIS, 6, settings["noise.imu_scale"] * _CROSS_AXIS, 0.0, 0.1),
        ):
            parameter = self.calibration.setdefault(name, Parameter.zeros(size, sigma, walk, bound))
            parameter.sigma, parameter.walk = min(sigma, bound), min(walk, bound)
        self.read_calibration()
        law = self.law
        if settings["gains.auto"] and isinstance(law, FixedLaw):
            self.law = AutomaticLaw(self, law, self._learnt)
        elif not settings["gains.auto"] and isinstance(law, AutomaticLaw):
            self._learnt = law.learnt()
            self.law = FixedLaw(self, law.state_covariance().diagonal()[:3].tolist())
        self.law.configure()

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

    def step(self, first: Sample, last: Sample, dt: float) -> None:
        """Integrate between two calibrated samples. They are instants, so their mean stands for the step."""
        a, b, c, d, e, f = first
        wx, wy, wz, ax, ay, az = last
        rate = (0.5 * (a + wx), 0.5 * (b + wy), 0.5 * (c + wz))
        force = (0.5 * (d + ax), 0.5 * (e + ay), 0.5 * (f + az))
        if self.time == self._caught_up:  # so the state may have been corrected
            self._history.begin((self.state.attitude, self.state.velocity, self.state.position, 0.0))
        self.time += dt
        increment = integrate(rate, force, dt)
        self.law.step(increment, self._history.append(self.time, increment, rate, force), rate, force)

    def foresee(self, sample: Sample, dt: float) -> State:
        """Where a calibrated sample would take the state in dt. The estimate stays as it is."""
        now = self.state
        state = State(now.attitude, now.velocity, now.position, now.sigma, now.gravity)
        state.step(integrate(as_vector(sample[:3]), as_vector(sample[3:]), dt))
        return state

    def catch_up(self) -> None:
        """Do the work that need not follow every IMU step. Call it before any change to the state."""
        duration, self._caught_up = self.time - self._caught_up, self.time
        if duration <= 0.0:
            return
        self.state.attitude = orthonormalised(self.state.attitude)
        self.law.catch_up(duration)

    def noise(self, wanders: tuple[float, float]) -> ImuNoise:
        """Vibration too fast for the IMU to follow acts as white noise, and is measured as that."""
        wx, wy, wz, ax, ay, az = self.monitor.noise
        gyro, accel = self.settings["noise.gyro"] ** 2, self.settings["noise.accel"] ** 2
        horizontal, vertical = (2.0 * min(wander, _MOST_WANDER) / _WANDER_TIME for wander in wanders)
        return ImuNoise(
            (max(wx, gyro), max(wy, gyro), max(wz, gyro)),
            (max(ax, accel), max(ay, accel), max(az, accel)),
            (horizontal, horizontal, vertical),
        )

    def skip(self, duration: float, crossing: Crossing | None, base: Pose) -> None:
        """Cross a gap too long to integrate over: as the wheels say, or else at a constant velocity."""
        self.catch_up()
        state = self.state
        self.time = self._caught_up = self.time + duration
        self._history = self._new_history()
        if crossing:
            forward = complex(*rotate(state.attitude, base.rotation[::3])[:2])
            shift = crossing.shift * forward / (abs(forward) + 1e-9)
            position = add(state.position, (shift.real, shift.imag, 0.0))
            velocity = rotate(exponential((0.0, 0.0, crossing.turn)), state.velocity)
            self.law.allow_for_gap(crossing)
            state.velocity, state.position = velocity, position
        else:
            state.position = add_scaled(state.position, state.velocity, duration)
        state.pivot_velocity, state.pivot_position = state.velocity, state.position
        if not crossing:
            state.relax(1.0, 0.0, duration)
            self.law.start_anew()
        self.read_calibration()

    def epoch(self, seconds_ago: float) -> Epoch:
        since, rate = self._history.since(self.time - seconds_ago)
        return Epoch(seconds_ago, since, *self.state.before(since), rate)

    def apply(self, source: Source, reading: Any, epoch: Epoch, aids: Iterable[Aid]) -> Outcome:
        """Correct with a reading of that epoch. Raises UnusableError."""
        outcome = self.law.apply(source, reading, epoch)
        for aid in aids:
            self.ledger.last_aided[aid] = self.time
        return outcome

    def imu_lateness(self) -> float:
        """Seconds from an IMU sample to its stamp, as far as it shows: GNSS cannot come before its epoch."""
        variance = self.law.variance_of(GNSS_DELAY)
        if variance is None or (delay := self.calibration[GNSS_DELAY].value[0]) > -_LEAST_LATENESS:
            return 0.0
        return -delay * delay**2 / (delay**2 + 9.0 * float(variance[0]))

    def expect_gnss(self) -> None:
        """Call before a GNSS measurement is made."""
        outage, self.ledger.last_gnss = self.time - self.ledger.last_gnss, self.time
        self.law.allow_for_outage(outage)

    def set_height(self, shift: Vector, sigma: float) -> None:
        """The height was a guess, so move it without disturbing the rest."""
        state = self.state
        state.position, state.pivot_position = add(state.position, shift), add(state.pivot_position, shift)
        self.ledger.jumps += (3.0 * norm(shift)) ** 2
        self.law.allow_for_jump(sigma)

    def first_value(self, name: str, default: Sequence[float]) -> Sequence[float]:
        remembered = self.remembered.get(name, ())
        return remembered if len(remembered) == len(default) else default

    def place(self, pose: MapPose, base: Pose) -> None:
        """Take someone's word for where base_link is. The data can still overrule it."""
        self.catch_up()
        state = self.state
        if known(pose.heading_variance):
            x, y, _ = rotate(state.attitude, base.rotation[::3])
            self.law.take_heading(pose.heading - atan2(y, x), sqrt(pose.heading_variance))
        if known(pose.horizontal_variance):
            north, east, _ = subtract(
                pose.position, add_rotated(state.position, state.attitude, base.translation)
            )
            state.position = add(state.position, (north, east, 0.0))
            state.pivot_position = add(state.pivot_position, (north, east, 0.0))
            self.law.know_translation(self.law.speed_sigma(), sqrt(pose.horizontal_variance))
        self.doubt = Doubt()

    def set_parameter(self, name: str, parameter: Parameter, extra: Array | None = None) -> None:
        """Start to estimate a parameter, or start again. `extra` is added to its covariance."""
        self.calibration[name] = parameter
        self._learnt.pop(name, None)
        self.law.renew(name, extra)

    def forget(self, name: str) -> None:
        """Start an error from zero again, as what it is an error of has changed."""
        self.remembered = {kept: value for kept, value in self.remembered.items() if kept != name}
        if parameter := self.calibration.get(name):
            parameter.initial = [0.0] * len(parameter.initial)
            parameter.set(parameter.initial)
            self.set_parameter(name, parameter)
            self.read_calibration()

    def is_sane(self) -> bool:
        """False once absurd input has pushed the numbers beyond any vehicle's."""
        state = self.state
        vectors = (state.velocity, state.position, *state.levers(), state.attitude[:3])
        if not hypot(*chain(*vectors)) + sqrt(state.sigma[0] + state.sigma[2]) < 1e12:
            return False
        return self.law.is_sane()

    def _new_history(self) -> History:
        mean = self.monitor.recent(1).mean
        return History(self.time, as_vector(mean[:3]), as_vector(mean[3:]))

    def read_calibration(self) -> None:
        """Keep the IMU's calibration as floats, for `calibrated`."""
        values = self.calibration
        self.biases = values[GYRO_BIAS].value + values[ACCEL_BIAS].value
        self._accel_scales = [1.0 - error for error in values[ACCEL_SCALE].value]
        xx, yy, zz = values[GYRO_SCALE].value
        xy, xz, yx, yz, zx, zy = values[GYRO_CROSS_AXIS].value
        self._gyro_matrix = (1.0 - xx, -xy, -xz, -yx, 1.0 - yy, -yz, -zx, -zy, 1.0 - zz)
