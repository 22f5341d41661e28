"""Time-varying gains for the same observer, from the covariance of its error.

Each measurement is applied once. Its residual is

    μ − μ̂ = ε × μ̂ + e c + D δθ + noise

where δθ is the calibration's error. The paper's pull, with K = Σ c / (r + cᵀ Σ c), moves the pivot and
shrinks e whatever the attitude error is. A Kalman update then gives the turn about the pivot, the
calibration's change, and whatever the pull left of e.
"""

from collections.abc import Sequence
from math import atan2, inf, sqrt

import numpy as np

from .calibration import Calibration
from .coasting import Manoeuvre
from .covariance import (
    ATTITUDE,
    HEADING,
    POSITION,
    TILT,
    VELOCITY,
    YAW,
    Covariance,
    ImuSteps,
    attitude_change,
    in_plain_errors,
)
from .gate import Outcome, gate, whitener
from .heading import CONFIRMED, LOST_SIGMA, PROVISIONAL, UNIFORM_VARIANCE, UNKNOWN, HeadingCheck
from .increment import Increment
from .journal import Reading
from .measurement import Observation
from .stacks import turn_effect
from .state import State
from .vectors import (
    IDENTITY,
    ZERO,
    Array,
    Matrix,
    Vector,
    add,
    add_scaled,
    as_array,
    as_matrix,
    as_vector,
    cross,
    dot,
    exponential,
    midway,
    multiply,
    norm,
    packed,
    rotate,
    scale,
    scaled,
    small_turn,
    subtract,
    swing,
    to_quaternion,
    transpose,
    unrotate,
)

_PIVOT_NOISE = 2e-3  # m²/s³ added to K_q, so that the pivot stays near even with a very good IMU
_LONGEST_FALL = 100.0  # m/s that the pivot may fall away before it is brought back
_PULLS_TO_SETTLE = 4  # until then a new pivot is finding the velocity, not following it
_TILT_MARGIN = 2.0  # σ
_UPRIGHT = 1.0 - 1e-6  # the cosine between the vertical and the frame's, 9 km from the origin

_Pull = tuple[Matrix, float, float]  # ε's effect on a residual, and the shares of it that e_v and e_p take
_NO_PULL: _Pull = (IDENTITY, 0.0, 0.0)


