"""Time-varying gains for the same observer, from the covariance of its error.

Each measurement is applied once. Its residual is

    μ − μ̂ = ε × μ̂ + e c + D δθ + noise

where δθ is the calibration's error. The paper's pull, with K = Σ c / (r + cᵀ Σ c), moves the pivot and
shrinks e whatever the attitude error is. A Kalman update then gives the turn about the pivot, the
calibration's change, and whatever the pull left of e.
"""

from dataclasses import dataclass
from math import atan2, exp, hypot, inf, sqrt

import numpy as np

from . import heading
from .calibration import Calibration
from .covariance import ATTITUDE, POSITION, STRETCH, TILT, VELOCITY, YAW, Covariance, ImuNoise
from .heading import HeadingCheck, significance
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
    scale,
    skew,
    subtract,
)

SOFT_GATE = 12.0  # of the squared, normalised residual: beyond it a measurement counts for less,
HARD_GATE = 60.0  # and beyond this for nothing
_PIVOT_NOISE = 2e-3  # m²/s³ added to K_q, so that the pivot stays near even with a very good IMU
_LONGEST_FALL = 100.0  # m/s that the pivot may fall away before it is brought back
_EYE = np.eye(3)
TUNE = dict(yawk=2.0, sigk=8.0)


@dataclass(frozen=True)
class Outcome:
    residual: float  # |y − ŷ| on the measured axes
    horizontal: float  # squared, normalised residual on the first two axes; 0 if not measured
    vertical: float  # and on the third
    innovation: Array | None = None
    predicted_variance: Array | None = None

    @property
    def is_rejected(self) -> bool:
        return max(self.horizontal, self.vertical) > HARD_GATE


