"""Whether the wheels count the distance that the fixes travel. A dead encoder says "standing" for ever."""

from math import dist

from ...observer.vectors import Vector

_SHORTEST, _LONGEST = 1.5, 15.0  # s over which the two are compared
_CLEAR_BY = 4.0  # m, and three times the fix's σ
_LONGEST_SILENCE = 1.5  # s
_VOTES = 2  # that a glitch can give: one away, and one back


class WheelCheck:
    """It uses no estimate, which wrong wheels would spoil, and needs no heading."""

    def __init__(self) -> None:
        self.fails = False
        self._start: tuple[float, Vector] | None = None
        self._rolled = self._last_speed = 0.0  # m since the start, and the time of the last speed
        self._votes = 0  # against the wheels

    def add_speed(self, time: float, speed: float) -> None:
        dt, self._last_speed = time - self._last_speed, time
        self._rolled += speed * dt
        if dt > _LONGEST_SILENCE:
            self._start = None

    def add_fix(self, time: float, position: Vector, sigma: float) -> None:
        if self._start and time - self._last_speed < _LONGEST_SILENCE:
            moved, margin = dist(position[:2], self._start[1][:2]), _CLEAR_BY + 3.0 * sigma
            is_short = moved > 2.0 * self._rolled + margin
            is_clear = is_short or self._rolled > margin
            if time - self._start[0] < (_SHORTEST if is_clear else _LONGEST):
                return
            self._votes = min(self._votes + 1, _VOTES + 1) if is_short else max(self._votes - 1, 0)
            # Standing still says nothing for a dead encoder.
            self.fails = self._votes > _VOTES or (self.fails and not (is_clear and self._votes == 0))
        self._start, self._rolled = (time, position), 0.0
