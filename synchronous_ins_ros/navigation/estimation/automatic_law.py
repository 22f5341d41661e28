"""Automatic gains: each measurement is applied once, weighed by a covariance of state and calibration."""

from math import inf, sqrt
from typing import TYPE_CHECKING, Any

from ...observer.automatic_gains import AutomaticGains
from ...observer.calibration import ACCEL_BIAS, ACCEL_SCALE, GNSS_DELAY, GYRO_BIAS
from ...observer.covariance import TILT, YAW
from ...observer.gate import Outcome
from ...observer.increment import Increment
from ...observer.measurement import Observation
from ...observer.measurement import age as aged
from ...observer.vectors import (
    ZERO,
    Array,
    Matrix,
    Vector,
    columns,
    dot,
    exponential,
    midway,
    norm,
    scale,
    subtract,
)
from ..health import UnusableError
from .gap import Crossing
from .gyro_at_rest import GyroAtRest
from .law import Anchor, Epoch, GainLaw, Source
from .recovery import PATIENCE, Recovery
from .restarts import ROUGH_TILT, Restarts

if TYPE_CHECKING:
    from .estimator import Estimator

_SETTLING = 30.0  # s before the fixed gains' own heading is believed
_SETTLED_TILT = 0.1  # rad, 1σ
_STARTING = 5.0  # s
_CALM_TILT = 0.05  # rad, 1σ
_NO_AGE = 0.01  # s
_LONG_OUTAGE = 40.0  # s
_GROUND_TILT = 0.03  # rad, 1σ: how the slope may change in a gap
_NO_SUMS = ZERO + ZERO


