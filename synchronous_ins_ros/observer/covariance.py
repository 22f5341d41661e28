"""The covariance P of the observer's own error coordinates, and of the calibration's errors.

    R = exp(ε^×) R̂        V − B = exp(ε^×) (V̂ − B + e)

Between measurements ε and e are constant but for the IMU's errors (that is synchrony), so P's
propagation has no term that depends on the attitude being right.
"""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from .calibration import ACCEL_BIAS, ACCEL_SCALE, GYRO_BIAS, GYRO_CROSS_AXIS, GYRO_SCALE, Calibration
from .journal import CORE, Correction, Levers, Loosening, Operation, Transition
from .vectors import IDENTITY, Array, Matrix, Vector, block_layout, crossed, packed, scaled, swing

ATTITUDE = slice(0, 3)
VELOCITY = slice(3, 6)
POSITION = slice(6, 9)
TILT = slice(0, 2)
YAW = 2
HEADING = slice(2, 3)
BIASES = slice(9, 15)  # the gyro's, then the accelerometer's
SCALES = slice(15, 21)  # likewise
_AXIS_OF_PARAMETER = np.array([*range(6), *range(6), 0, 0, 1, 1, 2, 2])

# The attitude's error reaches all three; one block, turned or not, serves both velocity and position.
_FROM_ATTITUDE = block_layout((0, None, None), (1, 3, None), (2, None, 3))
_FROM_IMU = block_layout((0, None), (1, 0), (2, 3))


def attitude_change(attitude: Matrix, velocity: Matrix, position: Matrix, both: Matrix = IDENTITY) -> Array:
    """9×9: the first three say what ε becomes, and adds to e_v and e_p. `both` acts on e_v and on e_p."""
    return packed((*attitude, *velocity, *position, *both, 0.0)).take(_FROM_ATTITUDE)


def plain_errors(levers: Levers) -> Array:
    """9×9: from (ε, e) to the errors of the attitude, velocity and position themselves."""
    return attitude_change(IDENTITY, swing(levers[0]), swing(levers[1]))


def in_plain_errors(covariance: Array, levers: Levers) -> Array:
    jacobian = plain_errors(levers)
    return jacobian.dot(covariance[:CORE, :CORE]).dot(jacobian.T)


class ImuSteps(NamedTuple):
    """A short interval of them."""

    duration: float
    attitude: Matrix  # the mean
    turn: Vector  # the integral of the rate
    push: Vector  # and of the specific force
    noise: Sequence[float]  # densities, squared: the gyro's axes in rad²/s, then the accelerometer's in m²/s³


