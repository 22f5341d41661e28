"""Whether the GNSS velocity agrees with the fixes' own motion, or would with ENU and NED swapped."""

from math import dist

from ...observer.vectors import ZERO, Vector, add_scaled, norm, subtract
from ..frames.conventions import swap_world

_SHORTEST, _LONGEST = 1.5, 15.0  # s over which the two are compared
_CLEAR_BY = 5.0  # m between the two readings of the velocity
_LONGEST_SILENCE = 1.5  # s
_VOTES = 2


class VelocityCheck:
    """It uses no estimate, which a wrong velocity would spoil. Velocities are given as if ENU were right."""

    def __init__(self) -> None:
        self.frame = ""  # "enu" or "ned", once the motion has shown which
        self._start: tuple[float, Vector] | None = None
        self._travel = ZERO
        self._last_velocity = 0.0  # its time
        self._votes = 0  # positive for ENU

    def add_velocity(self, time: float, velocity: Vector) -> None:
        dt, self._last_velocity = time - self._last_velocity, time
        self._travel = add_scaled(self._travel, velocity, dt)
        if dt > _LONGEST_SILENCE:
            self._start = None

    def add_fix(self, time: float, position: Vector) -> None:
        if self._start and time - self._start[0] < _LONGEST:
            enu, ned = self._travel, swap_world(self._travel)
            if time - self._start[0] < _SHORTEST or dist(enu, ned) < _CLEAR_BY:
                return
            moved = subtract(position, self._start[1])
            as_enu, as_ned = norm(subtract(moved, enu)), norm(subtract(moved, ned))
            if min(as_enu, as_ned) < 0.4 * max(as_enu, as_ned):
                self._votes = min(max(self._votes + (1 if as_enu < as_ned else -1), -_VOTES), _VOTES)
                self.frame = {_VOTES: "enu", -_VOTES: "ned"}.get(self._votes, self.frame)
        self._start, self._travel = (time, position), ZERO
