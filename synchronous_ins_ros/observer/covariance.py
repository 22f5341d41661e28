"""The covariance P of the observer's own error coordinates, and of the calibration's errors.

    R = exp(ε^×) R̂        V − B = exp(ε^×) (V̂ − B + e)

Between measurements ε and e are constant but for the IMU's errors (that is synchrony), so P's
propagation has no term that depends on the attitude being right.
"""

from dataclasses import dataclass
from math import inf

import numpy as np

from .calibration import ACCEL_BIAS, ACCEL_SCALE, GYRO_BIAS, GYRO_CROSS_AXIS, GYRO_SCALE, Calibration
from .vectors import Array, Vector, skews

ATTITUDE, VELOCITY, POSITION = slice(0, 3), slice(3, 6), slice(6, 9)
TILT, YAW = slice(0, 2), 2
BIASES, SCALES = slice(9, 15), slice(15, 21)  # each the gyro's, then the accelerometer's
_CORE = 9
STATE_EYE = np.eye(_CORE)
_DIRECT = np.eye(_CORE, 6)
_AXIS_OF_PARAMETER = np.array([*range(6), *range(6), 0, 0, 1, 1, 2, 2])


@dataclass
class ImuNoise:
    """Noise densities, squared."""

    gyro: Vector  # rad²/s, on each body axis
    accel: Vector  # m²/s³, on each body axis
    position: Vector  # m²/s, NED


class Covariance:
    def __init__(self, calibration: Calibration) -> None:
        self.calibration = calibration
        self.matrix = np.zeros((_CORE, _CORE))
        self.rows: dict[str, slice] = {}
        self._walks = np.zeros(_CORE)
        for name in (GYRO_BIAS, ACCEL_BIAS, GYRO_SCALE, ACCEL_SCALE, GYRO_CROSS_AXIS):
            self.rows_of(name)
        # How the state's error and the IMU's calibration carry into the state's error.
        self._transition = np.eye(_CORE, len(self.matrix))

    def rows_of(self, name: str) -> slice:
        """A parameter joins P on first use, so a sensor that is off costs and changes nothing."""
        if name not in self.rows:
            start, size = len(self.matrix), len(self.calibration[name].value)
            self.rows[name] = slice(start, start + size)
            self.matrix = np.pad(self.matrix, (0, size))
            self._walks = np.pad(self._walks, (0, size))
            self.forget(name)
            self.refresh_walks_and_bounds()
        return self.rows[name]

    def refresh_walks_and_bounds(self) -> None:
        self._bounds = np.tile([[-inf], [inf]], len(self.matrix))
        for name, rows in self.rows.items():
            self._walks[rows] = self.calibration[name].walk ** 2
            self._bounds.T[rows] = self.calibration[name].bounds

    def correct_parameters(self, error: Array) -> None:
        """Add each parameter's rows of an estimated error to it, within its bounds."""
        parameters = [self.calibration[name] for name in self.rows]
        values = error + np.concatenate([error[:_CORE], *[parameter.value for parameter in parameters]])
        bounded = np.minimum(np.maximum(values, self._bounds[0]), self._bounds[1])
        for parameter, rows in zip(parameters, self.rows.values(), strict=True):
            parameter.value = bounded[rows]

    def forget(self, name: str) -> None:
        self.reset(self.rows_of(name), np.square(self.calibration[name].sigma))

    def reset(self, rows: slice | int, variance: float | Array) -> None:
        """Make some errors independent of all others."""
        self.matrix[rows, :] = 0.0
        self.matrix[:, rows] = 0.0
        self.widen(rows, variance)

    def widen(self, rows: slice | int, variance: float | Array) -> None:
        self.matrix.reshape(-1)[:: len(self.matrix) + 1][rows] += variance

    def variance(self, rows: slice | int) -> Array:
        return self.matrix.diagonal()[rows]

    def transform(self, change: Array) -> None:
        moved = change @ self.matrix @ change.T
        self.matrix = 0.5 * (moved + moved.T)

    def transform_state(self, change: Array) -> None:
        """Make (ε, e) a linear function of the first few errors. `change` has nine rows."""
        matrix, count = self.matrix, change.shape[1]
        rows = change.dot(matrix[:count])
        core = rows[:, :count].dot(change.T)
        rows[:, :_CORE] = 0.5 * (core + core.T)
        matrix[:_CORE] = rows
        matrix[_CORE:, :_CORE] = rows[:, _CORE:].T

    def propagate(
        self,
        duration: float,
        attitude: Array,
        levers: tuple[Vector, Vector],
        turn: Vector,
        push: Vector,
        noise: ImuNoise,
    ) -> None:
        """Carry P over a short interval.

        `attitude` and the velocity lever are means over it, and the position lever is at its end.
        `turn` and `push` are the integrals of the angular rate and the specific force.
        """
        # How an error in `turn`, then in `push`, shows in (ε, e_v, e_p).
        effect = _of_imu_errors(levers, 0.5 * duration).reshape(18, 3).dot(attitude).reshape(9, 6)
        change = self._transition
        change[6, 3] = change[7, 4] = change[8, 5] = duration
        x, y, z = turn
        amounts = (duration,) * 6 + turn + push + (y, z, x, z, x, y)
        change[:, _CORE:] = effect.take(_AXIS_OF_PARAMETER, axis=1) * np.negative(amounts)
        self.transform_state(change)
        self.matrix[:_CORE, :_CORE] += (effect * np.array(noise.gyro + noise.accel)).dot(effect.T) * duration
        self._walks[POSITION] = noise.position
        self.widen(slice(None), self._walks * duration)

    def of_state(self, levers: tuple[Vector, Vector]) -> Array:
        """The 9×9 covariance of the attitude, velocity and position themselves."""
        jacobian = STATE_EYE.copy()
        jacobian[3:, ATTITUDE] = -skews(*levers)
        return jacobian.dot(self.matrix[:_CORE, :_CORE]).dot(jacobian.T)


def _of_imu_errors(levers: tuple[Vector, Vector], reach: float) -> Array:
    """9×6: from errors of angle and of velocity, in world axes, to (ε, e_v, e_p)."""
    effect = _DIRECT.copy()
    effect[3:, :3] = skews(*levers)
    effect[6, 3] = effect[7, 4] = effect[8, 5] = reach
    return effect
