"""The ways in which automatic gains give up part of the estimate, and what they fall back on."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from math import atan2, inf, sqrt

import numpy as np

from ...observer.automatic_gains import AutomaticGains
from ...observer.calibration import (
    ACCEL_BIAS,
    GYRO_BIAS,
)
from ...observer.covariance import ATTITUDE, BIASES, POSITION, SCALES, TILT, VELOCITY, YAW
from ...observer.vectors import (
    IDENTITY,
    Array,
    Matrix,
    Vector,
    as_array,
    multiply,
    norm,
    rotate,
    scale,
    shortest_turn,
    transpose,
)
from .events import FittedState
from .strapdown import Strapdown

FOUND_SIGMA = 0.1  # rad, of a heading that the motion has just shown
UNKNOWN_SPEED = 50.0  # m/s, 1σ
UNKNOWN_PLACE = 1e3  # m, 1σ
ROUGH_TILT = 0.4  # rad, 1σ: what the accelerometer alone says in a manoeuvre
_CHECKPOINT_PERIOD = 6.0  # s; longer than it takes to notice an upset
_JUST_BEGUN = 1.5  # s
_LARGEST_OFFSET = 3.0  # m/s²
_CAUTION = 2.0  # on a checkpoint's σ
_LONGEST_LAG = 0.5  # s
_CONFIRMED = 12.0  # χ² of three errors
_TILT_TOLERANCE = 0.02  # rad

_Checkpoint = dict[str, tuple[list[float], Array]]  # each parameter's value and σ


class Restarts:
    def __init__(self, strapdown: Strapdown, gains: AutomaticGains) -> None:
        self._strapdown = strapdown
        self._gains, self._calibration = gains, gains.covariance.calibration
        self.lever = 0.0  # m from the IMU to the point whose position is measured
        self.in_question_since = -inf  # the motion from then on is to confirm the attitude; ∞ once it has
        self._checkpoints: deque[_Checkpoint] = deque(maxlen=2)
        self._checkpoint_time = 0.0
        self._gyro_bias_at_rest = self._calibration[GYRO_BIAS].value
        # When that was measured, and its σ. These serve one restart: if a second is needed, they are suspect.
        self._rest: tuple[float, Array] | None = None

    @property
    def is_in_question(self) -> bool:
        return self.in_question_since < inf

    def keep_checkpoint(self, time: float) -> None:
        """An upset spoils the calibration before it is noticed, so an earlier one is kept."""
        if not self.is_in_question and time - self._checkpoint_time >= _CHECKPOINT_PERIOD:
            self._checkpoint_time, covariance = time, self._gains.covariance
            self._checkpoints.append(
                {
                    name: (self._calibration[name].value, _CAUTION * np.sqrt(covariance.variance(rows)))
                    for name, rows in covariance.rows.items()
                }
            )

    def trust_last_checkpoint(self) -> None:
        """A jolt is noticed at once, so no upset can have spoilt even the newer one."""
        if len(self._checkpoints) > 1:
            self._checkpoints.popleft()

    def forget_checkpoints(self) -> None:
        self._checkpoints.clear()

    def forget_rest(self) -> None:
        """After a gap in the IMU's readings. It may have restarted, with another bias."""
        self._rest = None

    def know_gyro_bias(self, bias: Array, sigmas: Array) -> None:
        """From a standstill, which needs no attitude."""
        self._gyro_bias_at_rest, self._rest = bias.tolist(), (self._strapdown.time, sigmas)

    def allow_for_step(self, velocity_sigma: float, position_sigma: float) -> None:
        self._gains.loosen_translation(velocity_sigma, position_sigma)
        if self.is_in_question:
            self.begin_alignment()  # its window must not span the step

    def end_alignment(self) -> None:
        self.in_question_since = inf
        self._gains.confirm_heading()

    def begin_alignment(self) -> None:
        """Have the coming motion confirm the attitude, or overrule it."""
        self._gains.question_heading()
        if self._strapdown.time > _JUST_BEGUN:  # or else the past may hold more than this estimate has seen
            self.in_question_since = self._strapdown.time

    def trusted_biases(self) -> tuple[Array, Array]:
        values, sigmas = zip(*map(self._trusted, (GYRO_BIAS, ACCEL_BIAS)), strict=True)
        return np.concatenate(values), np.concatenate(sigmas) + 1e-6

    def realign(self, force: Vector) -> None:
        """Take the tilt from the specific force, and find the heading anew."""
        gains, state = self._gains, self._gains.state
        gains.forget_translation(UNKNOWN_SPEED, UNKNOWN_PLACE)
        gains.turn(shortest_turn(rotate(state.attitude, force), scale(state.gravity, -1.0)))
        gains.covariance.reset(TILT, ROUGH_TILT**2)
        gains.forget_heading()
        self._restore_calibration()
        # A force that is stronger or weaker than gravity may have an offset of that size.
        excess = min(abs(norm(force) - norm(state.gravity)), _LARGEST_OFFSET)
        gains.covariance.widen(
            gains.covariance.rows[ACCEL_BIAS], np.square(scale(force, excess / (norm(force) + 1e-9)))
        )
        self.begin_alignment()
        self._rest = None

    def set_heading(self, correction: float, sigma: float) -> None:
        """Take the heading from a sensor, or from the user."""
        with self._new_pivot():
            self._gains.set_heading(correction, sigma)

    def set_attitude(self, attitude: Matrix, sigma: float) -> None:
        """The tilt is taken only if it is better known than the estimate's."""
        gains = self._gains
        turn = multiply(attitude, transpose(gains.state.attitude))
        with self._new_pivot():
            if sigma < gains.tilt_sigma:
                gains.turn(turn)
                gains.covariance.reset(TILT, sigma**2)
                turn = IDENTITY
            gains.set_heading(atan2(turn[3] - turn[1], turn[0] + turn[4]), sigma)

    def agrees_with(self, fit: FittedState) -> bool:
        turn = as_array(multiply(fit.attitude, transpose(self._gains.state.attitude)))
        if turn.trace() < 2.0:
            return False
        difference = 0.5 * (turn - turn.T)[(2, 0, 1), (1, 2, 0)]
        spread = fit.covariance[:3, :3] + np.diag([_TILT_TOLERANCE, _TILT_TOLERANCE, FOUND_SIGMA]) ** 2
        return bool(difference @ np.linalg.solve(spread, difference) < _CONFIRMED)

    def began_worse_than(self, fit: FittedState) -> bool:
        """Then the calibration was learnt with a worse heading than the fit's, as beside a skewed compass."""
        return abs(self._gains.heading_corrections) > max(sqrt(fit.covariance[YAW, YAW]), FOUND_SIGMA)

    def adopt(self, fit: FittedState, inputs: Array) -> None:
        """Start again from what the alignment found. `inputs` are the IMU's recent mean readings."""
        gains, covariance = self._gains, self._gains.covariance
        theirs, own = fit.covariance.diagonal(), gains.state_covariance().diagonal()
        is_better_placed = theirs[POSITION].max() < own[POSITION].max()  # as between sparse fixes
        if is_better_placed:
            gains.state.velocity, gains.state.position = fit.velocity, fit.position
            gains.forget_translation(sqrt(theirs[VELOCITY].max()), sqrt(theirs[POSITION].max()))
        with self._new_pivot(0.0 if is_better_placed else _LONGEST_LAG):
            gains.turn(multiply(fit.attitude, transpose(gains.state.attitude)))
            gains.set_heading(0.0, 0.0)
            self._restore_calibration(keep=tuple(self._wanders()))
        followed = 1.0 - theirs[BIASES] / (theirs[BIASES] + self.trusted_biases()[1] ** 2)
        self._calibration[GYRO_BIAS].set(fit.biases[:3])
        self._calibration[ACCEL_BIAS].set(fit.biases[3:])
        for name, (value, variance) in fit.others.items():
            if name in self._calibration and variance < self._calibration[name].sigma ** 2:
                self._calibration[name].set(np.clip([value], *self._calibration[name].bounds))
                covariance.reset(covariance.rows_of(name), variance)
        covariance.reset(ATTITUDE, 0.0)
        rows = np.ix_(*[np.r_[ATTITUDE, BIASES]] * 2)
        covariance.matrix[rows] = fit.covariance[rows]
        covariance.widen(YAW, (0.5 * FOUND_SIGMA) ** 2)
        change = np.eye(len(covariance.matrix))
        change[BIASES, SCALES] = np.diag(-followed * inputs)  # its biases took up the scales' errors
        covariance.transform(change)
        self._checkpoints.clear()  # if this fails too, they are not to be trusted
        self._rest = None

    def _trusted(self, name: str) -> tuple[list[float], Array]:
        parameter = self._calibration[name]
        widest = parameter.sigma * np.ones(len(parameter.value))
        if self._checkpoints and name in self._checkpoints[0]:
            value, sigma = self._checkpoints[0][name]
            return value, np.minimum(sigma, widest) if name in (GYRO_BIAS, ACCEL_BIAS) else widest
        if name == GYRO_BIAS and self._rest:
            time, sigma = self._rest
            widest = np.minimum(np.hypot(sigma, parameter.walk * sqrt(self._strapdown.time - time)), widest)
        # What was learnt since may have been learnt with a wrong attitude.
        return self._gyro_bias_at_rest if name == GYRO_BIAS else parameter.initial, widest

    def _restore_calibration(self, keep: tuple[str, ...] = ()) -> None:
        covariance = self._gains.covariance
        for name, rows in covariance.rows.items():
            value, sigma = self._trusted(name)
            covariance.reset(rows, sigma**2)
            if name not in keep:
                self._calibration[name].set(value)

    def _wanders(self) -> list[str]:
        return [name for name in self._gains.covariance.rows if self._calibration[name].is_wander]

    @contextmanager
    def _new_pivot(self, delay: float = _LONGEST_LAG) -> Iterator[None]:
        """For a large turn. The position stays as wrong as the fixes' slow error has made it."""
        gains, covariance = self._gains, self._gains.covariance
        variances, wanders = gains.state_covariance().diagonal(), map(covariance.rows_of, self._wanders())
        wander = min(
            wanders, key=lambda rows: covariance.variance(rows)[0], default=None
        )  # the best source's
        shared = covariance.variance(wander).copy() if wander else np.zeros(3)
        # Without a heading the delay is not estimated, so the estimate has followed late measurements.
        lag = delay * norm(gains.state.velocity)
        swing = 2.0 * self.lever  # it is that point that has been placed, and the IMU turns about it
        swing += 2.0 * max((float(p.sigma) for p in self._calibration.values() if p.is_antenna), default=0.0)
        gains.forget_translation(
            sqrt(variances[3:6].max()) + min(lag, 3.0), sqrt(variances[6:].max()) + lag + swing
        )
        yield
        if wander:
            covariance.reset(wander, shared)
            change = np.eye(len(covariance.matrix))
            change[POSITION, wander] = -np.diag(np.minimum(variances[6:] / (shared + 1e-12), 1.0))
            covariance.transform(change)
