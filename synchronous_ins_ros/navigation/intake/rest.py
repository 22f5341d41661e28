"""Whether the IMU is as quiet as at rest. A smooth cruise is as quiet, so each user adds what it knows."""

from collections import deque

import numpy as np

from ...observer.vectors import Array

RESTING_SPEED = 0.05  # m/s
STOPPED_WITHIN = 2.5  # σ from zero, of a speed that may be rest
_FEWEST_BLOCKS = 4  # a second
_QUIET_RATE = 0.012  # rad/s between the blocks' means; a hovering aircraft exceeds it
_QUIET_FORCE = 0.01  # of gravity, likewise; as a share it holds in any unit


class Rest:
    def __init__(self) -> None:
        self._means: deque[Array] = deque(maxlen=_FEWEST_BLOCKS)
        self.mean: Array | None = None  # of the rate and the force in the last second, if that was quiet
        self.duration = 0.0  # s for which it has been quiet
        self.is_shaken = False  # by the accelerometer alone, in whatever unit
        self.has_stirred = False  # since the first sample

    def add(self, mean: Array, duration: float) -> None:
        """The mean of the newest block, and its length."""
        self._means.append(mean)
        if len(self._means) < _FEWEST_BLOCKS:
            return
        means = np.array(self._means)
        mean = means.sum(axis=0) / _FEWEST_BLOCKS
        spread = (means.max(axis=0) - means.min(axis=0)).tolist()
        gravity = float(mean[3:].dot(mean[3:])) ** 0.5
        is_steady = max(spread[3:]) < _QUIET_FORCE * gravity
        window = _FEWEST_BLOCKS * duration
        is_quiet = is_steady and max(spread[:3]) < _QUIET_RATE
        self.is_shaken = not is_steady
        self.duration = max(self.duration + duration, window) if is_quiet else 0.0
        self.mean = mean if is_quiet else None
        self.has_stirred = self.has_stirred or not is_quiet

    def interrupt(self) -> None:
        self._means.clear()
        self.mean = None
        self.duration = 0.0
