"""Motions given by smooth functions of time, from which every other quantity follows to rounding."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..observer.vectors import ZERO, Array, Vector

_STEP = 1e-4  # s, for central differences; their error is about 1e-9
_KNOT = 0.25  # s between stored positions
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)

Function = Callable[[Array], Array]


@dataclass(frozen=True)
class Truth:
    """The vehicle at N times: base_link as FRD in NED."""

    time: Array
    attitude: Array  # N×3×3
    position: Array
    velocity: Array
    acceleration: Array
    angular_rate: Array  # FRD


class Trajectory:
    def __init__(self, velocity: Function, euler: Function, start: Vector = ZERO) -> None:
        """Both functions map N times to N×3 values: NED velocity, and roll, pitch and yaw."""
        self._velocity, self._euler = velocity, euler
        self._knots = np.array([start])

    def at(self, times: Array) -> Truth:
        t = np.atleast_1d(np.asarray(times, float))
        attitude = rotations(self._euler(t))
        change = rotations(self._euler(t + _STEP)) - rotations(self._euler(t - _STEP))
        spin = attitude.transpose(0, 2, 1) @ change / (2 * _STEP)
        acceleration = (self._velocity(t + _STEP) - self._velocity(t - _STEP)) / (2 * _STEP)
        rate = np.column_stack([spin[:, 2, 1], spin[:, 0, 2], spin[:, 1, 0]])
        return Truth(t, attitude, self._position(t), self._velocity(t), acceleration, rate)

    def _position(self, t: Array) -> Array:
        index = np.maximum(t // _KNOT, 0).astype(int)
        starts = np.arange(len(self._knots) - 1, index.max(initial=0)) * _KNOT
        if len(starts):
            more = self._knots[-1] + np.cumsum(self._travel(starts, starts + _KNOT), axis=0)
            self._knots = np.vstack([self._knots, more])
        return self._knots[index] + self._travel(index * _KNOT, t)

    def _travel(self, start: Array, end: Array) -> Array:
        half = (end - start) / 2
        total = np.zeros((len(half), 3))
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            total += weight * self._velocity(start + half * (1 + node))
        return total * half[:, None]


def rotations(euler: Array) -> Array:
    """N×3×3 rotations of N rows of roll, pitch and yaw."""
    (cr, cp, cy), (sr, sp, sy) = np.cos(euler.T), np.sin(euler.T)
    north = [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr]
    east = [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr]
    return np.moveaxis(np.array([north, east, [-sp, cp * sr, cp * cr]]), 2, 0)


def _ramp(t: Array, start: float, duration: float) -> Array:
    """From 0 to 1, with continuous acceleration."""
    x = np.clip((t - start) / duration, 0.0, 1.0)
    return x**3 * (10 - 15 * x + 6 * x * x)


def _nose_first(speed: Function, euler: Function) -> Trajectory:
    return Trajectory(lambda t: speed(t)[:, None] * rotations(euler(t))[:, :, 0], euler)


def _columns(t: Array, *columns: Array | float) -> Array:
    return np.column_stack([np.broadcast_to(column, t.shape) for column in columns])


def circle(spin: float = 1.0) -> Trajectory:
    """The paper's: a radius of 50 m at 25 m/s, level, while the body spins at 1 rad/s."""
    return Trajectory(
        lambda t: _columns(t, -25 * np.sin(t / 2), 25 * np.cos(t / 2), 0.0),
        lambda t: _columns(t, 0.0, 0.0, spin * t),
        (50.0, 0.0, 0.0),
    )


def plane(heading: float = 0.0) -> Trajectory:
    """Already flying at about 22 m/s, in banked turns, climbs and descents."""

    def euler(t: Array) -> Array:
        turn_rate = 0.24 * np.cos(0.2 * t) + 0.063 * np.cos(0.07 * t)
        yaw = heading + 1.2 * np.sin(0.2 * t) + 0.9 * np.sin(0.07 * t)
        return _columns(t, np.arctan(22 * turn_rate / 9.81), 0.12 * np.sin(0.25 * t), yaw)

    return _nose_first(lambda t: 22 + 2 * np.sin(0.15 * t), euler)


