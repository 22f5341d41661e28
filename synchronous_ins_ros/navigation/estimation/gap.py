"""How a vehicle on wheels moved while its IMU was silent, or its clock was set."""

from collections.abc import Sequence
from math import dist, isnan, sqrt
from typing import NamedTuple

import numpy as np

from ...observer.vectors import Vector, norm
from ..frames.dead_reckoning import DeadReckoning

_AGILITY = 0.1  # (rad/s)²/s: the random walk of a ground vehicle's yaw rate
_BRISK = 0.5  # m/s², 1σ, of its acceleration
_SKID = 0.3  # the error of the wheels' turn, as a share of it
_SLIP = 0.05  # and that of their distance
_LEAST_TURN_SIGMA = 0.01  # rad


class Crossing(NamedTuple):
    turn: float  # rad, to the right
    shift: complex  # m forward + i right, in the axes from before the gap
    turn_sigma: float
    shift_sigma: float
    speed_sigma: float


class Roll(NamedTuple):
    """One reading of the wheels."""

    time: float  # s from the start of the gap
    velocity: Vector  # in base_link
    yaw_rate: float  # NaN from a driver that never gives it


def cross_by_wheels(duration: float, rolls: Sequence[Roll], yaw_rates: tuple[float, float]) -> Crossing:
    """`yaw_rates` are the gyro's, at the two ends."""
    path = DeadReckoning()
    turned = travelled = time = 0.0
    for roll in (*rolls, rolls[-1]._replace(time=duration)):
        dt = roll.time - time
        time = roll.time
        by_gyro = float(np.interp(time - 0.5 * dt, (0.0, duration), yaw_rates))
        turn = dt * (by_gyro if isnan(roll.yaw_rate) else roll.yaw_rate)
        path.roll(dt * complex(*roll.velocity[:2]), turn)
        turned += abs(turn)
        travelled += dt * norm(roll.velocity)
    turn_sigma = _unseen_turn(duration) if isnan(rolls[-1].yaw_rate) else _LEAST_TURN_SIGMA + _SKID * turned
    speed_sigma = dist(rolls[-1].velocity, rolls[0].velocity) + _BRISK
    return Crossing(
        path.yaw, path.position, turn_sigma, (_SLIP + min(turn_sigma, 1.0)) * travelled, speed_sigma
    )


def cross_unseen(duration: float, speed: float, yaw_rate: float) -> Crossing:
    """Every input skipped, so most likely the clock was set and no time passed. The σ allow that it did."""
    shift_sigma = (speed + 0.5 * _BRISK * duration) * duration
    turn_sigma = abs(yaw_rate) * duration + _unseen_turn(duration)
    return Crossing(0.0, 0j, turn_sigma, shift_sigma, speed + _BRISK * duration)


def _unseen_turn(duration: float) -> float:
    """The σ of the integral of a random walk that is known at both ends."""
    return sqrt(_AGILITY * duration**3 / 12)
