"""Automatic gains: each measurement is applied once, weighed by a covariance of state and calibration."""

from collections.abc import Collection
from math import inf, sqrt

import numpy as np

from ...observer.automatic_gains import AutomaticGains
from ...observer.calibration import ACCEL_BIAS, ACCEL_SCALE, GNSS_ANTENNA
from ...observer.covariance import HEADING, POSITION, TILT, YAW, in_plain_errors
from ...observer.gate import CAUTION, SOFT_GATE, Outcome
from ...observer.heading import UNKNOWN, HeadingState
from ...observer.increment import Increment
from ...observer.measurement import Observation
from ...observer.measurement import age as aged
from ...observer.vectors import (
    ZERO,
    Array,
    Matrix,
    Vector,
    as_vector,
    columns,
    midway,
    negated_columns,
    norm,
    packed,
    scale,
    scaled,
    subtract,
    transpose,
)
from ..readings import ABSOLUTE, INTERRUPTION, Role
from . import requests
from .aid_records import PATIENCE, AidRecord
from .diagnosis import Diagnosis
from .gap import Crossing
from .gyro_at_rest import GyroAtRest
from .law import GainLaw
from .mixture import CERTAIN, UNSEEN_OFFSET, weigh_given_values
from .reset import ROUGH_TILT, Reset
from .strapdown import Epoch, Strapdown

_SETTLING = 30.0  # s before the fixed gains' own heading is believed
_SETTLED_TILT = 0.1  # rad, 1σ
_CALIBRATED = 0.1  # of the fixed gains' variances, which allow for biases that are not known
_NO_AGE = 0.01  # s; the accelerometer's errors do nothing in less
_GROUND_TILT = 0.03  # rad for each metre, 1σ: how the slope may change in a gap
_TURNING_TIME = 0.2  # s in which a velocity that pointed anywhere is set right
_LOST_MOTION = 0.5  # s of lost samples, from which on the ends say nothing of the motion between
_SURE = 0.995  # a probability
_EXACT = 1e-6  # m²
_NOWHERE = 30.0**2  # m² of the position, beyond which a height is not linear in the errors


