"""Time-varying gains for the same observer, from the covariance of its error.

Each measurement is applied once. Its residual is

    μ − μ̂ = ε × μ̂ + e c + D δθ + noise

where δθ is the calibration's error. The paper's pull, with K = Σ c / (r + cᵀ Σ c), moves the pivot and
shrinks e whatever the attitude error is. A Kalman update then gives the turn about the pivot, the
calibration's change, and whatever the pull left of e.
"""

from math import atan2, cos, inf, sin, sqrt
from typing import NamedTuple

import numpy as np

from .calibration import GYRO_BIAS, Calibration
from .covariance import ATTITUDE, POSITION, STATE_EYE, TILT, VELOCITY, YAW, Covariance, ImuNoise
from .heading import LOST_SIGMA, UNIFORM_VARIANCE, HeadingCheck, Manoeuvre
from .measurement import Observation
from .state import State
from .vectors import (
    Array,
    Matrix,
    Vector,
    add,
    as_array,
    as_vector,
    exponential,
    mean_array,
    multiply,
    norm,
    rotate,
    scale,
    skews,
    subtract,
)

SOFT_GATE = 12.0  # of the squared, normalised residual: beyond it a measurement counts for less,
HARD_GATE = 60.0  # and beyond this for nothing
_PIVOT_NOISE = 2e-3  # m²/s³ added to K_q, so that the pivot stays near even with a very good IMU
_LONGEST_FALL = 100.0  # m/s that the pivot may fall away before it is brought back
_PULLS_TO_SETTLE = 4  # until then a new pivot is finding the velocity, not following it
_CALM = 0.05  # rad of false tilt
_STATE = 9
_EYE = np.eye(3)


class Outcome(NamedTuple):
    residual: float  # |y − ŷ| on the measured axes
    horizontal: float = 0.0  # squared, normalised residual on the first two axes; 0 if not measured
    vertical: float = 0.0  # and on the third
    innovation: list[float] | None = None  # y − ŷ along the axes

    @property
    def is_rejected(self) -> bool:
        return max(self.horizontal, self.vertical) > HARD_GATE


