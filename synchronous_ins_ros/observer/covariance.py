"""The covariance P of the observer's own error coordinates, and of the calibration's errors.

    R = exp(ε^×) R̂        V − B = exp(ε^×) (V̂ − B + e)

Between measurements ε and e are constant but for the IMU's errors (that is synchrony), so P's
propagation has no term that depends on the attitude being right.
"""

from dataclasses import dataclass

import numpy as np

from .calibration import ACCEL_BIAS, ACCEL_SCALE, GYRO_BIAS, GYRO_CROSS_AXIS, GYRO_SCALE, Calibration
from .vectors import Array, Vector, skew

ATTITUDE, VELOCITY, POSITION = slice(0, 3), slice(3, 6), slice(6, 9)
TILT, YAW = slice(0, 2), 2
BIASES, SCALES = slice(9, 15), slice(15, 21)  # each the gyro's, then the accelerometer's
_CORE = 9
_AXIS_OF_PARAMETER = np.array([*range(6), *range(6), 0, 0, 1, 1, 2, 2])
_EYE = np.eye(3)


@dataclass
class ImuNoise:
    """Noise densities, squared."""

    gyro: Array  # rad²/s, on each body axis
    accel: Array  # m²/s³, on each body axis
    position: Vector  # m²/s, NED


class Covariance:
    def __init__(self, calibration: Calibration) -> None:
        self.calibration = calibration
        self.matrix = np.zeros((_CORE, _CORE))
        self.rows: dict[str, slice] = {}
        self._walks = np.zeros(_CORE)
        for name in (GYRO_BIAS, ACCEL_BIAS, GYRO_SCALE, ACCEL_SCALE, GYRO_CROSS_AXIS):
            self.rows_of(name)
        self._imu = slice(_CORE, len(self.matrix))

    def rows_of(self, name: str) -> slice:
        """A parameter joins P on first use, so a sensor that is off costs and changes nothing."""
        if name not in self.rows:
            start, size = len(self.matrix), len(self.calibration[name].value)
            self.rows[name] = slice(start, start + size)
            self.matrix = np.pad(self.matrix, (0, size))
            self._walks = np.pad(self._walks, (0, size))
            self._eye = np.eye(start + size)
            self.forget(name)
            self.refresh_walks()
        return self.rows[name]

    def identity(self) -> Array:
        return self._eye.copy()

    def refresh_walks(self) -> None:
        for name, rows in self.rows.items():
            self._walks[rows] = self.calibration[name].walk ** 2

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
        """A 9×9 change of (ε, e) alone."""
        matrix = self.matrix
        matrix[:_CORE] = change @ matrix[:_CORE]
        matrix[:, :_CORE] = matrix[:, :_CORE] @ change.T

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
        effect = np.zeros((9, 6))
        effect[ATTITUDE, :3] = effect[VELOCITY, 3:] = attitude
        effect[VELOCITY, :3] = skew(levers[0]) @ attitude
        effect[POSITION, :3] = skew(levers[1]) @ attitude
        effect[POSITION, 3:] = 0.5 * duration * attitude
        change = self.identity()
        change[POSITION, VELOCITY] = duration * _EYE
        x, y, z = turn
        amounts = (duration,) * 6 + turn + push + (y, z, x, z, x, y)
        change[:9, self._imu] = effect[:, _AXIS_OF_PARAMETER] * np.negative(amounts)
        self.transform(change)
        self.matrix[:9, :9] += (effect * (np.concatenate([noise.gyro, noise.accel]) * duration)) @ effect.T
        self._walks[POSITION] = noise.position
        self.widen(slice(None), self._walks * duration)

    def of_state(self, levers: tuple[Vector, Vector]) -> Array:
        """The 9×9 covariance of the attitude, velocity and position themselves."""
        jacobian = self._eye[:9, :_CORE].copy()
        for rows, lever in zip((VELOCITY, POSITION), levers, strict=True):
            jacobian[rows, ATTITUDE] = -skew(lever)
        return jacobian @ self.matrix[:_CORE, :_CORE] @ jacobian.T
