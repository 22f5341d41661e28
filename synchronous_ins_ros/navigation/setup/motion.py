"""Whether the vehicle may be moving, and what its gyro reads when it is not, in any units."""

from math import dist, inf

from ...observer.stacks import lengths
from ...observer.vectors import Array
from ..intake.rest import Rest
from ..past import IMU, Past
from ..readings import INTERRUPTION
from ..sensors.odometer import STILL

_CLEAR_BY = 4.0  # σ that a fix must be from an earlier one
_SHORTEST = 0.2  # m, likewise
_REST = 3.0  # s, of which the last second is left out, as a start is gentle at first
_STEADY = 0.002  # rad/s
_UNSTEADY = 0.1  # of the reading, beside that
_LARGER = 1.5  # times the reading of an earlier rest; more is a turn on the spot


class Motion:
    def __init__(self, past: Past) -> None:
        self._past = past
        self.is_moving = False
        self.total = 0.0  # s
        self.rest_rate: Array | None = None
        self.rested = -inf  # when that was read
        self._place: tuple[float, float] | None = None  # that the fixes have yet to leave
        self._left = self._stirred = -inf

    def add(self, now: float, duration: float, rest: Rest, fixes: Array, wheels: Array) -> None:
        """Call for each block of the IMU, with the newest rows."""
        for _, north, east, _, sigma, _ in fixes[-1:].tolist():
            if not self._place or dist(self._place, (north, east)) > _SHORTEST + _CLEAR_BY * sigma:
                self._left = now if self._place else -inf
                self._place = (north, east)
        is_rolling = len(wheels) and abs(wheels[-1, 1]) + abs(wheels[-1, 2]) > 2.0 * STILL
        self.is_moving = bool(is_rolling or now - self._left < INTERRUPTION or rest.is_shaken)
        if self.is_moving:
            self.total += duration
            self._stirred = now
        elif now - max(self._stirred, self.rested, 0.0) > _REST:
            self._note_rest(now, self._past.since(IMU, now - _REST)[:, :4])

    def _note_rest(self, now: float, rows: Array) -> None:
        rates = rows[rows[:, 0] < now - 1.0, 1:]
        if len(rates) < 2:
            return
        mean = rates.mean(axis=0)
        early = rates[: len(rates) // 2].mean(axis=0)
        is_steady = lengths(mean - early) < _STEADY + _UNSTEADY * lengths(mean)
        if is_steady and (
            self.rest_rate is None or lengths(mean) < _LARGER * lengths(self.rest_rate) + _STEADY
        ):
            self.rest_rate = mean
            self.rested = now