class AutomaticGains:
    def __init__(self, state: State, calibration: Calibration) -> None:
        self.state = state
        self.covariance = Covariance(calibration)
        self.check = HeadingCheck()
        self.knows_heading = False
        self._manoeuvre = Manoeuvre()
        self._pulls = 0
        self._mark()

    @property
    def tilt_sigma(self) -> float:
        doubt = 0.0 if self.knows_heading else self._manoeuvre.false_tilt
        return sqrt(self.covariance.matrix[0, 0] + self.covariance.matrix[1, 1] + doubt**2)

    @property
    def is_settled(self) -> bool:
        return self.knows_heading and self.is_following

    @property
    def is_following(self) -> bool:
        """False while a new pivot is finding the velocity."""
        return self._pulls > _PULLS_TO_SETTLE

    def state_covariance(self) -> Array:
        """9×9: attitude, velocity, position."""
        covariance = self.covariance.of_state(self.state.levers())
        if not self.knows_heading:
            covariance[(0, 1, 2), (0, 1, 2)] += (*[self._manoeuvre.false_tilt**2] * 2, UNIFORM_VARIANCE)
        return covariance

    def propagate(self, duration: float, turn: Vector, push: Vector, noise: ImuNoise) -> None:
        """Catch up with the IMU steps that the state has taken since the last call."""
        state, covariance = self.state, self.covariance
        velocity, position = state.levers()
        attitude = mean_array(self._last_attitude, state.attitude)
        levers = (scale(add(velocity, self._last_lever), 0.5), position)
        covariance.propagate(duration, attitude, levers, turn, push, noise)
        state.relax(max(noise.accel) + _PIVOT_NOISE, noise.position[0], duration)
        self.check.fade(duration)
        if not self.knows_heading:
            stray = self._manoeuvre.noise(rotate(state.attitude, scale(push, 1.0 / duration)), duration)
            covariance.widen(slice(3, 5), stray * duration)
            if covariance.variance(YAW) > 1.0:
                covariance.reset(YAW, 0.0)
        elif covariance.variance(YAW) > LOST_SIGMA**2:
            self.forget_heading()
        if abs(velocity[2]) > _LONGEST_FALL:
            self._lift_pivot(velocity[2], position[2])
        self._mark()

    def correct(self, observation: Observation) -> Outcome:
        _, _, c_v, c_p = observation.measurement
        arm, predicted = self.state.arms(observation.measurement)
        jacobian, innovation = self._jacobian(observation, arm, predicted), np.array(subtract(arm, predicted))
        turning, axes = jacobian[:, ATTITUDE], _EYE if observation.axes is None else observation.axes
        jacobian, innovation = axes.dot(jacobian), axes.dot(innovation)
        cross = jacobian.dot(self.covariance.matrix)
        spread = cross.dot(jacobian.T)
        # The linear model's own error matters while the tilt is far from known.
        curvature = (self.tilt_sigma**2 * norm(predicted)) ** 2
        variances = [
            variance / min(observation.weight, 1.0) + curvature for variance in observation.variances
        ]
        expected = add(as_vector(variances), spread.diagonal().tolist())
        outcome = _gate(innovation.tolist(), expected, variances)
        if observation.weight > 1.0:  # after the gate, or more trust would reject more
            variances = [variance / observation.weight for variance in variances]
        if max(variances) == inf:
            used = np.isfinite(variances)
            if not used.any():
                return outcome
            cross, spread, innovation, axes = cross[used], spread[used][:, used], innovation[used], axes[used]
        error = self._update(cross, spread + np.diag([v for v in variances if v < inf]), innovation)
        change = STATE_EYE
        if (c_v or c_p) and max(variances[:2]) < inf:
            if self.knows_heading:
                self.check.add(arm, predicted, expected[0] + self.state.spread(c_v, c_p)[2])
            change = self._pull(c_v, c_p, variances[0], predicted, innovation.dot(axes), turning, error)
        self._apply(error, change)
        return outcome

    def correct_parameter(self, name: str, measured: Array, variances: Array) -> bool:
        """Use a direct measurement of a parameter, unless it disagrees with what is known."""
        covariance = self.covariance
        rows = covariance.rows_of(name)
        innovation = measured - covariance.calibration[name].value
        cross = covariance.matrix[rows].copy()
        spread = cross[:, rows] + np.diag(variances)
        if (innovation**2 / spread.diagonal()).sum() > SOFT_GATE:
            return False
        self._apply(self._update(cross, spread, innovation, is_about_state=False), STATE_EYE)
        return True

    def turn(self, rotation: Matrix, earlier_change: Array = STATE_EYE) -> None:
        """Turn the estimate about the pivot. The sensors' errors act in its own frame, so P turns with it."""
        self.state.turn(rotation)
        angle = atan2(rotation[3] - rotation[1], rotation[0] + rotation[4])
        change = STATE_EYE.copy()
        change[VELOCITY, VELOCITY] = change[POSITION, POSITION] = as_array(rotation)
        change[0, 0] = change[1, 1] = cos(angle)
        change[0, 1], change[1, 0] = -sin(angle), sin(angle)
        self.covariance.transform_state(change.dot(earlier_change))
        self.check.follow_turn(angle)
        self._mark()

    def forget_heading(self) -> None:
        self.knows_heading = False
        self.check, self._manoeuvre = HeadingCheck(), Manoeuvre()
        self.covariance.reset(YAW, 0.0)

    def set_heading(self, correction: float, sigma: float) -> None:
        self.turn(exponential((0.0, 0.0, correction)))
        if not self.knows_heading:
            self.covariance.widen(TILT, self._manoeuvre.false_tilt**2)
        self.knows_heading, self.check = True, HeadingCheck()
        self.covariance.reset(YAW, sigma**2)

    def forget_translation(self, velocity_sigma: float, position_sigma: float) -> None:
        """Start the pivot anew at the estimate, ready to believe the next measurements."""
        state = self.state
        state.pivot_velocity, state.pivot_position = state.velocity, state.position
        state.sigma = (float(velocity_sigma) ** 2, 0.0, float(position_sigma) ** 2)  # numpy's are slow
        self.covariance.reset(VELOCITY, velocity_sigma**2)
        self.covariance.reset(POSITION, position_sigma**2)
        self._pulls = 0
        self._mark()

    def loosen_translation(self, velocity_sigma: float, position_sigma: float) -> None:
        vv, vp, pp = self.state.sigma
        self.state.sigma = (vv + velocity_sigma**2, vp, pp + position_sigma**2)
        self.covariance.widen(VELOCITY, velocity_sigma**2)
        self.covariance.widen(POSITION, position_sigma**2)

    def loosen_attitude(self, variance: float) -> None:
        """Widen the attitude's variance alone, as gyro noise does."""
        effect = np.vstack([_EYE, skews(*self.state.levers())])
        self.covariance.matrix[:9, :9] += variance * effect @ effect.T

    def _jacobian(self, observation: Observation, arm: Vector, predicted: Vector) -> Array:
        covariance = self.covariance
        _, _, c_v, c_p = observation.measurement
        columns = [(covariance.rows_of(name), d) for name, d in observation.sensitivities.items()]
        jacobian = np.zeros((3, len(covariance.matrix)))
        for rows, sensitivity in columns:
            jacobian[:, rows] = sensitivity
        for axis in range(3):
            jacobian[axis, 3 + axis], jacobian[axis, 6 + axis] = c_v, c_p
        # Of μ and μ̂, use the one with less noise. For a direction that is μ, which is a constant.
        x, y, z = predicted if c_v or c_p else arm
        share = float(self.knows_heading)
        if share and (c_v or c_p):
            # Only motion shows the heading. Noise taken for motion would make a standing vehicle sure of it.
            squared, noise = x * x + y * y, self.state.spread(c_v, c_p)[2]
            share = 1.0 - noise / squared if squared > noise else 0.0
        jacobian[:, ATTITUDE] = ((0.0, z, -share * y), (-z, 0.0, share * x), (y, -x, 0.0))  # −μ̂^×
        return jacobian

    def _update(self, cross: Array, spread: Array, innovation: Array, is_about_state: bool = True) -> Array:
        """The Kalman update, given H P and H P Hᵀ + R. Returns the estimated error."""
        gain = cross.T.dot(np.linalg.inv(spread))
        if not self.knows_heading and is_about_state:
            self._withhold_what_needs_heading(gain)
        # The Joseph form, which holds for any gain, multiplied out.
        half = gain.dot(0.5 * spread.dot(gain.T) - cross)
        self.covariance.matrix += half + half.T
        return gain.dot(innovation)

    def _withhold_what_needs_heading(self, gain: Array) -> None:
        gain[YAW] = 0.0
        if self._manoeuvre.false_tilt > _CALM:
            gain[_STATE:] = 0.0  # the manoeuvre would be learnt as bias
        else:
            down, rows = np.array(self.state.attitude[6:]), self.covariance.rows[GYRO_BIAS]
            gain[rows] -= np.outer(down, down @ gain[rows])

    def _pull(
        self,
        c_v: float,
        c_p: float,
        variance: float,
        predicted: Vector,
        residual: Array,
        turning: Array,
        error: Array,
    ) -> Array:
        """The paper's pull. It is a known change of the error, made to `error` and returned for P."""
        spread_v, spread_p, spread = self.state.spread(c_v, c_p)
        gain = 1.0 / (variance + spread)
        moved = as_vector(residual.tolist())
        arm = add(predicted, moved)
        self.state.pull(arm, moved, spread_v, spread_p, gain, gain)
        self._pulls += 1
        if not self.knows_heading and self.is_following:
            self._manoeuvre.add_pull(scale(arm, gain * spread_v))
        change, left = STATE_EYE.copy(), turning.dot(error[ATTITUDE]) - residual
        for rows, weight in ((VELOCITY, gain * spread_v), (POSITION, gain * spread_p)):
            change[rows, ATTITUDE] = weight * turning
            error[rows] += weight * left
        return change

    def _apply(self, error: Array, earlier_change: Array) -> None:
        state = self.state
        self.covariance.correct_parameters(error)
        north, east, yaw, *shift = error[:_STATE].tolist()
        state.velocity = add(state.velocity, (shift[0], shift[1], shift[2]))
        state.position = add(state.position, (shift[3], shift[4], shift[5]))
        self.turn(multiply(exponential((0.0, 0.0, yaw)), exponential((north, east, 0.0))), earlier_change)

    def _lift_pivot(self, velocity: float, position: float) -> None:
        """In a long outage the pivot falls ever farther. Moving it back only changes coordinates."""
        state, change = self.state, STATE_EYE.copy()
        state.pivot_velocity = add(state.pivot_velocity, (0.0, 0.0, velocity))
        state.pivot_position = add(state.pivot_position, (0.0, 0.0, position))
        change[3:, ATTITUDE] = -skews((0.0, 0.0, velocity), (0.0, 0.0, position))
        self.covariance.transform_state(change)

    def _mark(self) -> None:
        self._last_attitude = self.state.attitude
        self._last_lever = self.state.levers()[0]


def _gate(innovation: list[float], expected: Vector, variances: list[float]) -> Outcome:
    """Compare a residual with its expected variances, and raise `variances` where it is too large."""
    squares = [value * value for value in innovation]
    horizontal, vertical = squares[0] / expected[0] + squares[1] / expected[1], squares[2] / expected[2]
    size = sqrt(sum([square for square, variance in zip(squares, variances, strict=True) if variance < inf]))
    for axis, ratio in enumerate((horizontal, horizontal, vertical)):
        if not ratio <= HARD_GATE:
            variances[axis] = inf
        elif ratio > SOFT_GATE:
            variances[axis] += expected[axis] * (ratio / SOFT_GATE - 1.0)
    return Outcome(size, horizontal, vertical, innovation)