class AutomaticLaw(GainLaw):
    def __init__(self, strapdown: Strapdown, before: GainLaw, learnt: dict[str, Array]) -> None:
        """`learnt` has the calibration's variances, if automatic gains have run before."""
        self._strapdown = strapdown
        self.gains = _take_over(strapdown, before, learnt)
        self.covariance = self.gains.covariance
        self.diagnosis = Diagnosis(strapdown, self.gains)
        self.reset = Reset(strapdown, self.gains, self.diagnosis)
        self.mixture = weigh_given_values(self.covariance, strapdown.state.levers())
        self._gyro_at_rest = GyroAtRest()
        self._unoriented: tuple[Vector, float] | None = None  # where wheels alone took over, and how far away
        self._unplaced = 0.0  # m² of the position, which are kept out of P until one is measured

    @property
    def heading(self) -> HeadingState:
        return self.gains.heading

    @property
    def tilt_sigma(self) -> float:
        return self.gains.tilt_sigma

    @property
    def yaw_sigma(self) -> float:
        return sqrt(abs(self.covariance.matrix.item(YAW, YAW)) + self.gains.unmodelled[YAW])

    @property
    def speed_sigma(self) -> float:
        """The larger of north and east. It is asked for often, and needs only a corner of P."""
        x, y, z = self.gains.state.levers()[0]
        corner = self.covariance.matrix[:5, :5]
        rows = packed((0.0, z, -y, 1.0, 0.0, -z, 0.0, x, 0.0, 1.0)).reshape(2, 5)
        spread = rows.dot(corner).dot(rows.T)
        return sqrt(abs(max(spread.item(0), spread.item(3))))

    def variance_of(self, name: str) -> Array | None:
        return self.covariance.variance(name) if name in self.covariance.rows else None

    def configure(self, switched_off: Collection[str]) -> None:
        self.covariance.refresh_parameters()

    def state_covariance(self) -> Array:
        return in_plain_errors(self.covariance.matrix, self.gains.state.levers()) + np.diag(self.unmodelled())

    def unmodelled(self) -> tuple[float, ...]:
        """The variances of attitude, velocity and position that P leaves out."""
        horizontal = self._unplaced
        if self.heading is UNKNOWN:
            horizontal += self.reset.lever**2
        if GNSS_ANTENNA in self.mixture.probabilities:  # an offset that is too small to show
            covered = (1.0 - CERTAIN) * self.covariance.variance(GNSS_ANTENNA).sum()
            horizontal += 0.5 * max(UNSEEN_OFFSET - covered, 0.0)
        return (*self.gains.unmodelled, *ZERO, horizontal, horizontal, self._unplaced)

    def attitude_for_compass(self, epoch: Epoch) -> tuple[Matrix, bool] | None:
        return None if self.tilt_sigma > _SETTLED_TILT else (epoch.attitude, self.heading is not UNKNOWN)

    def is_sane(self) -> bool:
        variances = self.covariance.matrix.diagonal().tolist()
        return sum(variances) < inf and min(variances) >= 0.0

    def step(self, increment: Increment, reckoned: Increment) -> None:
        self.gains.state.follow(reckoned)

    def catch_up(self, duration: float) -> None:
        self.gains.propagate(duration, self._strapdown.history.start, self._strapdown.noise)
        if self.heading is UNKNOWN and not self.reset.is_in_question:
            self.reset.begin_alignment()

    def review(self, has_block: bool) -> None:
        """Call after the corrections. `has_block` if the IMU's monitor has a new block."""
        if has_block:
            self._strapdown.read_calibration()  # the corrections have just changed it
            self._read_resting_gyro()
            if self.heading is UNKNOWN:
                self._level()
        self._settle_antenna()
        self.diagnosis.review(has_block)
        self.reset.review()
        self.diagnosis.review(False)  # a reset begins a new journal

    def _settle_antenna(self) -> None:
        """An antenna stays where it is. Left open, the question would let a false fix answer it."""
        is_sure = self.mixture.probabilities.get(GNSS_ANTENNA, 0.0) > _SURE
        if is_sure and _EXACT < self.covariance.variance(GNSS_ANTENNA).max() < 2.0 * UNSEEN_OFFSET:
            self.gains.correct_parameter(GNSS_ANTENNA, ZERO[:2], _EXACT / 10)

    def _read_resting_gyro(self) -> None:
        strapdown = self._strapdown
        rest = self._gyro_at_rest
        if not (observation := rest.observe(strapdown, lambda: self.speed_sigma)):
            return
        record = rest.record
        is_first = record.topic not in strapdown.records
        strapdown.records[record.topic] = record
        outcome = self.correct(observation, strapdown.epoch(0.0), record, is_main=True)
        record.add(outcome, strapdown.time)
        agrees = outcome.test_ratio < 1.0 and not record.is_faulty
        if agrees or (is_first and self.reset.is_in_question):
            self.reset.trusted.note_rest(rest.mean, rest.sigmas)
            if not agrees:  # the bias is far beyond noise.gyro_bias, and has spoilt the estimate so far
                self.reset.realign()

    def _level(self) -> None:
        """Without a heading only gravity shows the tilt: −g = R f, but for the manoeuvre."""
        strapdown = self._strapdown
        block = strapdown.monitor.blocks[-1]
        epoch = strapdown.epoch(0.5 * block.duration)
        force = strapdown.calibrated(tuple(block.mean.tolist()))[3:]
        variance = (self.gains.manoeuvre.density + max(strapdown.noise[3:])) / block.duration
        measurement = (scale(strapdown.state.gravity, -1.0), as_vector(force), 0.0, 0.0)
        effect = negated_columns(epoch.attitude)
        variances = (variance, variance, inf)
        axes = transpose(strapdown.frame.level)
        self._update(Observation(measurement, variances, axes, sensitivities={ACCEL_BIAS: effect}), epoch)

    def correct(self, observation: Observation, epoch: Epoch, record: AidRecord, is_main: bool) -> Outcome:
        strapdown = self._strapdown
        if not is_main:
            return self._update(observation, epoch)
        self.diagnosis.prepare(observation, record, epoch.attitude)
        if record.role in ABSOLUTE and self._unoriented:
            self._unoriented = None
            speed = norm(strapdown.state.velocity)
            self.reset.allow_for_step(speed, _TURNING_TIME * speed)
        if record.role is Role.POSITION:
            self.reset.lever = norm(observation.measurement[1])
            self._restore_place()
        if record.role is Role.HEIGHT and strapdown.unaided_for(Role.POSITION) == inf:
            self._set_place_aside()
        outcome = self._update(observation, epoch)
        if record.role is Role.POSITION and outcome.horizontal > SOFT_GATE:
            self._allow_for_miss(record, outcome)
        return outcome

    def _allow_for_miss(self, record: AidRecord, outcome: Outcome) -> None:
        """Where readings are far apart no hypothesis is tested, so the estimate may be the one at fault."""
        wait = self._strapdown.time - record.last_tried
        if record.resumed == record.last_tried and INTERRUPTION < wait < inf:
            unused = outcome.residual * (1.0 - SOFT_GATE / outcome.horizontal)
            self.reset.allow_for_step(unused / wait, unused)

    def _set_place_aside(self) -> None:
        """The vertical turns from place to place, so a height would seem to show where the vehicle is."""
        if (variance := self.covariance.matrix.item(6, 6)) > _NOWHERE:
            self._unplaced += variance
            self.covariance.reset(POSITION, 0.0)

    def _restore_place(self) -> None:
        if self._unplaced:
            self.covariance.widen(POSITION, self._unplaced)
            self._unplaced = 0.0

    def grant(self, request: requests.Request) -> None:
        covariance = self.covariance
        match request:
            case requests.ParameterDrift(name, variance, kept):
                if kept < 1.0:
                    covariance.decay(name, kept, variance)
                covariance.widen(covariance.rows_of(name), variance)
            case requests.HiddenInPosition(name, effects):
                covariance.add_to_position(name, packed(effects).reshape(-1, 3).T)
            case requests.FieldSample(field):
                self._gyro_at_rest.note_field(self._strapdown.time, field)
            case requests.NewParameter(name, _, extra):
                covariance.renew(name, extra)
            case requests.PositionJump(sigma):
                self.reset.allow_for_step(0.0, sigma)

    def set_heading(self, correction: float, sigma: float) -> None:
        self.reset.set_heading(correction, sigma)

    def forget_attitude(self) -> None:
        self.reset.trusted.forget_rest()
        self.reset.realign()

    def know_translation(self, velocity_sigma: float, position_sigma: float) -> None:
        self._restore_place()
        self.reset.begin_alignment()
        self.gains.forget_translation(velocity_sigma, position_sigma)

    def allow_for_lost_samples(self, duration: float) -> None:
        """Interpolating the input leaves about a third of its recent variance."""
        variances = self._strapdown.monitor.variances() * duration**2 * min(duration / _LOST_MOTION, 1.0) / 3
        self.gains.loosen_attitude(variances[:3].max())
        self.gains.loosen_translation(sqrt(variances[3:].max()), 0.0)

    def _update(self, observation: Observation, epoch: Epoch) -> Outcome:
        strapdown = self._strapdown
        state = strapdown.state
        effects = observation.sensitivities
        _, _, c_v, c_p = observation.measurement
        observation.measurement = aged(observation.measurement, epoch.since, state.gravity)
        if (c_v or c_p) and epoch.age > _NO_AGE:
            # Ageing integrated the accelerometer, errors and all. Without this they would seem observable.
            weight = epoch.age * (c_v - 0.5 * c_p * epoch.age)
            attitude = midway(epoch.attitude, state.attitude)
            effects[ACCEL_BIAS] = transpose(scaled(attitude, weight))
            effects[ACCEL_SCALE] = columns(attitude, scale(epoch.since[1], weight / epoch.age))
        if self.heading is UNKNOWN or strapdown.is_imu_in_doubt:
            # Only a known motion shows an antenna's place.
            observation.sensitivities = {
                n: e for n, e in effects.items() if not strapdown.calibration[n].is_antenna
            }
        if self.heading is UNKNOWN and observation.needs_heading:
            if strapdown.outage < PATIENCE:
                return Outcome(0.0)
            self._allow_for_any_direction()
        velocity = state.velocity
        self.gains.due_corrections = 0.0
        outcome = self.gains.correct(observation)
        strapdown.corrections += complex(*subtract(state.velocity, velocity)[:2])
        strapdown.expected_corrections += self.gains.due_corrections
        return outcome

    def _allow_for_any_direction(self) -> None:
        """With neither a heading nor GNSS, the wheels keep the speed right, but it may point anywhere."""
        position = self.gains.state.position
        start, farthest = self._unoriented or (position, 0.0)
        distance = max(norm(subtract(position, start)), farthest)
        self.gains.loosen_translation(0.0, sqrt(distance**2 - farthest**2))
        self._unoriented = (start, distance)

    def cross(self, crossing: Crossing) -> None:
        gains = self.gains
        place = sqrt(gains.state_covariance().diagonal()[6:8].max() + crossing.shift_sigma**2)
        gains.forget_translation(crossing.speed_sigma, place)
        gains.turn(gains.state.about_vertical(crossing.turn))
        gains.covariance.widen(TILT, min(_GROUND_TILT * crossing.shift_sigma, _SETTLED_TILT) ** 2)
        gains.covariance.widen(HEADING, crossing.turn_sigma**2)
        self.reset.trusted.forget_rest()
        self.reset.begin_alignment()


def _take_over(strapdown: Strapdown, before: GainLaw, learnt: dict[str, Array]) -> AutomaticGains:
    attitude_variances = before.state_covariance().diagonal()[:3]
    knows_heading = before.heading is not UNKNOWN
    gains = AutomaticGains(strapdown.state, strapdown.calibration)
    velocity, _, position = strapdown.state.sigma
    gains.forget_translation(sqrt(velocity) + 1.0, sqrt(position) + 1.0)
    for name, variances in learnt.items():
        gains.covariance.reset(gains.covariance.rows_of(name), CAUTION**2 * variances)
    north, east, yaw = attitude_variances * (_CALIBRATED if learnt and knows_heading else 1.0)
    gains.covariance.reset(TILT, min(max(north, east), ROUGH_TILT**2))
    if knows_heading and (learnt or strapdown.time > _SETTLING):
        gains.set_heading(0.0, sqrt(yaw))
    return gains