class AutomaticLaw(GainLaw):
    def __init__(self, estimator: "Estimator", before: GainLaw, learnt: dict[str, Array]) -> None:
        """`learnt` has the calibration's variances, if automatic gains have run before."""
        self._estimator = estimator
        self._gains = _take_over(estimator, before, learnt)
        self._restarts = Restarts(self._gains)
        self._restarts.doubt_attitude()
        self._recovery = Recovery(estimator, self._gains, self._restarts)
        self._gyro_at_rest = GyroAtRest()
        self._sums = _NO_SUMS  # integrals of the rate and the force since the last catching up
        self._unoriented: tuple[Vector, float] | None = (
            None  # where wheels alone took over, and how far from it
        )

    @property
    def knows_heading(self) -> bool:
        return self._gains.knows_heading

    @property
    def tilt_sigma(self) -> float:
        return self._gains.tilt_sigma

    @property
    def is_settled(self) -> bool:
        return self._gains.is_settled

    @property
    def is_heading_provisional(self) -> bool:
        return self._restarts.alignment is not None

    def learnt(self) -> dict[str, Array]:
        covariance = self._gains.covariance
        return {name: covariance.variance(rows).copy() for name, rows in covariance.rows.items()}

    def configure(self) -> None:
        self._gains.covariance.refresh_parameters()

    def step(self, increment: Increment, reckoned: Increment, rate: Vector, force: Vector) -> None:
        self._gains.state.follow(reckoned)
        (a, b, c, d, e, f), (wx, wy, wz), (ax, ay, az), dt = self._sums, rate, force, increment[3]
        self._sums = (a + wx * dt, b + wy * dt, c + wz * dt, d + ax * dt, e + ay * dt, f + az * dt)

    def catch_up(self, duration: float) -> None:
        estimator, sums, self._sums = self._estimator, self._sums, _NO_SUMS
        self._gains.propagate(duration, sums[:3], sums[3:], estimator.noise(estimator.loose_wander))
        means = [total / duration + bias for total, bias in zip(sums, estimator.biases, strict=True)]
        self._restarts.window.add_step(duration, means)
        if not (self._gains.knows_heading or self._restarts.alignment):
            self._restarts.doubt_attitude()

    def apply(self, source: Source, reading: Any, epoch: Epoch) -> Outcome:
        estimator = self._estimator
        if not (weight := estimator.settings[f"trust.{source.name}"]):
            raise UnusableError(f"trust.{source.name} is 0")
        observation = source.observe(reading, epoch, estimator)
        observation.weight = max(weight, 1e-6)
        before, is_motion = estimator.state.position, any(observation.measurement[2:])
        velocity, self._gains.due_corrections = estimator.state.velocity, 0.0
        # With no heading, or at the start, the estimate is no account of its own in a manoeuvre.
        is_sure = self.knows_heading or self.tilt_sigma < _CALM_TILT
        was_following = self._gains.is_following and estimator.time > _STARTING and is_sure
        outcome = self._correct(observation, epoch)
        if is_motion and source.is_witness:  # even if it was rejected: the estimate may be what is wrong
            self._restarts.window.add(source.topic, observation)
        estimator.ledger.pulled += complex(*subtract(estimator.state.velocity, velocity)[:2])
        estimator.ledger.due_pulls += self._gains.due_corrections
        source.review(outcome, estimator)
        if is_motion and outcome.innovation and source.is_witness:
            estimator.doubt.add(source.topic, outcome, estimator.time)
        if source.anchor is Anchor.POSITION:
            moved = subtract(estimator.state.position, before)
            delay = self.variance_of(GNSS_DELAY)
            lag = 0.0 if delay is None else float(delay[0]) * dot(epoch.velocity, epoch.velocity)
            estimator.doubt.add_fix(
                outcome,
                moved,
                estimator.loose_wander[0] + lag,
                estimator.time,
                was_following,
                self.knows_heading,
            )
        if source.anchor:
            self._recovery.review(source.anchor, outcome)
        return outcome

    def _correct(self, observation: Observation, epoch: Epoch) -> Outcome:
        gains, state = self._gains, self._gains.state
        _, _, c_v, c_p = observation.measurement
        observation.measurement = aged(observation.measurement, epoch.since, state.gravity)
        if (c_v or c_p) and epoch.age > _NO_AGE:
            # Ageing integrated the accelerometer, errors and all. Without this they would seem observable.
            weight = epoch.age * (c_v - 0.5 * c_p * epoch.age)
            attitude, effects = midway(epoch.attitude, state.attitude), observation.sensitivities
            effects[ACCEL_BIAS] = columns(attitude, (weight, weight, weight))
            effects[ACCEL_SCALE] = columns(attitude, scale(epoch.since[1], weight / epoch.age))
        if observation.needs_heading and not gains.knows_heading:
            if self._estimator.time - self._estimator.ledger.last_gnss < PATIENCE:
                return Outcome(0.0)
            self._allow_for_any_direction()
        return gains.correct(observation)

    def _allow_for_any_direction(self) -> None:
        """With neither a heading nor GNSS, the wheels keep the speed right, but it may point anywhere."""
        position = self._gains.state.position
        start, farthest = self._unoriented or (position, 0.0)
        distance = max(norm(subtract(position, start)), farthest)
        self.allow_for_wander(distance**2 - farthest**2)
        self._unoriented = (start, distance)

    def state_covariance(self) -> Array:
        covariance, (horizontal, vertical) = self._gains.state_covariance(), self._estimator.loose_wander
        if horizontal or vertical:
            covariance.reshape(-1)[60::10] += (horizontal, horizontal, vertical)
        return covariance

    def attitude_for_compass(self, epoch: Epoch) -> tuple[Matrix, bool] | None:
        return None if self.tilt_sigma > _SETTLED_TILT else (epoch.attitude, self.knows_heading)

    def variance_of(self, name: str) -> Array | None:
        covariance = self._gains.covariance
        return covariance.variance(covariance.rows[name]) if name in covariance.rows else None

    def allow_for_speed_step(self, sigma: float) -> None:
        self._gains.loosen_translation(sigma, 0.2 * sigma)
        if self._restarts.alignment:
            self._restarts.doubt_attitude()  # its window must not span the step

    def correct_also(self, observation: Observation, epoch: Epoch) -> None:
        self._correct(observation, epoch)

    def know_translation(self, velocity_sigma: float, position_sigma: float) -> None:
        self._gains.forget_translation(velocity_sigma, position_sigma)
        self._restarts.doubt_attitude()

    def fade(self, name: str, kept: float, variance: Array) -> None:
        covariance = self._gains.covariance
        rows, parameter = covariance.rows_of(name), covariance.calibration[name]
        parameter.set(value * kept for value in parameter.value)
        covariance.matrix[rows] *= kept
        covariance.matrix[:, rows] *= kept
        covariance.widen(rows, variance * (1.0 - kept * kept))

    def note_gyro_bias(self, bias: Array, variances: Array) -> None:
        self._gains.correct_parameter(GYRO_BIAS, bias, variances)

    def start_anew(self) -> None:
        self._restarts.forget_window()
        self._recovery.realign()

    def allow_for_gap(self, crossing: Crossing) -> None:
        gains = self._gains
        place = sqrt(gains.state_covariance().diagonal()[6:8].max() + crossing.shift_sigma**2)
        gains.forget_translation(crossing.speed_sigma, place)
        gains.turn(exponential((0.0, 0.0, crossing.turn)))
        gains.covariance.widen(TILT, min(_GROUND_TILT * crossing.shift_sigma, 3.0 * _GROUND_TILT) ** 2)
        gains.covariance.widen(YAW, crossing.turn_sigma**2)
        self._restarts.forget_window()
        self._restarts.doubt_attitude()

    def distrust(self, topic: str) -> None:
        self._restarts.window.drop(topic)
        self._recovery.realign()
        if self._restarts.alignment:
            self._restarts.alignment.look_back()

    def is_sane(self) -> bool:
        variances = self._gains.covariance.matrix.diagonal().tolist()
        return sum(variances) < inf and min(variances) >= 0.0

    def review(self, has_block: bool) -> None:
        if has_block:
            self._gyro_at_rest.update(self._estimator, self._gains, self._restarts)
        self._recovery.review_attitude()

    def allow_for_lost_samples(self, missed: float) -> None:
        """Interpolating the input leaves about a third of its recent variance."""
        self._estimator.catch_up()
        variance = self._estimator.monitor.recent().variance * missed**2 * min(missed / 0.5, 1.0) / 3.0
        self._gains.loosen_attitude(variance[:3].max())
        self._gains.loosen_translation(sqrt(variance[3:].max()), 0.0)

    def allow_for_outage(self, duration: float) -> None:
        """After a long one the estimate is too far off for a linear correction, so it starts from GNSS."""
        if self._unoriented:
            self._unoriented = None
            self.allow_for_speed_step(norm(self._gains.state.velocity))
        if duration > _LONG_OUTAGE:
            sigmas = self._gains.state_covariance().diagonal() ** 0.5
            self._estimator.doubt.note_outage(float(sigmas[6:8].max() ** 2))
            self._gains.forget_translation(10.0 * sigmas[3:6].max(), 10.0 * sigmas[6:].max())
            self._restarts.doubt_attitude()

    def allow_for_jump(self, sigma: float) -> None:
        self._recovery.allow_for_jump(sigma)

    def allow_for_wander(self, variance: float) -> None:
        if variance:
            self._gains.loosen_translation(0.0, sqrt(variance))

    def allow_for_drift(self, name: str, variance: float | Array) -> None:
        covariance = self._gains.covariance
        covariance.widen(covariance.rows_of(name), variance)

    def renew(self, name: str, extra: Array | None = None) -> None:
        covariance = self._gains.covariance
        covariance.forget(name)
        covariance.refresh_parameters()
        if extra is not None:
            covariance.matrix[covariance.rows[name], covariance.rows[name]] += extra

    def note_field(self, field: Vector) -> None:
        self._gyro_at_rest.note_field(self._estimator.time, field)

    def take_heading(self, correction: float, sigma: float) -> None:
        self._restarts.set_heading(correction, sigma)


def _take_over(estimator: "Estimator", before: GainLaw, learnt: dict[str, Array]) -> AutomaticGains:
    attitude_variances = before.state_covariance().diagonal()[:3]
    gains = AutomaticGains(estimator.state, estimator.calibration)
    velocity, _, position = estimator.state.sigma
    gains.forget_translation(sqrt(velocity) + 1.0, sqrt(position) + 1.0)
    for name, variances in learnt.items():
        gains.covariance.reset(gains.covariance.rows_of(name), 4.0 * variances)
    # The fixed gains' variances allow for biases that are not known.
    north, east, yaw = attitude_variances * (0.1 if learnt and before.knows_heading else 1.0)
    gains.covariance.reset(TILT, min(max(north, east), ROUGH_TILT**2))
    if before.knows_heading and (learnt or estimator.time > _SETTLING):
        gains.set_heading(0.0, sqrt(yaw))
    return gains