class AutomaticGains:
    def __init__(self, state: State, calibration: Calibration) -> None:
        self.state = state
        self.covariance = Covariance(calibration)
        self.check = HeadingCheck()
        self.phasor: float | None = None  # w, while the heading is unknown
        self._mark()

    @property
    def knows_heading(self) -> bool:
        return self.phasor is None

    @property
    def tilt_sigma(self) -> float:
        return sqrt(self.covariance.variance(TILT).sum())

    def state_covariance(self) -> Array:
        """9×9: attitude, velocity, position."""
        covariance = self.covariance.of_state(self.state.levers())
        if self.phasor is not None:
            covariance[YAW, YAW] += heading.UNIFORM_VARIANCE
        return covariance

    def propagate(self, duration: float, turn: Vector, push: Vector, noise: ImuNoise) -> None:
        """Catch up with the IMU steps that the state has taken since the last call."""
        state, covariance = self.state, self.covariance
        velocity, position = state.levers()
        attitude = 0.5 * (as_array(self._last_attitude) + as_array(state.attitude))
        levers = (scale(add(velocity, self._last_lever), 0.5), position)
        covariance.propagate(duration, attitude, levers, turn, push, noise)
        state.relax(noise.accel.max() + _PIVOT_NOISE, noise.position, duration)
        self.check.fade(duration)
        if self.phasor is not None:
            self._fade_phasor(self.phasor, exp(-duration / heading.PHASOR_MEMORY))
        elif covariance.variance(YAW) > heading.LOST_SIGMA**2:
            self.forget_heading()
        if abs(velocity[2]) > _LONGEST_FALL:
            self._lift_pivot(velocity[2], position[2])
        self._mark()

    def correct(self, observation: Observation) -> Outcome:
        state, covariance = self.state, self.covariance
        _, _, c_v, c_p = observation.measurement
        columns = [(covariance.rows_of(name), d) for name, d in observation.sensitivities.items()]
        arm, predicted = state.arms(observation.measurement)
        spread_v, spread_p, spread = state.spread(c_v, c_p)
        axes = _EYE if observation.axes is None else observation.axes
        variances = np.array(observation.variances)
        moves_pivot = bool(spread) and max(observation.variances[:2]) < inf

        turning = np.zeros((3, len(covariance.matrix)))  # how the attitude error shows in the residual
        is_direction = not (c_v or c_p)  # then y is known better than its prediction
        turning[:, ATTITUDE] = -skew(arm if is_direction else predicted)
        jacobian = turning.copy()
        jacobian[:, YAW] = 0.0
        jacobian[:, VELOCITY], jacobian[:, POSITION] = c_v * _EYE, c_p * _EYE
        for rows, sensitivity in columns:
            jacobian[:, rows] = sensitivity
        prior = ((jacobian @ covariance.matrix) * jacobian).sum(axis=1)
        # The linear model's own error, which matters while the tilt is far from known.
        variances += (self.tilt_sigma**2 * norm(predicted)) ** 2
        arm_variance = min(observation.variances[:2]) + spread
        residual = tested = np.array(subtract(arm, predicted))
        if not is_direction:
            residual, tested = self._add_heading(turning, arm, predicted, arm_variance, prior[:2].mean(), variances)
        jacobian[:, YAW], jacobian[:, STRETCH] = turning[:, YAW], turning[:, STRETCH]

        jacobian, innovation, tested = axes @ jacobian, axes @ residual, axes @ tested
        if self.phasor is None:
            prior = ((jacobian @ covariance.matrix) * jacobian).sum(axis=1)
        expected = prior + variances
        ratios = tested * tested / expected
        outcome = Outcome(
            float(np.linalg.norm(tested[variances < inf])), ratios[0] + ratios[1], ratios[2], tested, prior
        )
        if moves_pivot and self.phasor is None and outcome.horizontal <= HARD_GATE:
            self.check.add(arm, predicted, expected[:2].mean() + spread)
        for rows, ratio in ((slice(0, 2), outcome.horizontal), (slice(2, 3), outcome.vertical)):
            if not ratio <= HARD_GATE:
                variances[rows] = inf
            elif ratio > SOFT_GATE:
                variances[rows] += expected[rows] * (ratio / SOFT_GATE - 1.0)
        used = variances < inf
        if not used.any():
            return outcome

        error = self._update(jacobian[used], innovation[used], variances[used])
        if moves_pivot and used[0]:
            # Axes that were not measured move the pivot alone, which only changes coordinates.
            kept = axes[used].T @ axes[used]
            pulled = as_vector(kept @ subtract(arm, predicted))
            gain = 1.0 / (variances[:2].mean() + spread)
            state.pull(add(predicted, pulled), pulled, spread_v, spread_p, gain, gain)
            change = covariance.identity()
            for rows, k in ((VELOCITY, gain * spread_v), (POSITION, gain * spread_p)):
                change[rows] += k * turning
                error[rows] += k * (turning @ error - kept @ residual)
            covariance.transform(change)
        self._apply(error)
        return outcome

    def correct_parameter(self, name: str, measured: Array, variances: Array) -> bool:
        """Use a direct measurement of a parameter, unless it disagrees with what is known."""
        covariance = self.covariance
        rows = covariance.rows_of(name)
        innovation = measured - covariance.calibration[name].value
        if (innovation**2 / (covariance.variance(rows) + variances)).sum() > SOFT_GATE:
            return False
        self._apply(self._update(covariance.identity()[rows], innovation, variances))
        return True

    def turn(self, rotation: Matrix) -> None:
        """Turn the estimate about the pivot. Its errors are in its own frame, so they turn with it."""
        self.state.turn(rotation)
        change, block = self.covariance.identity(), as_array(rotation)
        change[VELOCITY, VELOCITY] = change[POSITION, POSITION] = block
        angle = atan2(rotation[3] - rotation[1], rotation[0] + rotation[4])
        cos, sin = np.cos(angle), np.sin(angle)
        change[TILT, TILT] = ((cos, -sin), (sin, cos))
        if self.phasor is not None:
            change[STRETCH, STRETCH], change[STRETCH, YAW] = cos, -sin
            change[YAW, STRETCH], change[YAW, YAW] = sin, cos
        self.covariance.transform(change)
        self.check.follow_turn(angle)
        self._mark()

    def forget_heading(self) -> None:
        self.phasor = 0.0
        self.check = HeadingCheck()
        self.covariance.reset(YAW, heading.PHASOR_VARIANCE)
        self.covariance.reset(STRETCH, heading.PHASOR_VARIANCE)

    def set_heading(self, correction: float, sigma: float) -> None:
        """Take a sensor's word for the heading."""
        self.turn(exponential((0.0, 0.0, correction)))
        self.phasor = None
        self.check = HeadingCheck()
        self.covariance.reset(YAW, sigma**2)
        self.covariance.reset(STRETCH, 0.0)

    def forget_translation(self, velocity_sigma: float, position_sigma: float) -> None:
        """Start the pivot anew at the estimate, ready to believe the next measurements."""
        state = self.state
        state.pivot_velocity, state.pivot_position = state.velocity, state.position
        state.sigma = (velocity_sigma**2, 0.0, position_sigma**2)
        self.covariance.reset(VELOCITY, velocity_sigma**2)
        self.covariance.reset(POSITION, position_sigma**2)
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

    def _add_heading(
        self,
        turning: Array,
        arm: Vector,
        predicted: Vector,
        arm_variance: float,
        predicted_variance: float,
        variances: Array,
    ) -> tuple[Array, Array]:
        """Fill in the heading's columns. Returns the residual, and the one for the gate to test."""
        residual = np.array(subtract(arm, predicted))
        if self.phasor is None:
            share = significance(predicted, TUNE["yawk"] * predicted_variance)
            turning[:2, YAW] = (-share * predicted[1], share * predicted[0])
            return residual, residual
        share = significance(arm, TUNE["sigk"] * arm_variance)
        north, east = share * arm[0], share * arm[1]
        turning[:2, YAW], turning[:2, STRETCH] = (-east, north), (north, east)
        lengths = hypot(arm[0], arm[1]), hypot(predicted[0], predicted[1])
        variances[:2] += 2.0 * ((1.0 - share) * min(lengths)) ** 2
        tested = np.array([lengths[0] - lengths[1], 0.0, residual[2]])  # no heading changes a length
        residual[:2] += ((self.phasor - 1.0) * north, (self.phasor - 1.0) * east)
        return residual, tested

    def _update(self, jacobian: Array, innovation: Array, variances: Array) -> Array:
        """The Kalman update, in Joseph form. Returns the estimated error."""
        covariance = self.covariance
        cross = jacobian @ covariance.matrix
        gain = np.linalg.solve(cross @ jacobian.T + np.diag(variances), cross).T
        covariance.transform(covariance.identity() - gain @ jacobian)
        covariance.matrix += (gain * variances) @ gain.T
        return gain @ innovation

    def _apply(self, error: Array) -> None:
        state, covariance = self.state, self.covariance
        for name, rows in covariance.rows.items():
            parameter = covariance.calibration[name]
            parameter.value = np.minimum(
                np.maximum(parameter.value + error[rows], parameter.bounds[0]), parameter.bounds[1]
            )
        state.velocity = add(state.velocity, as_vector(error[VELOCITY]))
        state.position = add(state.position, as_vector(error[POSITION]))
        north, east, yaw = error[ATTITUDE].tolist()
        if self.phasor is not None:
            along = self.phasor - error[STRETCH]
            self.phasor = hypot(along, yaw)
            yaw = atan2(yaw, along) if self.phasor > 1e-6 else 0.0
        self.turn(multiply(exponential((0.0, 0.0, yaw)), exponential((north, east, 0.0))))
        if self.phasor is not None:
            sigma = sqrt(max(covariance.variance(YAW), covariance.variance(STRETCH)))
            if sigma < heading.FOUND_SIGMA and abs(self.phasor - 1.0) < 0.4:
                self._settle_heading(self.phasor)

    def _settle_heading(self, phasor: float) -> None:
        """Return to a small yaw error, using the fact that |w| is 1."""
        covariance = self.covariance
        row = covariance.identity()[STRETCH : STRETCH + 1]
        error = self._update(row, np.array([phasor - 1.0]), np.array([1e-4]))
        covariance.reset(STRETCH, 0.0)
        covariance.widen(YAW, heading.FOUND_SIGMA**2)
        self.phasor = None
        self._apply(error)

    def _fade_phasor(self, phasor: float, kept: float) -> None:
        self.phasor = phasor * kept
        matrix = self.covariance.matrix
        for row in (YAW, STRETCH):
            matrix[row, :] *= kept
            matrix[:, row] *= kept
            matrix[row, row] += (1.0 - kept * kept) * heading.PHASOR_VARIANCE

    def _lift_pivot(self, velocity: float, position: float) -> None:
        """In a long outage the pivot falls ever farther. Moving it back only changes coordinates."""
        state, change = self.state, self.covariance.identity()
        state.pivot_velocity = add(state.pivot_velocity, (0.0, 0.0, velocity))
        state.pivot_position = add(state.pivot_position, (0.0, 0.0, position))
        change[VELOCITY, ATTITUDE] = -skew((0.0, 0.0, velocity))
        change[POSITION, ATTITUDE] = -skew((0.0, 0.0, position))
        self.covariance.transform(change)

    def _mark(self) -> None:
        self._last_attitude = self.state.attitude
        self._last_lever = self.state.levers()[0]