class AutomaticGains:
    def __init__(self, state: State, calibration: Calibration) -> None:
        self.state = state
        self.covariance = Covariance(calibration)
        self.check = HeadingCheck()
        self.heading = UNKNOWN
        self.heading_corrections = 0.0  # rad, summed since it was set or put in question
        self.due_corrections = 0.0  # m²/s², summed: what P expected of those to the horizontal velocity
        self.manoeuvre = Manoeuvre()
        self._pulls = 0
        self._turned: dict[str, Matrix] = {}  # for each wander: since its source's last reading

    @property
    def tilt_sigma(self) -> float:
        matrix = self.covariance.matrix
        variance = matrix.item(0, 0) + matrix.item(1, 1)
        down = self.state.down
        if down[2] < _UPRIGHT:  # far from the origin, part of the heading's variance lies on those two axes
            variance += matrix.item(YAW, YAW) - float(matrix[ATTITUDE, ATTITUDE].dot(down).dot(down))
        return sqrt(abs(variance) + self.unmodelled[0])

    @property
    def is_settled(self) -> bool:
        """False without a heading, and while a new pivot is finding the velocity."""
        return self.heading is not UNKNOWN and self._pulls > _PULLS_TO_SETTLE

    def state_covariance(self) -> Array:
        """9×9: attitude, velocity, position."""
        covariance = in_plain_errors(self.covariance.matrix, self.state.levers())
        covariance[ATTITUDE, ATTITUDE] += np.diag(self.unmodelled)
        return covariance

    @property
    def unmodelled(self) -> Vector:
        """The attitude's variances that P leaves out."""
        if self.heading is not UNKNOWN:
            return ZERO
        tilt = self.manoeuvre.false_tilt**2
        return (tilt, tilt, UNIFORM_VARIANCE)

    def propagate(self, duration: float, start: Increment, noise: Sequence[float]) -> None:
        """Catch up with the IMU steps that the estimate has followed from `start`, which is (R̂, v̂, p̂, 0)."""
        state = self.state
        covariance = self.covariance
        first, velocity, position, _ = start
        attitude = midway(first, state.attitude)
        turn = small_turn(multiply(transpose(first), state.attitude))
        push = unrotate(attitude, add_scaled(subtract(state.velocity, velocity), state.gravity, -duration))
        steps = ImuSteps(duration, attitude, turn, push, noise)
        before = (subtract(velocity, state.pivot_velocity), subtract(position, state.pivot_position))
        if self.heading is UNKNOWN:  # the pivot goes back to the estimate
            covariance.transform_state(attitude_change(IDENTITY, *map(self._turning, before)))
            return self.manoeuvre.coast(state, covariance, steps, velocity, position)
        state.let_pivot_fall(duration)
        velocity, position = state.levers()
        covariance.propagate(steps, (scale(add(velocity, before[0]), 0.5), position))
        state.relax(max(noise[3:]) + _PIVOT_NOISE, 0.0, duration)
        self.check.fade(duration)
        if covariance.matrix.item(YAW, YAW) > LOST_SIGMA**2:
            self.forget_heading()
        if abs(velocity[2]) > _LONGEST_FALL:
            self._lift_pivot(velocity[2], position[2])

    def correct(self, observation: Observation) -> Outcome:
        _, _, c_v, c_p = observation.measurement
        axes = observation.axes
        weight = observation.weight
        arm, predicted = self.state.arms(observation.measurement)
        pivot_spread = self.state.spread(c_v, c_p)
        tilt = self.tilt_sigma
        if c_v or c_p:  # of μ and μ̂, use the one with less noise
            # A wrong tilt turns the pivot's fall sideways, which looks like motion.
            turning = self._turning(predicted, pivot_spread[2] + (_TILT_MARGIN * tilt * predicted[2]) ** 2)
        else:
            turning = self._turning(arm)  # for a direction, μ is a constant
        jacobian = self._jacobian(turning, observation)
        if c_p:
            self._keep_hidden(observation)
        gain = self.covariance.matrix.dot(jacobian)
        spread = as_matrix(jacobian.T.dot(gain))
        if axes is not IDENTITY:
            spread = multiply(multiply(axes, spread), transpose(axes))
        # The linear model's own error matters while the tilt is far from known.
        curvature = (tilt**2 * norm(predicted)) ** 2
        variances = add_scaled((curvature,) * 3, observation.variances, 1.0 / min(weight, 1.0))
        innovation = rotate(axes, subtract(arm, predicted))
        expected = variances[0] + spread[0]
        stated = variances
        outcome, variances = gate(innovation, spread[::4], variances)
        recorded = stated if observation.is_suspect or not outcome.is_outlier else variances
        self.covariance.operations.append(
            Reading(jacobian, axes, scale(recorded, 1.0 / max(weight, 1.0)), innovation)
        )
        if min(variances) == inf:
            return outcome
        if weight > 1.0:  # after the gate, or more trust would reject more
            variances = scale(variances, 1.0 / weight)
        white = whitener(spread, variances)
        gain = gain.dot(as_array(transpose(multiply(white, axes))))  # P Hᵀ, whitened
        self.covariance.matrix -= gain.dot(gain.T)
        self._count_correction(gain)
        error = self.covariance.correct_parameters(gain.dot(rotate(white, innovation)))
        pull = _NO_PULL
        is_motion = (c_v or c_p) and variances[0] + variances[1] < inf
        if is_motion:
            self._pulls += 1
        if is_motion and self.heading is not UNKNOWN:  # the paper's pull
            self.check.add(arm, predicted, expected + pivot_spread[2])
            residual = unrotate(axes, innovation if variances[2] < inf else (*innovation[:2], 0.0))
            share = 1.0 / (variances[0] + pivot_spread[2])
            self.state.pull(add(predicted, residual), residual, *pivot_spread[:2], share, share)
            pull = (turning, share * pivot_spread[0], share * pivot_spread[1])
            # The pull is a known change of the error, so what is left to correct changes with it.
            left = subtract(rotate(turning, as_vector(error[ATTITUDE])), residual)
            error[VELOCITY] = add_scaled(as_vector(error[VELOCITY]), left, pull[1])
            error[POSITION] = add_scaled(as_vector(error[POSITION]), left, pull[2])
        self._apply(error, pull)
        return outcome

    def correct_parameter(self, name: str, measured: Sequence[float], variance: float) -> None:
        """Use a direct measurement of a parameter of up to three elements."""
        size = len(measured)
        excess = np.pad(np.subtract(self.covariance.calibration[name].value, measured), (0, 3 - size))
        measurement = (ZERO, unrotate(self.state.attitude, as_vector(excess)), 0.0, 0.0)
        variances = as_vector([variance] * size + [inf] * (3 - size))
        self.correct(Observation(measurement, variances, sensitivities={name: IDENTITY[: 3 * size]}))

    def replace(self, error: Array, covariance: Array) -> None:
        """Take another filter's word for the error, and for its covariance."""
        self.covariance.matrix = covariance
        self._apply(self.covariance.correct_parameters(error))

    def turn(self, rotation: Matrix, pull: _Pull = _NO_PULL) -> None:
        """Turn the estimate about the pivot. The sensors' errors act in its own frame, so P turns with it.

        P also takes the change of a pull that came just before.
        """
        self.state.turn(rotation)
        w, *axis = to_quaternion(rotation)
        angle = 2.0 * atan2(dot(as_vector(axis), self.state.down), w)
        about_down = self.state.about_vertical(angle)
        turning = multiply(rotation, pull[0])
        change = attitude_change(about_down, scaled(turning, pull[1]), scaled(turning, pull[2]), rotation)
        # Tilted, a wide horizontal error of the position would seem to show in a height.
        change[POSITION, POSITION] = as_array(about_down)
        self.covariance.transform_state(change)
        self.check.follow_turn(angle)
        self.heading_corrections += angle
        for name, turned in self._turned.items():
            self._turned[name] = multiply(about_down, turned)

    def forget_heading(self) -> None:
        self.heading = UNKNOWN
        self.check = HeadingCheck()
        self.manoeuvre = Manoeuvre()
        self.covariance.reset(HEADING, 0.0)

    def set_heading(self, correction: float, sigma: float) -> None:
        self.turn(self.state.about_vertical(correction))
        if self.heading is UNKNOWN:
            self.covariance.widen(TILT, self.manoeuvre.false_tilt**2)
            self.heading = PROVISIONAL
        self.check = HeadingCheck()
        self._turned = {}
        self.heading_corrections = 0.0
        self.covariance.reset(HEADING, 0.0)
        self.covariance.matrix[ATTITUDE, ATTITUDE] += sigma**2 * np.outer(self.state.down, self.state.down)

    def question_heading(self) -> None:
        if self.heading is CONFIRMED:
            self.heading = PROVISIONAL
            self.heading_corrections = 0.0

    def forget_translation(self, velocity_sigma: float, position_sigma: float) -> None:
        """Start the pivot anew at the estimate, ready to believe the next measurements."""
        state = self.state
        state.place_pivot()
        state.sigma = (float(velocity_sigma) ** 2, 0.0, float(position_sigma) ** 2)  # numpy's are slow
        self.covariance.reset(VELOCITY, velocity_sigma**2)
        self.covariance.reset(POSITION, position_sigma**2)
        self._pulls = 0

    def loosen_translation(self, velocity_sigma: float, position_sigma: float) -> None:
        vv, vp, pp = self.state.sigma
        self.state.sigma = (vv + velocity_sigma**2, vp, pp + position_sigma**2)
        self.covariance.widen(VELOCITY, velocity_sigma**2)
        self.covariance.widen(POSITION, position_sigma**2)

    def loosen_attitude(self, variance: float) -> None:
        """As gyro noise does."""
        effect = turn_effect(np.array(self.state.levers()))
        self.covariance.widen_core(variance * effect @ effect.T)

    def _keep_hidden(self, observation: Observation) -> None:
        """Corrections turn the position's error. What hides in it must keep up, or would seem measured."""
        for name, effect in observation.sensitivities.items():
            parameter = self.covariance.calibration[name]
            if not (parameter.is_wander or parameter.is_delay):
                continue
            turned = self._turned.get(name, IDENTITY)
            self._turned[name] = IDENTITY
            effects = np.reshape(effect, (-1, 3)).T
            self.covariance.add_to_position(name, as_array(turned).dot(effects) - effects)

    def _turning(self, arm: Vector, noise: float = 0.0) -> Matrix:
        """−μ^×, the effect of ε on the residual, with less of the heading's where that does not show."""
        x, y, z = arm
        down = self.state.down
        u, v, w = cross(down, arm)  # the effect of a turn about the vertical
        # Only motion shows the heading. Noise taken for motion would make a standing vehicle sure of it.
        squared = u * u + v * v + w * w
        hidden = noise / squared if self.heading is not UNKNOWN and squared > noise else 1.0
        a, b, c = scale(down, hidden)
        return (-u * a, z - u * b, -y - u * c, -z - v * a, -v * b, x - v * c, y - w * a, -x - w * b, -w * c)

    def _jacobian(self, turning: Matrix, observation: Observation) -> Array:
        """Hᵀ, with a row for each error. It is gathered in a list, as each numpy call costs dearly."""
        covariance = self.covariance
        _, _, c_v, c_p = observation.measurement
        effects = [(covariance.rows_of(name), d) for name, d in observation.sensitivities.items()]
        elements = [0.0] * (3 * len(covariance.matrix))
        elements[:9] = transpose(turning)
        elements[9:18:4] = (c_v,) * 3
        elements[18:27:4] = (c_p,) * 3
        for rows, effect in effects:
            elements[3 * rows.start : 3 * rows.stop] = effect
        return packed(elements).reshape(-1, 3)

    def _count_correction(self, gain: Array) -> None:
        x, y, z = self.state.levers()[0]
        for north, east, yaw, u, v in gain[:5].T.tolist():
            self.due_corrections += (u + z * east - y * yaw) ** 2 + (v - z * north + x * yaw) ** 2

    def _apply(self, error: list[float], pull: _Pull = _NO_PULL) -> None:
        state = self.state
        north, east, yaw, u, v, w, x, y, z = error
        state.velocity = add(state.velocity, (u, v, w))
        state.position = add(state.position, (x, y, z))
        self.turn(multiply(exponential((0.0, 0.0, yaw)), exponential((north, east, 0.0))), pull)

    def _lift_pivot(self, velocity: float, position: float) -> None:
        """In a long outage the pivot falls ever farther. Moving it back only changes coordinates."""
        state = self.state
        lifts = ((0.0, 0.0, velocity), (0.0, 0.0, position))
        state.pivot_velocity = add(state.pivot_velocity, lifts[0])
        state.pivot_position = add(state.pivot_position, lifts[1])
        self.covariance.transform_state(attitude_change(IDENTITY, swing(lifts[0]), swing(lifts[1])))
