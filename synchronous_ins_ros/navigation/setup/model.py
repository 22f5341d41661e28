"""The readings as linear functions of the errors about a path (R̄, v̄, p̄).

The errors are the observer's, about a pivot that falls freely from the start of the window:

    R = exp(ε^×) R̄        v = v̄ + ε × (v̄ − g t) + ν        p = p̄ + ε × (p̄ − g t²/2) + ν t + π

Only the IMU's own errors change (ε, ν, π), so running sums give their effect on every reading:

    fix         p + R l, at its stamp less the delay
    velocity    v + R (ω × l), likewise
    wheels      Mᵀ (Rᵀ (v − current) + ω × axle) = k u + slip

M is the mounting, and k the wheels' scale. Without wheels, u is zero sideways and vertically.
"""

from typing import NamedTuple

import numpy as np

from ...observer.stacks import (
    EYE,
    applied,
    exponentials,
    midpoints,
    running_sum,
    skews,
    small_turns,
    transposed,
)
from ...observer.vectors import Array
from .window import Readings, Window

# The state. Its first nine rows hold the first (ε, ν, π), and what the IMU's noise has added since.
ERRORS = slice(0, 9)
GYRO_BIAS = slice(9, 12)
ACCEL_BIAS = slice(12, 15)
GYRO_SCALE = 15
GYRO_LAG = 16
OF_IMU = 17  # the rows up to here move the path
ANTENNA = slice(17, 20)
DELAY = 20
VELOCITY_LAG = 21
AXLE = slice(22, 25)
MOUNTING = slice(25, 27)
WHEEL_SCALE = 27
WHEEL_DELAY = 28
CURRENT = slice(29, 31)
WANDER = slice(31, 34)  # a Gauss–Markov error, in units of its usual size
SLIP = slice(34, 37)  # likewise
SIZE = 37
RESIDUAL = SIZE  # rows have a column for each state, and then this one


class Path(NamedTuple):
    """At the edges of the blocks."""

    attitudes: Array
    velocities: Array


class Linearisation:
    """Values are at the middles of the blocks."""

    def __init__(self, window: Window, rate: Array, path: Path) -> None:
        dt = window.dt
        times = window.times[:, None]
        self._window = window
        self.rate = rate
        self._path = path
        self._gravity = gravity = window.given.gravity * EYE[2]
        self._half_turns = half_turns = exponentials(0.5 * dt * rate)
        self.attitude = attitude = path.attitudes[:-1] @ half_turns
        self.velocity = midpoints(path.velocities)
        self.acceleration = np.diff(path.velocities, axis=0) / dt
        self.position = midpoints(running_sum(self.velocity * dt)) - self.acceleration * dt**2 / 8
        self.body_velocity = applied(transposed(attitude), self.velocity)

        # What a turn, and a push, do to (ε, ν, π).
        lever = self.velocity - gravity * times
        eyes = np.broadcast_to(EYE, attitude.shape)
        far_lever = self.position - 0.5 * gravity * times**2 - lever * times
        self.by_turn = np.concatenate([eyes, skews(lever), skews(far_lever)], axis=1)
        self.by_push = np.concatenate([0.0 * eyes, eyes, -times[:, None] * eyes], axis=1)

    def follow_imu(self, force: Array) -> None:
        """Sum the effects of the IMU's errors. The rows below need that."""
        dt = self._window.dt
        rate = self.rate
        attitude = self.attitude
        gravity = self._gravity
        # The last column is what the IMU felt and the path lacks.
        turns, pushes = np.zeros((2, len(rate), 3, OF_IMU + 1))
        turns[..., GYRO_BIAS] = pushes[..., ACCEL_BIAS] = -attitude * dt
        turns[..., GYRO_SCALE] = applied(attitude, -rate * dt)
        turns[..., GYRO_LAG] = applied(attitude, np.gradient(rate, axis=0))
        turns[..., OF_IMU] = small_turns(attitude @ self._half_turns @ transposed(self._path.attitudes[1:]))
        pushes[..., OF_IMU] = (applied(attitude, force) + gravity - self.acceleration) * dt
        self.errors = running_sum(self.by_turn @ turns + self.by_push @ pushes)  # at the edges
        self.errors[..., ERRORS] = np.eye(9)
        self._errors = midpoints(self.errors)

    def fix_rows(self, delay: float) -> Array:
        window = self._window
        place = self.position + self.attitude @ window.given.antenna
        rows = self._rows(self.of_position(place, window.times), place)
        rows[..., ANTENNA] = self.attitude
        rows[..., DELAY] = -self.velocity
        return self._compared(rows, window.fixes, delay, window.fixes.means[:, 1:4])

    def velocity_rows(self, delay: float) -> Array:
        window = self._window
        swing = self.attitude @ skews(self.rate)
        velocity = self.velocity + swing @ window.given.antenna
        rows = self._rows(self.of_velocity(velocity, window.times), velocity)
        rows[..., ANTENNA] = swing
        rows[..., DELAY] = rows[..., VELOCITY_LAG] = -_smoothed(self.acceleration)
        return self._compared(rows, window.velocities, delay, window.velocities.means[:, 1:4])

    def wheel_rows(self, mounting: Array, scale: float, delay: float) -> Array:
        window = self._window
        to_base = transposed(self.attitude @ mounting)
        swing = mounting.T @ skews(self.rate)
        velocity = self.body_velocity @ mounting + swing @ window.given.axle
        fall = skews(self._gravity * window.times[:, None])
        rows = self._rows(np.concatenate([to_base @ fall, to_base, 0.0 * to_base], axis=2), velocity)
        rows[..., AXLE] = swing
        rows[..., MOUNTING] = skews(velocity)[..., 1:]
        rows[..., CURRENT] = -to_base[..., :2]
        if window.has_wheels:
            rows[..., WHEEL_DELAY] = -_smoothed(np.gradient(velocity, window.dt, axis=0))
        rolled = window.wheels.means[:, 1:4] * (scale, scale, 0.0)
        rows = self._compared(rows, window.wheels, delay, rolled)
        rows[..., WHEEL_SCALE] = -rolled
        return rows

    def of_velocity(self, velocity: Array, times: Array) -> Array:
        """The effect of (ε, ν, π) on it."""
        swing = skews(self._gravity * times[:, None] - velocity)
        return np.concatenate([swing, np.broadcast_to(np.eye(3, 6), (len(times), 3, 6))], axis=2)

    def of_position(self, position: Array, times: Array) -> Array:
        swing = skews(0.5 * self._gravity * times[:, None] ** 2 - position)
        return np.concatenate([swing, times[:, None, None] * EYE, np.broadcast_to(EYE, swing.shape)], axis=2)

    def _rows(self, effect: Array, predicted: Array) -> Array:
        rows = np.zeros((len(effect), 3, SIZE + 1))
        moved = effect @ self._errors
        rows[..., :OF_IMU] = moved[..., :OF_IMU]
        rows[..., RESIDUAL] = -predicted - moved[..., OF_IMU]
        return rows

    def _compared(self, rows: Array, readings: Readings, delay: float, measured: Array) -> Array:
        rows = np.tensordot(readings.weights(delay, self._window.dt, len(rows)), rows, 1)
        rows[..., RESIDUAL] += measured
        return rows


def _smoothed(values: Array) -> Array:
    """Vibration in a rate of change would draw a delay towards zero."""
    padded = np.concatenate([values[:1], values, values[-1:]])
    return (padded[:-2] + values + padded[2:]) / 3
