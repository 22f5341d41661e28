"""The running observer. It alone changes the estimate: by IMU steps, observations and events."""

from collections.abc import Collection, Iterable, Mapping
from itertools import chain
from math import atan2, hypot, sqrt

from ...observer.calibration import GNSS_DELAY
from ...observer.gate import Outcome
from ...observer.heading import PROVISIONAL
from ...observer.increment import integrate
from ...observer.measurement import Observation
from ...observer.state import State
from ...observer.vectors import Array, add, add_rotated, add_scaled, norm, orthonormalised, rotate, subtract
from ...settings.values import Settings
from ..frames.earth import LocalFrame
from ..frames.mounting import Pose
from ..health import Health, UnusableError
from ..intake.imu_monitor import ImuMonitor, Sample
from ..readings import ABSOLUTE, MapPose, Role, known
from . import events
from .aid_records import AidRecord
from .automatic_law import AutomaticLaw
from .fixed_law import FixedLaw
from .gap import Crossing
from .inflation import Inflation
from .law import GainLaw
from .strapdown import Epoch, Strapdown

_LEAST_LATENESS = 0.005  # s; less is not worth carrying each pose forward


class Estimator(Strapdown):
    def __init__(
        self, state: State, frame: LocalFrame, settings: Settings, monitor: ImuMonitor, health: Health
    ) -> None:
        super().__init__(state, frame, settings, monitor, health)
        self.began_at_rest = False  # as a vehicle that starts with no fix is taken to
        self.is_heading_recalled = False  # from an earlier run, and nothing has borne it out yet
        # The last sound calibration, or an earlier run's.
        self.remembered: Mapping[str, tuple[float, ...]] = {}
        self.law: GainLaw = FixedLaw(self)
        self.automatic: AutomaticLaw | None = None  # the law, if it is that one
        self._learnt: dict[str, Array] = {}  # the calibration's variances when automatic gains last ran
        self._caught_up = 0.0
        self.is_smoothed = False  # what is learnt will also mend the past
        self.configure(settings)
        self.covariance = self.law.state_covariance()  # 9×9, as it is published

    def configure(self, settings: Settings, switched_off: Collection[str] = ()) -> None:
        """`switched_off` are the topics of the sources that are not in use."""
        self.catch_up()
        self.configure_imu(settings)
        if settings["gains.auto"] and not self.automatic:
            self.law = self.automatic = AutomaticLaw(self, self.law, self._learnt)
        elif self.automatic and not settings["gains.auto"]:
            self._learnt, self.automatic = self.automatic.learnt(), None
            self.law = FixedLaw(self, self.law.state_covariance().diagonal()[:3].tolist())
        if self.automatic:
            self.automatic.configure()
        elif isinstance(self.law, FixedLaw):
            self.law.configure(switched_off)

    def step(self, first: Sample, last: Sample, dt: float) -> None:
        """Integrate between two calibrated samples. They are instants, so their mean stands for the step."""
        a, b, c, d, e, f = first
        wx, wy, wz, ax, ay, az = last
        rate = (0.5 * (a + wx), 0.5 * (b + wy), 0.5 * (c + wz))
        force = (0.5 * (d + ax), 0.5 * (e + ay), 0.5 * (f + az))
        if self.time == self._caught_up:  # so the state may have been corrected
            self.step_start = (self.state.velocity, self.state.position)
            self.history.begin((self.state.attitude, self.state.velocity, self.state.position, 0.0))
        self.time += dt
        increment = integrate(rate, force, dt)
        self.law.step(increment, self.history.append(self.time, increment, rate, force), rate, force)

    def catch_up(self) -> None:
        """Do the work that need not follow every IMU step. Call it before any change to the state."""
        duration, self._caught_up = self.time - self._caught_up, self.time
        if duration <= 0.0:
            return
        self.state.attitude = orthonormalised(self.state.attitude)
        self.law.catch_up(duration)

    def skip(self, duration: float, crossing: Crossing | None, base: Pose) -> None:
        """Cross a gap too long to integrate over: as the wheels say, or else at a constant velocity."""
        self.catch_up()
        state = self.state
        self.time = self._caught_up = self.time + duration
        self.history = self.new_history()
        if crossing:
            forward = complex(*rotate(state.attitude, base.rotation[::3])[:2])
            shift = crossing.shift * forward / (abs(forward) + 1e-9)
            position = add(state.position, (shift.real, shift.imag, 0.0))
            velocity = rotate(state.about_vertical(crossing.turn), state.velocity)
            self.law.handle(crossing)
            state.velocity, state.position = velocity, position
        else:
            state.position = add_scaled(state.position, state.velocity, duration)
        state.pivot_velocity, state.pivot_position = state.velocity, state.position
        if not crossing:
            state.relax(1.0, 0.0, duration)
            self.law.handle(events.UnknownAttitude())
        self.read_calibration()

    def apply(
        self,
        items: Iterable[Observation | events.Event],
        epoch: Epoch,
        record: AidRecord,
        trust: float,
        is_main: bool = False,
    ) -> Outcome | None:
        """What a source has returned, in its order. Gives the first observation's outcome.

        Raises UnusableError at a refusal.
        """
        first = None
        for item in items:
            if type(item) is Observation:
                item.weight = max(trust, 1e-6)
                outcome = self.law.correct(item, epoch, record, is_main and not first)
                first = first or outcome
                if self.is_heading_recalled and _shows_heading(item, record) and not outcome.is_outlier:
                    self.is_heading_recalled = False
            elif type(item) is events.SlowError:
                self.records.note_slow_error(record, item, self.time)
            elif not isinstance(item, Observation):
                self.handle(item)
        return first

    def note_tried(self, record: AidRecord, outcome: Outcome) -> None:
        record.add(outcome, self.time)
        if record.role in ABSOLUTE:
            self.records.last_absolute = self.time

    def handle(self, event: events.Event) -> None:
        match event:
            case events.UnmodelledHeading(sigma):
                self.inflation.note_heading(sigma)
                return
            case events.UnmodelledDelay(sigma):
                self.inflation.unseen_delay = sigma
                return
            case events.NewHeading():
                self.is_heading_recalled = False
            case events.NewParameter(name, parameter):
                self.calibration[name] = parameter
                self._learnt.pop(name, None)
            case events.PositionJump(_, shift):
                state = self.state
                state.position, state.pivot_position = (
                    add(state.position, shift),
                    add(state.pivot_position, shift),
                )
                self.jumps += (3.0 * norm(shift)) ** 2
            case events.FaultSigmas():
                self.inflation.by_checks = event
            case events.Exclusion():
                self.exclusions += 1
            case events.ModeChange(topic, is_better):
                record = self.records[topic]
                record.is_worse, record.improved = not is_better, self.time if is_better else record.improved
            case events.Refusal(reason):
                raise UnusableError(reason)
        self.law.handle(event)

    def review(self, has_block: bool, sample: Sample) -> None:
        """Call after the corrections, with the newest raw sample."""
        if self.automatic:
            self.automatic.review(has_block)
        self.is_heading_recalled = self.is_heading_recalled and self.law.heading is PROVISIONAL
        self.read_calibration()
        if self.is_sane():
            self.covariance = self.law.state_covariance()
            rate = hypot(*self.calibrated(sample)[:3])
            variances, speed = self.covariance.diagonal().tolist(), norm(self.state.velocity)
            self.inflation.review(self.time, self.records, variances, speed, rate, self.imu_lateness())
            self.inflation.widened(self.covariance)

    def variance_of(self, name: str) -> Array | None:
        """Of a parameter, if it is being estimated."""
        return self.automatic.variance_of(name) if self.automatic else None

    def speed_sigma(self) -> float:
        """Horizontal, in m/s. The fixed gains' Σ leaves out the gravity that a wrong tilt lets in."""
        if self.automatic:
            return sqrt(abs(self.automatic.speed_variance()))
        covariance = self.law.state_covariance()
        return float(max(covariance[3, 3], covariance[4, 4]) ** 0.5) + 2.0 * 9.8 * self.law.tilt_sigma

    def imu_lateness(self) -> float:
        """Seconds from an IMU sample to its stamp, as far as it shows: GNSS cannot come before its epoch."""
        variance = self.variance_of(GNSS_DELAY)
        if variance is None or (delay := self.calibration[GNSS_DELAY].value[0]) > -_LEAST_LATENESS:
            return 0.0
        return -delay * delay**2 / (delay**2 + 9.0 * float(variance[0]))

    def place(self, pose: MapPose, base: Pose) -> None:
        """Take the user's word for where base_link is. The data can still overrule it."""
        self.catch_up()
        state = self.state
        if known(pose.heading_variance):
            x, y, _ = rotate(state.attitude, base.rotation[::3])
            self.handle(events.NewHeading(pose.heading - atan2(y, x), sqrt(pose.heading_variance)))
        if known(pose.horizontal_variance):
            north, east, _ = subtract(
                pose.position, add_rotated(state.position, state.attitude, base.translation)
            )
            state.position = add(state.position, (north, east, 0.0))
            state.pivot_position = add(state.pivot_position, (north, east, 0.0))
            self.handle(events.KnownTranslation(self.speed_sigma(), sqrt(pose.horizontal_variance)))
        self.inflation = Inflation()

    def forget(self, name: str) -> None:
        """Unlearn an error, as what it is an error of has changed. A delay returns to the given one."""
        self.remembered = {kept: value for kept, value in self.remembered.items() if kept != name}
        if parameter := self.calibration.get(name):
            if not name.endswith("_delay"):
                parameter.initial = [0.0] * len(parameter.initial)
            parameter.set(parameter.initial)
            self.handle(events.NewParameter(name, parameter))
            self.read_calibration()

    def is_sane(self) -> bool:
        """False once absurd input has pushed the numbers beyond any vehicle's."""
        state = self.state
        vectors = (state.velocity, state.position, *state.levers(), state.attitude[:3])
        if not hypot(*chain(*vectors)) + sqrt(state.sigma[0] + state.sigma[2]) < 1e12:
            return False
        return not self.automatic or self.automatic.is_sane()


def _shows_heading(observation: Observation, record: AidRecord) -> bool:
    """A direction other than the vertical. An odometry's is only relative."""
    y, _, c_v, c_p = observation.measurement
    return any(y[:2]) and not (c_v or c_p) and record.role is not Role.SPEED
