"""Time-varying gains for the same observer, from the covariance of its error.

Each measurement is applied once. Its residual is

    μ − μ̂ = ε × μ̂ + e c + D δθ + noise

where δθ is the calibration's error. The paper's pull, with K = Σ c / (r + cᵀ Σ c), moves the pivot and
shrinks e whatever the attitude error is. A Kalman update then gives the turn about the pivot, the
calibration's change, and whatever the pull left of e.
"""

from dataclasses import dataclass
from math import atan2, cos, inf, sin, sqrt

import numpy as np

from .calibration import GYRO_BIAS, Calibration
from .covariance import ATTITUDE, POSITION, TILT, VELOCITY, YAW, Covariance, ImuNoise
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
    multiply,
    norm,
    rotate,
    scale,
    skew,
    subtract,
)

SOFT_GATE = 12.0  # of the squared, normalised residual: beyond it a measurement counts for less,
HARD_GATE = 60.0  # and beyond this for nothing
_PIVOT_NOISE = 2e-3  # m²/s³ added to K_q, so that the pivot stays near even with a very good IMU
_LONGEST_FALL = 100.0  # m/s that the pivot may fall away before it is brought back
_PULLS_TO_SETTLE = 4  # until then a new pivot is finding the velocity, not following it
_CALM = 0.05  # rad of false tilt
_STATE = 9
_EYE, _STATE_EYE = np.eye(3), np.eye(_STATE)


