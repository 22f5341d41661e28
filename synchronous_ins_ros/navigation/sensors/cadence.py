"""A receiver measures on a regular beat, but many drivers stamp on arrival. This takes the jitter out."""

from statistics import median

_FIRST_STAMPS = 9
_MEMORY = 60  # stamps
_FARTHEST = 0.4  # of a period: a stamp that is farther from the beat is left as it is
_MISSES_TO_RESTART = 4
_IRREGULAR = 0.2  # of a period, RMS: then there is no beat


class Cadence:
    """A straight line fitted recursively through the stamps. Stamps that are regular come back unchanged."""

    def __init__(self) -> None:
        self._restart()

    def steady(self, stamp: int) -> int:
        if len(self._first) < _FIRST_STAMPS:
            self._first.append(stamp)
            self._beat = stamp
            if len(self._first) == _FIRST_STAMPS:
                self._period = median(b - a for a, b in zip(self._first, self._first[2:], strict=False)) / 2.0
            return stamp
        if self._period <= 0.0 or self._misses >= _MISSES_TO_RESTART:
            self._restart()
            return stamp
        beats = round((stamp - self._beat) / self._period)
        expected = self._beat + round(beats * self._period)
        error = stamp - expected
        if beats < 1 or abs(error) > _FARTHEST * self._period:
            self._misses += 1
            return stamp
        self._misses, self._count = 0, min(self._count + 1, _MEMORY)
        n = self._count
        self._beat = expected + round(error * 2.0 * (2 * n - 1) / (n * (n + 1)))
        self._period += error / beats * 6.0 / (n * (n + 1))
        self._squared += ((error / self._period) ** 2 - self._squared) / n
        return self._beat if self._squared < _IRREGULAR**2 else stamp

    def _restart(self) -> None:
        self._first: list[int] = []
        self._beat = self._misses = 0
        self._period = self._squared = 0.0
        self._count = 2
