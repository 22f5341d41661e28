"""The heading of a slow robot with a poor receiver: the turn that lays the wheels' path onto the fixes.

The alignment's window is too short for that, as it integrates the accelerometer. This one thins as it grows.
"""

import cmath
from itertools import pairwise
from math import sqrt

_MOST_POINTS = 32
_WIDEST_SPACING = 4.0  # s; beyond 128 s the gyro's drift would bend the path
_SHORTEST = 20.0  # s; until then the alignment does better
_LONGEST_SILENCE = 2.5  # s
_WANDER_TIME = 120.0  # s
_ENOUGH_SIGMA = 0.15  # rad
_SCALES = (0.8, 1.25)


class PathFit:
    def __init__(self) -> None:
        self._points: list[tuple[float, complex, complex]] = []  # time, the wheels' path, the fix
        self._spacing = 1.0  # s
        self._path, self._rolled = 0j, 0.0

    def roll(self, velocity: complex, time: float) -> None:
        """North + i east, by the estimate's attitude."""
        elapsed, self._rolled = time - self._rolled, time
        if elapsed > _LONGEST_SILENCE:
            self._points.clear()
        else:
            self._path += velocity * elapsed

    def add_fix(self, place: complex, time: float) -> None:
        points = self._points
        if time - self._rolled > 0.5 or (points and time - points[-1][0] < self._spacing - 0.05):
            return
        points.append((time, self._path, place))
        if len(points) > _MOST_POINTS and self._spacing < _WIDEST_SPACING:
            self._points, self._spacing = points[::2], 2.0 * self._spacing
        del self._points[:-_MOST_POINTS]

    def solve(self, wander: float) -> tuple[float, float] | None:
        """The heading's error and σ, once it shows. `wander` is the variance of the fixes' slow error."""
        chords = [(b[1] - a[1], b[2] - a[2]) for a, b in pairwise(self._points)]
        squares = sum(abs(rolled) ** 2 for rolled, _ in chords)
        if squares < 1e-6 or self._points[-1][0] - self._points[0][0] < _SHORTEST:
            return None
        turn = sum(moved * rolled.conjugate() for rolled, moved in chords) / squares
        scatter = sum(abs(moved - turn * rolled) ** 2 for rolled, moved in chords) / len(chords)
        sigma = sqrt((2.0 * scatter + 2.0 * wander * self._spacing / _WANDER_TIME) / squares)
        is_found = sigma < _ENOUGH_SIGMA and _SCALES[0] < abs(turn) < _SCALES[1]
        return (cmath.phase(turn), max(sigma, 0.05)) if is_found else None
