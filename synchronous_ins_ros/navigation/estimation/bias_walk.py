"""A bias that keeps moving, as it does while the IMU warms or cools, has a larger walk than was set."""

import numpy as np

from ...observer.covariance import BIASES, Covariance
from ...observer.vectors import Array

_PERIOD = 15.0  # s over which a bias's corrections are summed
_CHANCE = 2.5  # σ
_KEPT = 0.7  # of the extra variance, from one period to the next
_FASTEST = np.repeat([5e-4, 1e-2], 3) ** 2  # per s; more than any warmth does


class BiasWalk:
    def __init__(self, covariance: Covariance) -> None:
        self._covariance = covariance
        self._extra = np.zeros(6)  # variance per s
        self._start: tuple[float, Array, Array] | None = None  # a time, and the biases and their variances
        self._time = 0.0

    def update(self, time: float, biases: list[float], is_sound: bool) -> None:
        """Unless all `is_sound`, it may be a fault that moves the biases."""
        elapsed, self._time = time - self._time, time
        self._covariance.widen(BIASES, self._extra * min(elapsed, 1.0))
        if not is_sound:
            self._start = None
        elif not self._start or time - self._start[0] >= _PERIOD:
            now = (time, np.array(biases), self._covariance.variance(BIASES).copy())
            if self._start:
                period, moved, learnt = (
                    time - self._start[0],
                    now[1] - self._start[1],
                    now[2] - self._start[2],
                )
                walks = self._covariance.walks[BIASES]
                # Corrections are as large as the variance that they take away.
                due = np.maximum((walks + self._extra) * period - learnt, walks * period)
                wanted = 4.0 * moved**2 / period * (moved**2 > _CHANCE**2 * due)
                self._extra = np.clip(wanted, _KEPT * self._extra, _FASTEST)
            self._start = now
