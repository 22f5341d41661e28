"""The running observer. It alone changes the estimate: by IMU steps, observations and requests."""

import cmath
from collections.abc import Collection, Iterable, Mapping
from itertools import chain
from math import atan2, hypot, inf, sqrt

import numpy as np

from ...observer.calibration import GNSS_DELAY, Parameter
from ...observer.gate import SIGNIFICANT, Outcome
from ...observer.heading import CONFIRMED, PROVISIONAL, UNIFORM_VARIANCE, UNKNOWN
from ...observer.increment import integrate
from ...observer.measurement import Observation
from ...observer.vectors import (
    HUGE,
    TINY,
    ZERO,
    Array,
    add,
    add_rotated,
    add_scaled,
    norm,
    orthonormalised,
    rotate,
    subtract,
    unrotate,
)
from ...settings.values import Settings
from ..changes.bank import Bank
from ..frames.mounting import Pose
from ..health import Phase
from ..intake.imu_monitor import BRISK_TURN, Sample
from ..readings import ABSOLUTE, MISSED_READING, MapPose, Role, known
from . import requests
from .aid_records import AidRecord
from .automatic_law import AutomaticLaw
from .fixed_law import FixedLaw
from .gap import Crossing
from .inflation import Inflation, widen
from .law import GainLaw
from .memory import KEPT
from .mixture import weigh_given_values
from .requests import Request
from .strapdown import Epoch, Strapdown

COASTING_AFTER = 2.5  # s without a usable fix
_LEAST_LATENESS = 0.005  # s; less is not worth carrying each pose forward


