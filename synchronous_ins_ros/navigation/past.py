"""The recent readings, thinned, so that a trial can run them again."""

from collections import deque
from math import inf
from typing import Any

from ..observer.vectors import Array
from .readings import Imu

SPAN = 60.0  # s
_CLOSEST = 0.19  # s between two readings of one source
_MOST_ROWS = 4000  # in that span

Row = tuple[float, str, Any]  # the navigator's time; the name of a further source, or ""; the reading


class Past:
    def __init__(self) -> None:
        self.span = SPAN
        self.stamp = 0  # that of time 0, near enough to date the Earth's field
        self._imu: deque[tuple[float, float, Array]] = deque()  # each block's end, length and partial means
        self._aids: deque[tuple[float, str, str, Any]] = deque()
        self._taken: dict[str, float] = {}

    def clear(self) -> None:
        self._imu.clear()
        self._aids.clear()

    def add_block(self, time: float, duration: float, means: Array, stamp: int) -> None:
        self.stamp = stamp - round(time * 1e9)
        self._imu.append((time, duration, means))
        most = _MOST_ROWS * self.span / SPAN
        for rows in (self._imu, self._aids):
            while rows and (rows[0][0] < time - self.span or len(rows) > most):
                rows.popleft()

    def add(self, time: float, topic: str, name: str, reading: Any) -> None:
        if time - self._taken.get(topic, -inf) >= _CLOSEST:
            self._taken[topic] = time
            self._aids.append((time, topic, name, reading))

    def snapshot(self) -> tuple[list[tuple[float, float, Array]], list[tuple[float, str, str, Any]]]:
        return list(self._imu), list(self._aids)


def imu_rows(block: tuple[float, float, Array], factors: Array, frame: str) -> list[Row]:
    """A block as the readings that it came from. `factors` are the scales that were applied to those."""
    end, duration, means = block
    step = duration / len(means)
    return [
        (end - duration + (index + 0.5) * step, "", Imu(0, (wx, wy, wz), (ax, ay, az), frame))
        for index, (wx, wy, wz, ax, ay, az) in enumerate((means / factors).tolist())
    ]