def car(heading: float = 0.0, wait: float = 10.0, bends: float = 1.0, circling: float = 0.0) -> Trajectory:
    """Still for `wait` seconds, then 7 to 13 m/s on a winding road.

    `bends=0` makes the road straight, and `circling`, in rad/s, brings it round in laps.
    """

    def euler(t: Array) -> Array:
        s, moving = t - wait, _ramp(t, wait, 8.0)
        yaw = heading + moving * (bends * (0.9 * np.sin(0.15 * s) + 0.7 * np.sin(0.05 * s)) + circling * s)
        return _columns(t, 0.02 * moving * np.sin(0.4 * s), 0.03 * moving * np.sin(0.11 * s), yaw)

    return _nose_first(lambda t: _ramp(t, wait, 8.0) * (10 + 3 * np.sin(0.2 * (t - wait))), euler)


def rover(heading: float = 0.0, wait: float = 10.0) -> Trajectory:
    """Still for `wait` seconds, then wandering at 1 m/s: too gently for GNSS to show much of its heading."""

    def euler(t: Array) -> Array:
        s, moving = t - wait, _ramp(t, wait, 4.0)
        yaw = heading + moving * 1.5 * np.sin(0.04 * s)
        return _columns(t, 0.03 * moving * np.sin(0.5 * s), 0.03 * moving * np.sin(0.3 * s), yaw)

    return _nose_first(lambda t: _ramp(t, wait, 4.0), euler)


def mower(heading: float = 0.0, wait: float = 10.0, pivots: bool = False) -> Trajectory:
    """Still for `wait` seconds, then lanes at 0.6 m/s with a U-turn every 22 s, or a turn on the spot."""

    def lanes(t: Array) -> tuple[Array, Array]:
        return np.divmod(np.maximum(t - wait, 0.0), 22.0)

    def speed(t: Array) -> Array:
        within = lanes(t)[1]
        return 0.6 * (_ramp(t, wait, 1.5) - pivots * (_ramp(within, 12.5, 1.5) - _ramp(within, 20.5, 1.5)))

    def euler(t: Array) -> Array:
        lane, within = lanes(t)
        turned = _ramp(within, 14.0, 6.5)
        return _columns(t, 0.0, 0.0, heading + np.pi * np.where(lane % 2, 1.0 - turned, turned))

    return _nose_first(speed, euler)


def multirotor(heading: float = 0.0, wait: float = 10.0, wind: Vector = (2.0, -1.0, 0.0)) -> Trajectory:
    """Hovers for `wait` seconds, then roams at up to 8 m/s. It tilts to accelerate, and against drag."""

    def velocity(t: Array) -> Array:
        waves = (5 * np.sin(0.21 * t) + 2 * np.sin(0.6 * t), 5 * np.cos(0.13 * t) + 2 * np.sin(0.47 * t))
        return _ramp(t, wait, 6.0)[:, None] * _columns(t, *waves, np.sin(0.17 * t))

    def euler(t: Array) -> Array:
        yaw = heading + _ramp(t, wait, 6.0) * (1.5 * np.sin(0.08 * t) + 0.4 * np.sin(0.33 * t))
        acceleration = (velocity(t + 0.01) - velocity(t - 0.01)) / 0.02
        north, east, down = (acceleration + (velocity(t) - wind) / 4.0 - (0.0, 0.0, 9.8)).T  # the thrust
        forward, right = north * np.cos(yaw) + east * np.sin(yaw), east * np.cos(yaw) - north * np.sin(yaw)
        return _columns(t, np.arctan2(right, np.hypot(forward, down)), np.arctan2(-forward, -down), yaw)

    return Trajectory(velocity, euler)


def straight(heading: float = 0.0, speed: float = 0.0, turn_rate: float = 0.0) -> Trajectory:
    """Level, at a constant speed and rate of turn. By default, standing still."""
    return _nose_first(lambda t: np.full_like(t, speed), lambda t: _columns(t, 0, 0, heading + turn_rate * t))


TRAJECTORIES: dict[str, Callable[[], Trajectory]] = {
    "circle": circle,
    "plane": plane,
    "car": car,
    "rover": rover,
}
