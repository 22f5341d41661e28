"""Automatic gains: each measurement is applied once, weighed by a covariance of state and calibration."""

from math import inf, sqrt

from ...observer.automatic_gains import AutomaticGains
from ...observer.calibration import ACCEL_BIAS, ACCEL_SCALE, GNSS_ANTENNA, GNSS_DELAY, GYRO_BIAS
from ...observer.covariance import TILT, YAW
from ...observer.gate import Outcome
from ...observer.heading import CONFIRMED, UNKNOWN, HeadingState
from ...observer.increment import Increment
from ...observer.measurement import Observation
from ...observer.measurement import age as aged
from ...observer.vectors import (
    ZERO,
    Array,
    Matrix,
    Vector,
    add,
    add_scaled,
    as_vector,
    columns,
    midway,
    norm,
    packed,
    scale,
    subtract,
)
from ..readings import ABSOLUTE, Role
from . import events
from .aid_records import PATIENCE, AidRecord
from .antenna import AntennaOffset
from .bias_walk import BiasWalk
from .gap import Crossing
from .gyro_at_rest import GyroAtRest
from .law import GainLaw
from .punctuality import weigh_punctuality
from .recovery import Recovery
from .restarts import ROUGH_TILT, Restarts
from .strapdown import Epoch, Strapdown

_SETTLING = 30.0  # s before the fixed gains' own heading is believed
_SETTLED_TILT = 0.1  # rad, 1σ
_STARTING = 5.0  # s in which the estimate's own leaps would pass for the fixes'
_CALM_TILT = 0.05  # rad, 1σ
_NO_AGE = 0.01  # s; the accelerometer's errors do nothing in less
_LONG_OUTAGE = 40.0  # s, after which the error is too large for a linear correction
_GROUND_TILT = 0.03  # rad for each metre, 1σ: how the slope may change in a gap
_UNNOTICED = 2.0  # s for which a model is wrong before the residuals show it
_LOOK_BACK = 20.0  # s that are fitted again without a source that has been left out
_NO_SUMS = ZERO + ZERO


