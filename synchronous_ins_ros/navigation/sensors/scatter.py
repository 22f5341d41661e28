"""What a sensor's residuals say about its noise, for when the stated accuracy is missing or wrong."""

from ...observer.automatic_gains import Outcome
from ...observer.vectors import Array

_MEMORY = 50  # readings


class Scatter:
    """The variance of the part of the error that changes from one reading to the next."""

    def __init__(self) -> None:
        self.horizontal = self.vertical = 0.0
        self._last: Array | None = None
        self._count = 0

    def add(self, outcome: Outcome) -> None:
        last, self._last = self._last, None if outcome.is_rejected else outcome.innovation
        if last is None or self._last is None:
            return
        north, east, down = ((self._last - last) ** 2 / 2.0).tolist()
        self._count = min(self._count + 1, _MEMORY)
        self.horizontal += ((north + east) / 2.0 - self.horizontal) / self._count
        self.vertical += (down - self.vertical) / self._count
