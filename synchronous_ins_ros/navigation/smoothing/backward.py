"""The backward pass, a block at a time."""

from typing import NamedTuple

import numpy as np

from ...observer.covariance import POSITION, VELOCITY
from ...observer.smoother import PUBLISHED, STATE, Gaussian
from ...observer.vectors import Array
from .journal import Steps
from .rows import Corrections

_SHORTEST = 1.5  # s without a position, over which a step is worth spreading


class _Misclosure(NamedTuple):
    """A step of the position that the model does not explain, and the time without fixes before it."""

    step: Array
    start: float
    end: float
    is_drift: bool  # the velocity was wrong; otherwise it was the fixes that jumped


class BackwardPass:
    def __init__(self) -> None:
        self._later = Gaussian(np.zeros(PUBLISHED), np.zeros((PUBLISHED, PUBLISHED)))
        self._misclosures: list[_Misclosure] = []

    def take(self, steps: Steps) -> Corrections:
        """Give it the blocks from the last to the first."""
        (shifts, covariances), first = steps.block.given(steps.ending or self._later)
        starts, ends = shifts, np.vstack([shifts[1:], self._later.shift[:PUBLISHED]])
        ends[:, :STATE] += steps.changes
        self._later = first
        misses, (is_loose, is_drift) = ends[:, POSITION] - starts[:, POSITION], steps.is_loose.T
        if steps.ending:
            ends[-1] = starts[-1]
            if not is_loose[-1]:
                self._misclosures = []
        for index in np.flatnonzero(is_loose & (steps.times[:, 1] - steps.times[:, 2] > _SHORTEST)):
            _, end, fused = steps.times[index]
            self._misclosures.append(_Misclosure(misses[index], fused, end, is_drift[index]))
            ends[index] = starts[index]
        for misclosure in self._misclosures:
            _spread(misclosure, steps.times, starts, ends, covariances)
        self._misclosures = [m for m in self._misclosures if m.start < steps.times[0, 0]]
        return Corrections(steps.times[:, :2], starts, ends, covariances)


def _spread(misclosure: _Misclosure, times: Array, starts: Array, ends: Array, covariances: Array) -> None:
    """As a surveyor closes a traverse. Nothing says when the error grew, so the σ covers it."""
    step, start, end, is_drift = misclosure
    is_inside = (times[:, 0] < end)[:, None]
    for shifts, time in ((starts, times[:, :1]), (ends, times[:, 1:2])):
        share = np.clip((time - start) / (end - start), 0.0, 1.0) * is_inside
        shifts[:, POSITION] += share**2 * (3.0 - 2.0 * share) * step
        if is_drift:
            shifts[:, VELOCITY] += 6.0 * share * (1.0 - share) / (end - start) * step
    covariances[:, POSITION, POSITION] += (share * (1.0 - share))[:, :, None] * np.outer(step, step)
