"""The last two minutes of each input, as it came. It owes nothing to the estimate, and outlives it.

A row starts with its time on the navigator's clock. Vectors are in the IMU's axes, or the map's.

    the IMU    the end of a twelfth of a second; its mean rate (3) and specific force (3); the noise
               densities of the gyro and the accelerometer; 1 if the vehicle may be moving
    POSITION   north, east, down; the horizontal and the vertical σ
    VELOCITY   north, east, down; the horizontal and the vertical σ
    SPEED      forward, right and down, in base_link
    FIELD      the field (3), the estimate's attitude (9), the Earth's field (3); 1 if its heading is sure
"""

from collections.abc import Sequence
from math import inf

import numpy as np

from ..observer.vectors import Array

SPAN = 120.0  # s
IMU = "imu"
INPUTS = slice(1, 7)  # its columns
NOISES = slice(7, 9)
MOVING = 9
_CLOSEST = 0.07  # s between two rows of one input
_MOST_ROWS = round(SPAN / _CLOSEST) + 1


class _Rows:
    """An array that is filled in place, as making one from so many rows costs more than any use of it."""

    def __init__(self, width: int) -> None:
        self.array = np.zeros((2 * _MOST_ROWS, width))
        self.count = 0
        self.newest = -inf

    def append(self, row: tuple[float, ...]) -> None:
        if self.count == len(self.array):
            self.array[:_MOST_ROWS] = self.array[_MOST_ROWS:]
            self.count = _MOST_ROWS
        self.array[self.count] = row
        self.count += 1
        self.newest = row[0]


class Past:
    def __init__(self) -> None:
        self._rows: dict[str, _Rows] = {}

    def add(self, topic: str, time: float, values: Sequence[float]) -> None:
        if topic not in self._rows:
            self._rows[topic] = _Rows(1 + len(values))
        if time - self._rows[topic].newest >= _CLOSEST:
            self._rows[topic].append((time, *values))

    def newest(self, topic: str) -> float:
        return self._rows[topic].newest if topic in self._rows else -inf

    def since(self, topic: str, time: float) -> Array:
        """The rows after that time. They hold until the next is added."""
        if topic not in self._rows:
            return np.zeros((0, 6))
        rows = self._rows[topic]
        table = rows.array[: rows.count]
        return table[table[:, 0].searchsorted(max(time, rows.newest - SPAN), "right") :]

    def rescale(self, topic: str, factors: Array) -> None:
        """Make the first values of each row what they would have been with other settings."""
        if topic in self._rows:
            self._rows[topic].array[:, 1 : 1 + len(factors)] *= factors

    def forget(self, topic: str) -> None:
        self._rows.pop(topic, None)
