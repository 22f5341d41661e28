"""Whether the IMU drifts less than the filter believes, as it does where vibration averages out."""

from collections import deque
from math import log
from statistics import median

from ....observer.vectors import TINY

_WINDOW = 10  # samples over which corrections are summed: about 5 s
_MOST_WINDOWS = 120  # which overlap
_FEWEST = 10  # windows
_CHANCE = 6.0  # times too much: what a calm stretch may show of any IMU
_MOST = 300.0


class ImuRating:
    """While GNSS is good, its corrections undo the IMU's drift, and so measure it."""

    def __init__(self) -> None:
        self._sums: deque[tuple[complex, float]] = deque(maxlen=_WINDOW + 1)
        self._ratios: deque[float] = deque(maxlen=_MOST_WINDOWS)

    def sample(self, corrections: complex, expected: float) -> None:
        """The running sums of the corrections to the velocity, and of their expected variances."""
        self._sums.append((corrections, expected))
        earlier, expected_earlier = self._sums[0]
        if len(self._sums) > _WINDOW and expected > expected_earlier:
            self._ratios.append(abs(corrections - earlier) ** 2 / (expected - expected_earlier))

    def interrupt(self) -> None:
        self._sums.clear()

    def underrating(self) -> float:
        """By how much to take the filter to overstate the variance of the drift. Never below 1."""
        if len(self._ratios) < _FEWEST:
            return 1.0
        seen = log(2.0) / (median(self._ratios) + TINY)  # log 2 is the median of χ²/2 on two axes
        return min(max(seen / _CHANCE, 1.0) ** 2, _MOST)  # it is believed the more, the further beyond chance