class AutomaticLaw(GainLaw):
    def __init__(self, strapdown: Strapdown, before: GainLaw, learnt: dict[str, Array]) -> None:
        """`learnt` has the calibration's variances, if automatic gains have run before."""
        self._strapdown = strapdown
        self._gains = _take_over(strapdown, before, learnt)
        self.covariance = self._gains.covariance
        self._restarts = Restarts(strapdown, self._gains)
        self._recovery = Recovery(strapdown, self._gains, self._restarts)
        self._antenna = AntennaOffset(self._gains)
        self._bias_walk = BiasWalk(self.covariance)
        self._gyro_at_rest = GyroAtRest()
        self._sums = _NO_SUMS  # integrals of the rate and the force since the last catching up
        self._unoriented: tuple[Vector, float] | None = None  # where wheels alone took over, and how far away

    @property
    def heading(self) -> HeadingState:
        return self._gains.heading

    @property
    def tilt_sigma(self) -> float:
        return self._gains.tilt_sigma

    @property
    def yaw_sigma(self) -> float:
        return sqrt(abs(self.covariance.matrix.item(YAW, YAW)) + self._gains.unmodelled[YAW])

    @property
    def is_settled(self) -> bool:
        return self._gains.is_settled

    @property
    def shift(self) -> Vector:
        """From the filter's IMU to the published one, in its axes."""
        return add(self._antenna.shift, weigh_punctuality(self._gains, self._antenna)[1])

    @property
    def in_question_since(self) -> float:
        return self._restarts.in_question_since

    @property
    def step_levers(self) -> tuple[Vector, Vector]:
        return self._gains.step_levers

    def trusted_biases(self) -> tuple[Array, Array]:
        return self._restarts.trusted_biases()

    def speed_variance(self) -> float:
        """The larger of north and east. It is asked for often, and needs only a corner of P."""
        (x, y, z), corner = self._gains.state.levers()[0], self.covariance.matrix[:5, :5]
        rows = packed((0.0, z, -y, 1.0, 0.0, -z, 0.0, x, 0.0, 1.0)).reshape(2, 5)
        spread = rows.dot(corner).dot(rows.T)
        return float(max(spread.item(0), spread.item(3)))

    def variance_of(self, name: str) -> Array | None:
        covariance = self.covariance
        return covariance.variance(covariance.rows[name]) if name in covariance.rows else None

    def learnt(self) -> dict[str, Array]:
        covariance = self.covariance
        return {name: covariance.variance(rows).copy() for name, rows in covariance.rows.items()}

    def configure(self) -> None:
        self.covariance.refresh_parameters()

    def state_covariance(self) -> Array:
        covariance = self._antenna.mixed()
        covariance.reshape(-1)[::10] += packed(self.unmodelled())
        return covariance

    def unmodelled(self) -> tuple[float, ...]:
        """The variances of attitude, velocity and position that P leaves out."""
        horizontal, vertical = self._strapdown.records.slow_error.unmodelled
        horizontal += self._antenna.unseen + self._restarts.lever**2 * (self._gains.heading is UNKNOWN)
        return (*self._gains.unmodelled, *ZERO, horizontal, horizontal, vertical)

    def as_given(self) -> dict[str, float]:
        """For the parameters that often have their first value exactly: the probability that they do."""
        return {
            GNSS_ANTENNA: self._antenna.together,
            GNSS_DELAY: weigh_punctuality(self._gains, self._antenna)[0],
        }

    def attitude_for_compass(self, epoch: Epoch) -> tuple[Matrix, bool] | None:
        return None if self.tilt_sigma > _SETTLED_TILT else (epoch.attitude, self.heading is not UNKNOWN)

    def is_sane(self) -> bool:
        variances = self.covariance.matrix.diagonal().tolist()
        return sum(variances) < inf and min(variances) >= 0.0

    def step(self, increment: Increment, reckoned: Increment, rate: Vector, force: Vector) -> None:
        self._gains.state.follow(reckoned)
        (a, b, c, d, e, f), (wx, wy, wz), (ax, ay, az), dt = self._sums, rate, force, increment[3]
        self._sums = (a + wx * dt, b + wy * dt, c + wz * dt, d + ax * dt, e + ay * dt, f + az * dt)

    def catch_up(self, duration: float) -> None:
        strapdown, sums, self._sums = self._strapdown, self._sums, _NO_SUMS
        noise = strapdown.noise(strapdown.records.slow_error.unmodelled)
        if self._gains.heading is UNKNOWN:
            self._gains.coast(duration, sums[:3], sums[3:], noise, *strapdown.step_start)
        else:
            self._gains.propagate(duration, sums[:3], sums[3:], noise)
        if self._gains.heading is UNKNOWN and not self._restarts.is_in_question:
            self._restarts.begin_alignment()

    def review(self, has_block: bool) -> None:
        """Call after the corrections. `has_block` if the IMU's monitor has a new block."""
        if has_block:
            strapdown = self._strapdown
            is_sound = self.heading is CONFIRMED and self.is_settled and not strapdown.inflation.is_degraded
            self._bias_walk.update(strapdown.time, strapdown.biases, is_sound)
            self._gyro_at_rest.update(self._strapdown, self._gains, self._restarts)
            if self.heading is UNKNOWN:
                self._level()
        self._recovery.review_attitude()
        self._antenna.review()

    def _level(self) -> None:
        """Without a heading only gravity shows the tilt: −g = R f, but for the manoeuvre."""
        strapdown, block = self._strapdown, self._strapdown.monitor.blocks[-1]
        epoch, force = (
            strapdown.epoch(0.5 * block.duration),
            strapdown.calibrated(tuple(block.mean.tolist()))[3:],
        )
        variance = (self._gains.manoeuvre.density + max(strapdown.noise(ZERO[:2]).accel)) / block.duration
        measurement = (scale(strapdown.state.gravity, -1.0), as_vector(force), 0.0, 0.0)
        effect, variances = columns(epoch.attitude, (-1.0, -1.0, -1.0)), (variance, variance, inf)
        self._update(Observation(measurement, variances, sensitivities={ACCEL_BIAS: effect}), epoch)

    def correct(self, observation: Observation, epoch: Epoch, record: AidRecord) -> Outcome:
        strapdown, gains, state = self._strapdown, self._gains, self._gains.state
        time, is_motion = strapdown.time, any(observation.measurement[2:])
        if is_motion and record.role in ABSOLUTE:
            self._end_outage(time - strapdown.records.last_absolute)
        if is_motion and record.role is Role.POSITION:
            self._restarts.lever = norm(observation.measurement[1])
        velocity, gains.due_corrections = state.velocity, 0.0
        before = self._predicted_place(observation) if record.role is Role.POSITION else ZERO
        # With no heading, or at the start, the estimate is too unsure in a manoeuvre to show a jump.
        is_sure = gains.heading is not UNKNOWN or self.tilt_sigma < _CALM_TILT
        was_following = gains.is_following and time > _STARTING and is_sure
        outcome = self._update(observation, epoch)
        strapdown.corrections += complex(*subtract(state.velocity, velocity)[:2])
        strapdown.expected_corrections += gains.due_corrections
        if not is_motion or observation.is_pseudo:
            return outcome
        if outcome.is_rejected and strapdown.records.is_outvoted(record, time):
            return outcome
        if outcome.innovation:
            strapdown.inflation.add(record.topic, outcome, time, record.role)
        if record.role is Role.POSITION and not observation.may_jump:
            slow = record.slow_error.unmodelled[0] + observation.delay_variance * norm(epoch.velocity) ** 2
            moved = subtract(self._predicted_place(observation), before)
            knows_heading = gains.heading is not UNKNOWN
            strapdown.inflation.add_fix(record.topic, outcome, moved, slow, was_following, knows_heading)
        return outcome

    def answer_rejection(self, record: AidRecord, outcome: Outcome, may_jump: bool) -> None:
        self._recovery.answer_rejection(record, outcome, may_jump)

    def handle(self, event: events.Event) -> None:
        gains, covariance, restarts = self._gains, self.covariance, self._restarts
        match event:
            case events.ParameterDrift(name, variance):
                covariance.widen(covariance.rows_of(name), variance)
            case events.HiddenInPosition(name, effect):
                covariance.add_to_position(name, effect)
            case events.FieldSample(field):
                self._gyro_at_rest.note_field(self._strapdown.time, field)
            case events.PositionWander(variance) if variance:
                gains.loosen_translation(0.0, sqrt(variance))
            case events.ParameterDecay(name, kept, variance):
                covariance.decay(name, kept, variance)
            case events.NewParameter(name, _, extra):
                covariance.renew(name, extra)
            case events.GyroBias(value, variances):
                gains.correct_parameter(GYRO_BIAS, value, variances)
            case events.NewHeading(correction, sigma):
                restarts.set_heading(correction, sigma)
            case events.KnownAttitude(attitude, sigma):
                restarts.set_attitude(attitude, sigma)
            case events.PositionJump(sigma):
                restarts.allow_for_step(0.0, sigma)
            case events.SpeedStep(sigma):
                restarts.allow_for_step(sigma, 0.2 * sigma)
            case events.FailedModel(sigma):
                restarts.allow_for_step(sigma, _UNNOTICED * sigma)
            case events.KnownTranslation(velocity_sigma, position_sigma):
                gains.forget_translation(velocity_sigma, position_sigma)
                restarts.begin_alignment()
            case events.UnknownAttitude():
                restarts.forget_rest()
                self._recovery.realign()
            case events.Exclusion(topic, _, has_done_harm):
                # One that the gate has kept out has done none, whatever it read.
                has_done_harm &= self._strapdown.time - self._strapdown.records.last_of(topic) < PATIENCE
                if has_done_harm:  # they were made with it
                    restarts.forget_checkpoints()
                if has_done_harm or self.heading is not CONFIRMED:
                    self._recovery.realign()
                if restarts.is_in_question:
                    restarts.in_question_since = self._strapdown.time - _LOOK_BACK
            case events.FittedState():
                self._recovery.take(event)
            case events.LostSamples(missed):
                # Interpolating the input leaves about a third of its recent variance.
                variances = (
                    self._strapdown.monitor.recent().variance * missed**2 * min(missed / 0.5, 1.0) / 3.0
                )
                gains.loosen_attitude(variances[:3].max())
                gains.loosen_translation(sqrt(variances[3:].max()), 0.0)
            case Crossing():
                self._cross(event)

    def _update(self, observation: Observation, epoch: Epoch) -> Outcome:
        gains, state = self._gains, self._gains.state
        _, _, c_v, c_p = observation.measurement
        observation.measurement = aged(observation.measurement, epoch.since, state.gravity)
        if (c_v or c_p) and epoch.age > _NO_AGE:
            # Ageing integrated the accelerometer, errors and all. Without this they would seem observable.
            weight = epoch.age * (c_v - 0.5 * c_p * epoch.age)
            attitude, effects = midway(epoch.attitude, state.attitude), observation.sensitivities
            effects[ACCEL_BIAS] = columns(attitude, (weight, weight, weight))
            effects[ACCEL_SCALE] = columns(attitude, scale(epoch.since[1], weight / epoch.age))
        if gains.heading is UNKNOWN:  # an antenna's place says nothing without it
            effects = observation.sensitivities
            observation.sensitivities = {
                n: e for n, e in effects.items() if not self._strapdown.calibration[n].is_antenna
            }
        if observation.needs_heading and gains.heading is UNKNOWN:
            if self._strapdown.time - self._strapdown.records.last_absolute < PATIENCE:
                return Outcome(0.0)
            self._allow_for_any_direction()
        return gains.correct(observation)

    def _predicted_place(self, observation: Observation) -> Vector:
        """Of a fix, give or take a constant. Only its change by a correction is of use."""
        place = self._gains.state.position
        for name, effects in observation.sensitivities.items():
            parameter = self._strapdown.calibration[name]
            if not (parameter.is_wander or name in (ACCEL_BIAS, ACCEL_SCALE)):
                for index, value in enumerate(parameter.value):
                    place = add_scaled(place, as_vector(effects[3 * index : 3 * index + 3]), value)
        return place

    def _allow_for_any_direction(self) -> None:
        """With neither a heading nor GNSS, the wheels keep the speed right, but it may point anywhere."""
        position = self._gains.state.position
        start, farthest = self._unoriented or (position, 0.0)
        distance = max(norm(subtract(position, start)), farthest)
        self._gains.loosen_translation(0.0, sqrt(distance**2 - farthest**2))
        self._unoriented = (start, distance)

    def _end_outage(self, duration: float) -> None:
        if self._unoriented:
            self._unoriented = None
            self.handle(events.SpeedStep(norm(self._gains.state.velocity)))
        if duration > _LONG_OUTAGE:
            sigmas = self._gains.state_covariance().diagonal() ** 0.5
            self._strapdown.inflation.note_outage(float(sigmas[6:8].max() ** 2))
            self.handle(events.KnownTranslation(10.0 * sigmas[3:6].max(), 10.0 * sigmas[6:].max()))

    def _cross(self, crossing: Crossing) -> None:
        gains = self._gains
        place = sqrt(gains.state_covariance().diagonal()[6:8].max() + crossing.shift_sigma**2)
        gains.forget_translation(crossing.speed_sigma, place)
        gains.turn(gains.state.about_vertical(crossing.turn))
        gains.covariance.widen(TILT, (_GROUND_TILT * min(crossing.shift_sigma, 3.0)) ** 2)
        gains.covariance.widen(YAW, crossing.turn_sigma**2)
        self._restarts.forget_rest()
        self._restarts.begin_alignment()


def _take_over(strapdown: Strapdown, before: GainLaw, learnt: dict[str, Array]) -> AutomaticGains:
    attitude_variances, knows_heading = (
        before.state_covariance().diagonal()[:3],
        before.heading is not UNKNOWN,
    )
    gains = AutomaticGains(strapdown.state, strapdown.calibration)
    velocity, _, position = strapdown.state.sigma
    gains.forget_translation(sqrt(velocity) + 1.0, sqrt(position) + 1.0)
    for name, variances in learnt.items():
        gains.covariance.reset(gains.covariance.rows_of(name), 4.0 * variances)
    # The fixed gains' variances allow for biases that are not known.
    north, east, yaw = attitude_variances * (0.1 if learnt and knows_heading else 1.0)
    gains.covariance.reset(TILT, min(max(north, east), ROUGH_TILT**2))
    if knows_heading and (learnt or strapdown.time > _SETTLING):
        gains.set_heading(0.0, sqrt(yaw))
    return gains
