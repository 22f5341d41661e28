"""Gives IMU samples that were stamped in batches, on delivery, the steady times at which they were taken."""

_BUNCHED = 0.3  # of the mean period
_MOST_SAMPLES = 400  # in the running means
_FEWEST = 30
_ENGAGE = 0.3  # the share of bunched samples from which they are paced
_RELEASE = 0.1  # and below which they no longer are
_LONGEST_WAIT = 300_000_000  # ns from a sample to its delivery
_CREEP = 0.002  # of the wait; so that the clock finds the shortest one from below too


class Pacer:
    def __init__(self) -> None:
        self._last = self._clock = self._count = 0
        self._period = self._bunched = 0.0  # ns, and a share

    def pace(self, stamp: int) -> int:
        """When the sample was taken: its stamp, unless the stamps bunch. Never later than the stamp."""
        step = stamp - self._last
        self._last = stamp
        if not 0 <= step < _LONGEST_WAIT:
            self._clock = 0
            return stamp
        if self._count < _MOST_SAMPLES:
            self._count += 1
        weight = 1.0 / self._count
        self._period += weight * (step - self._period)
        self._bunched += weight * ((1.0 if step < _BUNCHED * self._period else 0.0) - self._bunched)
        if self._bunched < (_RELEASE if self._clock else _ENGAGE) or self._count < _FEWEST:
            self._clock = 0
            return stamp
        wait = stamp - self._clock - round(self._period) if self._clock else 0
        self._clock = stamp - round(wait * (1.0 - _CREEP)) if 0 < wait < _LONGEST_WAIT else stamp
        return self._clock
