"""One input's horizontal values through time, as north + i east."""

from typing import NamedTuple

import numpy as np

from ...observer.stacks import median, midpoints, running_sum
from ...observer.vectors import Array
from .check import LONGEST_SILENCE

_THIRD_DIFFERENCE = 5.3  # σ: its median length in white noise on two axes


class Series(NamedTuple):
    times: Array
    values: Array

    def integral(self) -> "Series":
        return Series(self.times, running_sum(midpoints(self.values) * np.diff(self.times)))

    def changes(self, edges: Array) -> Array:
        return np.diff(np.interp(edges, *self))

    def covers(self, edges: Array) -> Array:
        """For each interval between two edges, whether the rows run through it without a break."""
        breaks = Series(self.times, running_sum(1.0 * (np.diff(self.times) > LONGEST_SILENCE)))
        return (edges[:-1] >= self.times[0]) & (edges[1:] <= self.times[-1]) & (breaks.changes(edges) == 0.0)

    def scatter(self) -> float:
        """1σ of white noise on one axis. Third differences take out the motion, and the median a jump."""
        return median(abs(np.diff(self.values, 3))) / _THIRD_DIFFERENCE