class Covariance:
    def __init__(self, calibration: Calibration) -> None:
        self.calibration = calibration
        self.matrix = np.zeros((CORE, CORE))
        self.rows: dict[str, slice] = {}
        self.walks = np.zeros(CORE)
        self.operations: list[Operation] = []  # for the journal, which sets it; a break replaces it
        for name in (GYRO_BIAS, ACCEL_BIAS, GYRO_SCALE, ACCEL_SCALE, GYRO_CROSS_AXIS):
            self.rows_of(name)
        # How the state's error and the IMU's calibration carry into the state's error.
        self._still = np.eye(CORE, len(self.matrix))

    def rows_of(self, name: str) -> slice:
        """A parameter joins P on first use, so a sensor that is off costs and changes nothing."""
        if name not in self.rows:
            start = len(self.matrix)
            size = len(self.calibration[name].value)
            self.rows[name] = slice(start, start + size)
            self.matrix = np.pad(self.matrix, (0, size))
            self.walks = np.pad(self.walks, (0, size))
            self.forget(name)
            self.refresh_parameters()
        return self.rows[name]

    def refresh_parameters(self) -> None:
        """Call when one has been replaced, or its walk has changed."""
        size = len(self.matrix)
        self.values = [0.0] * size
        self._lowest = np.full(size, -inf)
        self._highest = np.full(size, inf)
        for name, rows in self.rows.items():
            parameter = self.calibration[name]
            parameter.keep_in(self.values, rows)
            self.walks[rows] = parameter.walk**2
            self._lowest[rows], self._highest[rows] = parameter.bounds

    def correct_parameters(self, error: Array) -> list[float]:
        """Add each parameter's rows of an estimated error to it, within its bounds. Returns (ε, e)."""
        before = packed(self.values)
        after = np.minimum(np.maximum(error + before, self._lowest), self._highest)
        self.operations.append(Correction(before, after))
        values = after.tolist()
        self.values[CORE:] = values[CORE:]
        return values[:CORE]

    def forget(self, name: str) -> None:
        self.reset(self.rows_of(name), np.square(self.calibration[name].sigma))

    def renew(self, name: str, extra: Array | None) -> None:
        """A parameter has been replaced, and has its own σ again, plus any `extra` covariance."""
        self.forget(name)
        self.refresh_parameters()
        if extra is not None:
            self.matrix[self.rows[name], self.rows[name]] += extra
            self.operations.append(Loosening(self.rows[name], 1.0, extra))

    def decay(self, name: str, kept: float, gained: float | Array) -> None:
        """A Gauss–Markov parameter has kept this share of its value, and is about to gain that variance."""
        rows = self.rows_of(name)
        self.calibration[name].sigma = (gained / (1.0 - kept * kept)) ** 0.5
        self.values[rows] = [value * kept for value in self.values[rows]]
        self.matrix[rows] *= kept
        self.matrix[:, rows] *= kept
        self.operations.append(Loosening(rows, kept, 0.0))

    def reset(self, rows: slice, variance: float | Array) -> None:
        """Make some errors independent of all others."""
        self.matrix[rows] = 0.0
        self.matrix[:, rows] = 0.0
        self._add(rows, variance)
        if rows.start >= CORE:
            self.operations.append(Loosening(rows, 0.0, variance))
        else:
            self.operations = []

    def widen(self, rows: slice, variance: float | Array) -> None:
        self._add(rows, variance)
        self.operations.append(Loosening(rows, 1.0, variance))

    def widen_core(self, noise: Array) -> None:
        self.matrix[:CORE, :CORE] += noise
        self.operations.append(Transition(np.eye(CORE), noise))

    def _add(self, rows: slice, variance: float | Array) -> None:
        self.matrix.reshape(-1)[:: len(self.matrix) + 1][rows] += variance

    def variance(self, name: str) -> Array:
        return self.matrix.diagonal()[self.rows[name]].copy()

    def mix(self, rows: slice, others: slice, shares: Array) -> None:
        """Each of some errors gains a share of another. The journal breaks."""
        self.matrix[rows] += shares[:, None] * self.matrix[others]
        self.matrix[:, rows] += shares * self.matrix[:, others]
        self.operations = []

    def add_to_position(self, name: str, effects: Array) -> None:
        """e_p gains that much of a parameter's error. There is a column for each of its elements."""
        change = np.eye(CORE, self.rows[name].stop)
        change[POSITION, self.rows[name]] = effects
        self.transform_state(change)

    def transform_state(self, change: Array) -> None:
        """Make (ε, e) a linear function of the first few errors. `change` has nine rows."""
        self._transform(change)
        self.operations.append(Transition(change))

    def _transform(self, change: Array) -> None:
        matrix = self.matrix
        count = change.shape[1]
        rows = change.dot(matrix[:count])
        rows[:, :CORE] = rows[:, :count].dot(change.T)
        matrix[:CORE] = rows
        matrix[:, :CORE] = rows.T

    def propagate(self, steps: ImuSteps, levers: Levers, coasting_turn: Matrix | None = None) -> None:
        """The velocity's lever is the mean over the steps, and the position's is at their end.

        With a `coasting_turn`, the horizontal velocity has turned by that, and has not followed the IMU.
        """
        duration, attitude, turn, push, noise = steps
        # How an error in `turn`, then in `push`, shows in (ε, e_v, e_p).
        swings = (*crossed(levers[0], attitude), *crossed(levers[1], attitude))
        effect = packed((*attitude, *swings, *scaled(attitude, 0.5 * duration), 0.0)).take(_FROM_IMU)
        change = self._still.copy()
        if coasting_turn:
            change[3, 3], change[3, 4], _, change[4, 3], change[4, 4], *_ = coasting_turn
            effect[(3, 4, 6, 7), :] = 0.0
        change[6, 3] = change[7, 4] = change[8, 5] = duration
        x, y, z = turn
        amounts = (duration,) * 6 + turn + push + (y, z, x, z, x, y)
        change[:, CORE:] = effect.take(_AXIS_OF_PARAMETER, axis=1) * np.negative(amounts)
        self._transform(change)
        core = self.matrix[:CORE, :CORE]
        grown = (effect * [density * duration for density in noise]).dot(effect.T)
        self.operations.append(Transition(change, grown, duration))
        grown = grown + core
        core[:] = 0.5 * (grown + grown.T)  # rounding must not build up an asymmetry
        self._add(slice(None), self.walks * duration)