@dataclass(frozen=True)
class Outcome:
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
        return self.knows_heading and self._pulls > _PULLS_TO_SETTLE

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
        attitude = as_array(self._last_attitude) * 0.5 + as_array(state.attitude) * 0.5
        levers = (scale(add(velocity, self._last_lever), 0.5), position)
        covariance.propagate(duration, attitude, levers, turn, push, noise)
        state.relax(noise.accel.max() + _PIVOT_NOISE, noise.position[0], duration)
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
        arm, predicted = self.state.arms(observation.measurement)
        jacobian = self._jacobian(observation, arm, predicted)
        turning = jacobian[:, ATTITUDE]
        axes = _EYE if observation.axes is None else observation.axes
        jacobian, innovation = axes @ jacobian, axes @ subtract(arm, predicted)
        # The last term is the linear model's own error, which matters while the tilt is far from known.
        variances = np.add(observation.variances, (self.tilt_sigma**2 * norm(predicted)) ** 2)
        cross = jacobian @ self.covariance.matrix
        expected = (cross * jacobian).sum(axis=1) + variances
        first, second, third = (innovation * innovation / expected).tolist()
        outcome = Outcome(
            norm(as_vector(innovation * (variances < inf))), first + second, third, innovation.tolist()
        )

        for rows, ratio in ((slice(0, 2), outcome.horizontal), (slice(2, 3), outcome.vertical)):
            if not ratio <= HARD_GATE:
                variances[rows] = inf
            elif ratio > SOFT_GATE:
                variances[rows] += expected[rows] * (ratio / SOFT_GATE - 1.0)
        used = variances < inf
        if not used.all():
            if not used.any():
                return outcome
            jacobian, innovation, axes = jacobian[used], innovation[used], axes[used]
        error = self._update(jacobian, innovation, variances[used])
        _, _, c_v, c_p = observation.measurement
        if (c_v or c_p) and used[0] and used[1]:
            if self.knows_heading:
                self.check.add(arm, predicted, expected[0] + self.state.spread(c_v, c_p)[2])
            self._pull(c_v, c_p, variances[0], predicted, innovation @ axes, turning, error)
        self._apply(error)
        return outcome

    def correct_parameter(self, name: str, measured: Array, variances: Array) -> bool:
        """Use a direct measurement of a parameter, unless it disagrees with what is known."""
        covariance = self.covariance
        rows = covariance.rows_of(name)
        innovation = measured - covariance.calibration[name].value
        if (innovation**2 / (covariance.variance(rows) + variances)).sum() > SOFT_GATE:
            return False
        self._apply(self._update(covariance.identity()[rows], innovation, variances, is_about_state=False))
        return True

    def turn(self, rotation: Matrix) -> None:
        """Turn the estimate about the pivot. The sensors' errors act in its own frame, so P turns with it."""
        self.state.turn(rotation)
        angle = atan2(rotation[3] - rotation[1], rotation[0] + rotation[4])
        change = np.zeros((_STATE, _STATE))
        change[VELOCITY, VELOCITY] = change[POSITION, POSITION] = as_array(rotation)
        change[0, 0] = change[1, 1] = cos(angle)
        change[0, 1], change[1, 0], change[YAW, YAW] = -sin(angle), sin(angle), 1.0
        self.covariance.transform_state(change)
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
        state.sigma = (velocity_sigma**2, 0.0, position_sigma**2)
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
        effect = np.vstack([_EYE, *map(skew, self.state.levers())])
        self.covariance.matrix[:9, :9] += variance * effect @ effect.T

    def _jacobian(self, observation: Observation, arm: Vector, predicted: Vector) -> Array:
        covariance = self.covariance
        _, _, c_v, c_p = observation.measurement
        columns = [(covariance.rows_of(name), d) for name, d in observation.sensitivities.items()]
        jacobian = np.zeros((3, len(covariance.matrix)))
        # Of μ and μ̂, use the one with less noise. For a direction that is μ, which is a constant.
        jacobian[:, ATTITUDE] = -skew(predicted if c_v or c_p else arm)
        for axis in range(3):
            jacobian[axis, 3 + axis], jacobian[axis, 6 + axis] = c_v, c_p
        for rows, sensitivity in columns:
            jacobian[:, rows] = sensitivity
        if not self.knows_heading:
            jacobian[:, YAW] = 0.0
        elif c_v or c_p:
            # Only motion shows the heading. Noise taken for motion would make a standing vehicle sure of it.
            squared, noise = predicted[0] ** 2 + predicted[1] ** 2, self.state.spread(c_v, c_p)[2]
            jacobian[:, YAW] *= 1.0 - noise / squared if squared > noise else 0.0
        return jacobian

    def _update(
        self, jacobian: Array, innovation: Array, variances: Array, is_about_state: bool = True
    ) -> Array:
        """The Kalman update, in Joseph form. Returns the estimated error."""
        covariance = self.covariance
        cross = jacobian @ covariance.matrix
        gain = np.linalg.solve(cross @ jacobian.T + np.diag(variances), cross).T
        if not self.knows_heading and is_about_state:
            self._withhold_what_needs_heading(gain)
        covariance.transform(covariance.identity() - gain @ jacobian)
        covariance.matrix += (gain * variances) @ gain.T
        return gain @ innovation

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
    ) -> None:
        """The paper's pull. It is a known change of the error, which `error` and P are made to follow."""
        spread_v, spread_p, spread = self.state.spread(c_v, c_p)
        gain = 1.0 / (float(variance) + spread)
        arm = add(predicted, as_vector(residual))
        self.state.pull(arm, as_vector(residual), spread_v, spread_p, gain, gain)
        self._pulls += 1
        if not self.knows_heading and self._pulls > _PULLS_TO_SETTLE:
            self._manoeuvre.add_pull(scale(arm, gain * spread_v))
        effect = np.array((gain * spread_v, gain * spread_p)).reshape(2, 1, 1)
        change = _STATE_EYE.copy()
        change[3:, ATTITUDE] = (effect * turning).reshape(6, 3)
        error[3:_STATE] += (effect * (turning @ error[ATTITUDE] - residual)).ravel()
        self.covariance.transform_state(change)

    def _apply(self, error: Array) -> None:
        state, covariance = self.state, self.covariance
        for name, rows in covariance.rows.items():
            covariance.calibration[name].add(error[rows])
        north, east, yaw, *translation = error[:9].tolist()
        state.velocity = add(state.velocity, as_vector(translation[:3]))
        state.position = add(state.position, as_vector(translation[3:]))
        self.turn(multiply(exponential((0.0, 0.0, yaw)), exponential((north, east, 0.0))))

    def _lift_pivot(self, velocity: float, position: float) -> None:
        """In a long outage the pivot falls ever farther. Moving it back only changes coordinates."""
        state, change = self.state, _STATE_EYE.copy()
        state.pivot_velocity = add(state.pivot_velocity, (0.0, 0.0, velocity))
        state.pivot_position = add(state.pivot_position, (0.0, 0.0, position))
        change[VELOCITY, ATTITUDE] = -skew((0.0, 0.0, velocity))
        change[POSITION, ATTITUDE] = -skew((0.0, 0.0, position))
        self.covariance.transform_state(change)

    def _mark(self) -> None:
        self._last_attitude = self.state.attitude
        self._last_lever = self.state.levers()[0]
