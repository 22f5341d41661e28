"""REP-105's odom: a planar pose that only ever integrates a velocity and a rate, and so never jumps."""

import cmath
from dataclasses import dataclass

_LONGEST_STEP = 1.0  # s; a longer one is a gap or a clock
_HARDEST = 10.0  # m/s²; a recovery's leap of the estimated velocity is no motion
_DRIFT = 0.02  # of the distance
_TURN_DRIFT = 1e-3  # rad/√s


@dataclass
class DeadReckoning:
    """Forward + i right, and turns to the right."""

    stamp: int = 0
    time: float = 0.0
    position: complex = 0j  # m
    yaw: float = 0.0
    velocity: complex = 0j  # m/s, in the vehicle's level axes
    yaw_rate: float = 0.0
    position_sigma: float = 0.0  # from the start
    yaw_variance: float = 0.0

    def move(self, shift: complex, turn: float) -> None:
        """The shift is in the axes from before the turn."""
        self.position += shift * cmath.exp(1j * self.yaw)
        self.yaw += turn

    def roll(self, distance: complex, turn: float) -> None:
        """Along an arc."""
        self.move(distance * cmath.exp(0.5j * turn), turn)

    def advance(self, stamp: int, time: float, velocity: complex, yaw_rate: float) -> None:
        """`time` is the navigator's, which a stray stamp does not move."""
        dt = time - self.time
        self.stamp = stamp
        self.time = time
        if not 0.0 < dt < _LONGEST_STEP:
            return
        change = velocity - self.velocity
        self.velocity += change if abs(change) <= _HARDEST * dt else change * (_HARDEST * dt / abs(change))
        turn = 0.5 * (yaw_rate + self.yaw_rate) * dt
        self.yaw_rate = yaw_rate
        self.roll(self.velocity * dt, turn)
        self.yaw_variance += _TURN_DRIFT**2 * dt
        self.position_sigma += (_DRIFT + self.yaw_variance**0.5) * abs(self.velocity) * dt