class Estimator:
    def __init__(self, strapdown: Strapdown) -> None:
        self.strapdown = strapdown
        self.state = strapdown.state
        self.records = strapdown.records
        self.began_with_fix = False
        self.began_at_rest = False  # as a vehicle that starts with no fix is taken to
        self.is_heading_recalled = False  # from an earlier run, and nothing has borne it out yet
        self.is_smoothed = False  # what is learnt will also mend the past
        self.stays_put = False  # when it last rested
        # The last sound calibration, or an earlier run's.
        self.remembered: Mapping[str, tuple[float, ...]] = {}
        self.law: GainLaw = FixedLaw(strapdown, [UNIFORM_VARIANCE] * 3)
        self.automatic: AutomaticLaw | None = None  # the law, if it is that one
        self._learnt: dict[str, Array] = {}  # the calibration's variances when automatic gains last ran
        self._caught_up = 0.0
        self.uncorrected = self.state.attitude  # as the last IMU step left it
        self.configure(strapdown.settings)
        # What is published, beside the state.
        self.covariance = self.law.state_covariance()  # 9×9
        self.shift = ZERO  # from the filter's IMU to the published one, in its axes
        self.lateness = 0.0  # s from an IMU sample to its stamp

    @property
    def phase(self) -> Phase:
        if self.strapdown.inflation.is_degraded:
            return Phase.DEGRADED
        if self.is_coasting:
            return Phase.COASTING
        if self.law.heading is UNKNOWN or self.strapdown.is_imu_in_doubt or self.is_heading_recalled:
            return Phase.ALIGNING
        return Phase.TRACKING

    @property
    def is_coasting(self) -> bool:
        last_fix = max(self.records.last_fused[Role.POSITION], 0.0 if self.began_with_fix else -inf)
        return self.strapdown.time - last_fix > COASTING_AFTER

    @property
    def is_calm(self) -> bool:
        """Whether GNSS holds a sound estimate of gentle motion. A few corrections a second will then do."""
        law = self.automatic
        strapdown = self.strapdown
        if not (law and law.heading is CONFIRMED and law.diagnosis.bank.is_quiet):
            return False
        return (
            strapdown.unaided_for(Role.POSITION) < MISSED_READING
            and norm(strapdown.monitor.means(1)[0]) < BRISK_TURN
            and not (strapdown.inflation.is_degraded or law.diagnosis.bank.best.events)
            and not any(record.rejections or record.is_worse for record in self.records.with_role(*ABSOLUTE))
        )

    @property
    def diagnosing(self) -> Bank | None:
        """The bank of hypotheses, while it has work to do."""
        bank = self.automatic and self.automatic.diagnosis.bank
        return bank if bank and bank.work else None

    @property
    def is_rolling(self) -> bool:
        return self.strapdown.unaided_for(Role.SPEED) < 1.0

    def configure(self, settings: Settings, switched_off: Collection[str] = ()) -> None:
        """`switched_off` are the topics of the sources that are not in use."""
        before = self.strapdown.settings
        self.catch_up()
        self.strapdown.configure(settings)
        if settings["gains.auto"] and not self.automatic:
            self.law = self.automatic = AutomaticLaw(self.strapdown, self.law, self._learnt)
        elif self.automatic and not settings["gains.auto"]:
            covariance = self.automatic.covariance
            self._learnt = {name: covariance.variance(name) for name in covariance.rows}
            self.automatic.diagnosis.start_again()
            self.automatic = None
            self.law = FixedLaw(self.strapdown, self.law.state_covariance().diagonal()[:3].tolist())
        self.law.configure(switched_off)
        scales = {f"{name}_scale": f"{name}.scale" for name in settings["sources"]}
        delays = {name: "stamp_on_arrival" for name in self.strapdown.calibration if name.endswith("_delay")}
        for error, name in (KEPT | scales | delays).items():
            if settings[name] != before[name]:
                self.forget(error)

    def step(self, first: Sample, last: Sample, dt: float) -> None:
        """Integrate between two calibrated samples. They are instants, so their mean stands for the step."""
        a, b, c, d, e, f = first
        wx, wy, wz, ax, ay, az = last
        rate = (0.5 * (a + wx), 0.5 * (b + wy), 0.5 * (c + wz))
        force = (0.5 * (d + ax), 0.5 * (e + ay), 0.5 * (f + az))
        strapdown = self.strapdown
        if strapdown.time == self._caught_up:  # so the state may have been corrected
            state = self.state
            strapdown.history.begin((state.attitude, state.velocity, state.position, 0.0))
        strapdown.time += dt
        increment = integrate(rate, force, dt)
        self.law.step(increment, strapdown.history.append(strapdown.time, increment, rate, force))

    def catch_up(self) -> None:
        """Do the work that need not follow every IMU step. Call it before any change to the state."""
        duration = self.strapdown.time - self._caught_up
        if duration > 0.0:
            self._caught_up = self.strapdown.time
            self.state.attitude = self.uncorrected = orthonormalised(self.state.attitude)
            self.law.catch_up(duration)

    def skip(self, duration: float, crossing: Crossing | None, base: Pose) -> None:
        """Cross a gap too long to integrate over: as the wheels say, or else at a constant velocity."""
        self.catch_up()
        state = self.state
        strapdown = self.strapdown
        strapdown.time = self._caught_up = strapdown.time + duration
        strapdown.history = strapdown.new_history()
        if crossing:
            forward = complex(*rotate(state.attitude, base.rotation[::3])[:2])
            shift = crossing.shift * cmath.rect(1.0, cmath.phase(forward))
            position = add(state.position, (shift.real, shift.imag, 0.0))
            velocity = rotate(state.about_vertical(crossing.turn), state.velocity)
            self.law.cross(crossing)
            state.velocity = velocity
            state.position = position
            state.place_pivot()
        else:
            state.position = add_scaled(state.position, state.velocity, duration)
            state.place_pivot()
            state.relax(1.0, 0.0, duration)
            self.law.forget_attitude()
        self.uncorrected = state.attitude
        strapdown.read_calibration()

    def apply(
        self,
        items: Iterable[Observation | Request],
        epoch: Epoch,
        record: AidRecord,
        trust: float,
        is_main: bool,
    ) -> Outcome | None:
        """What a source gives, each before it gives the next. Returns the first observation's outcome."""
        first = None
        for item in items:
            match item:
                case Observation():
                    item.weight = max(trust, TINY)
                    outcome = self.law.correct(item, epoch, record, is_main and not first)
                    first = first or outcome
                    if self.is_heading_recalled and _shows_heading(item, record) and not outcome.is_outlier:
                        self.is_heading_recalled = False
                case requests.ModeChange(is_better):
                    record.note_mode(is_better, self.strapdown.time)
                case _:
                    self.grant([item])
        return first

    def grant(self, asked: Iterable[Request]) -> None:
        strapdown = self.strapdown
        for request in asked:
            match request:
                case requests.UnmodelledHeading(sigma):
                    strapdown.inflation.note_heading(sigma)
                case requests.UnmodelledDelay(sigma):
                    strapdown.inflation.unseen_delay = sigma
                case requests.StaysPut(is_so):
                    self.stays_put = is_so
                case requests.NewHeading(correction, sigma):
                    self.is_heading_recalled = False
                    self.law.set_heading(correction, sigma)
                case requests.NewParameter(name, parameter):
                    self._recall(name, parameter)
                    strapdown.calibration[name] = parameter
                    self._learnt.pop(name, None)
                case requests.PositionJump(_, shift):
                    self.state.move(shift)
            if self.automatic:
                self.automatic.grant(request)

    def _recall(self, name: str, parameter: Parameter) -> None:
        """Start from what an earlier run learnt, if this one can go on learning it and no value is given."""
        remembered = self.remembered.get(name, ())
        is_new = name not in self.strapdown.calibration and len(remembered) == len(parameter.initial)
        if is_new and self.automatic and parameter.sigma and not any(parameter.initial):
            parameter.set(remembered)
            if not parameter.is_delay:  # whose given value is weighed against the learnt one
                parameter.initial = remembered

    def allow_for_lost_samples(self, duration: float) -> None:
        self.catch_up()
        if self.automatic:
            self.automatic.allow_for_lost_samples(duration)

    def know_translation(self, velocity_sigma: float, position_sigma: float) -> None:
        """The state has been given its velocity and its position."""
        if self.automatic:
            self.automatic.know_translation(velocity_sigma, position_sigma)

    def exclude(self, topic: str) -> None:
        """A source that has been believed has proved wrong."""
        if self.automatic:
            self.automatic.reset.answer_exclusion(topic)

    def review(self, has_block: bool) -> None:
        """Call after the corrections. Raises OverflowError if they have made it diverge."""
        strapdown = self.strapdown
        if self.automatic:
            self.automatic.review(has_block)
        self.is_heading_recalled = self.is_heading_recalled and self.law.heading is PROVISIONAL
        strapdown.read_calibration()
        if not self.is_sane():
            raise OverflowError("the estimate has diverged")
        strapdown.follow_vertical()

    def publish(self, rate: float) -> None:
        """Work out what goes with the state. `rate` is that of the newest sample's turn."""
        strapdown = self.strapdown
        if law := self.automatic:
            law.mixture = weigh_given_values(law.covariance, self.state.levers())
            self.covariance = law.mixture.covariance + np.diag(law.unmodelled())
            self.shift = unrotate(self.state.attitude, law.mixture.shift)
        else:
            self.covariance = self.law.state_covariance()
            self.shift = ZERO
        self.lateness = self._imu_lateness()
        variances = self.covariance.diagonal().tolist()
        inflation = strapdown.inflation
        inflation.review(
            strapdown.time, self.records, variances, norm(self.state.velocity), rate, self.lateness
        )
        widen(self.covariance, inflation.factor, inflation.added)

    def variance_of(self, name: str) -> Array | None:
        """Of a parameter, if it is being estimated."""
        return self.automatic.variance_of(name) if self.automatic else None

    def _imu_lateness(self) -> float:
        """As far as it shows: GNSS cannot come before its epoch."""
        variance = self.variance_of(GNSS_DELAY)
        if variance is None or (delay := self.strapdown.calibration[GNSS_DELAY].value[0]) > -_LEAST_LATENESS:
            return 0.0
        return -delay * delay**2 / (delay**2 + SIGNIFICANT**2 * variance.item())

    def place(self, pose: MapPose, base: Pose) -> None:
        """Take the user's word for where base_link is. The data can still overrule it."""
        self.catch_up()
        state = self.state
        if known(pose.heading_variance):
            x, y, _ = rotate(state.attitude, base.rotation[::3])
            self.grant([requests.NewHeading(pose.heading - atan2(y, x), sqrt(pose.heading_variance))])
        if known(pose.horizontal_variance):
            north, east, _ = subtract(
                pose.position, add_rotated(state.position, state.attitude, base.translation)
            )
            state.move((north, east, 0.0))
            self.know_translation(self.law.speed_sigma, sqrt(pose.horizontal_variance))
        self.strapdown.inflation = Inflation()

    def forget(self, name: str) -> None:
        """Unlearn an error, as what it is an error of has changed. A delay returns to the given one."""
        self.remembered = {kept: value for kept, value in self.remembered.items() if kept != name}
        if parameter := self.strapdown.calibration.get(name):
            if not name.endswith("_delay"):
                parameter.initial = [0.0] * len(parameter.initial)
            parameter.set(parameter.initial)
            self.grant([requests.NewParameter(name, parameter)])
            self.strapdown.read_calibration()

    def is_sane(self) -> bool:
        """False once absurd input has pushed the numbers beyond any vehicle's."""
        state = self.state
        vectors = (state.velocity, state.position, *state.levers(), state.attitude[:3])
        if not hypot(*chain(*vectors)) + sqrt(state.sigma[0] + state.sigma[2]) < HUGE:
            return False
        return not self.automatic or self.automatic.is_sane()


def _shows_heading(observation: Observation, record: AidRecord) -> bool:
    """A direction other than the vertical. An odometry's is only relative."""
    y, _, c_v, c_p = observation.measurement
    return any(y[:2]) and not (c_v or c_p) and record.role is not Role.SPEED
