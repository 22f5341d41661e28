"""The last minute and a half of each input, as it came, and the few ways in which checks look at it."""

from math import inf
from typing import Protocol

import numpy as np

from ...observer.vectors import Array
from ...settings.values import Settings
from ..frames.mounting import Mounting, Pose
from ..intake.receiver import Receiver

SPAN = 90.0  # s
_CLOSEST = 0.09  # s between two rows of one input
_MOST_ROWS = round(SPAN / _CLOSEST) + 1
_LONGEST_SILENCE = 2.1  # s
_FEWEST_ROWS = 8
_QUIET_FORCE = 0.006  # of gravity: the change between blocks at rest
_REST_BLOCKS = 12


class Setup(Protocol):
    """How the vehicle is said to be put together."""

    settings: Settings
    mounting: Mounting
    receiver: Receiver
    is_compass_in_tf: bool

    def antenna(self) -> Pose: ...


class Series:
    """One input's rows, with values as complex numbers or as vectors."""

    def __init__(self, times: Array, values: Array) -> None:
        self.times, self.values = times, values

    def at(self, times: Array) -> Array:
        if self.values.ndim == 1:
            return np.interp(times, self.times, self.values)
        return np.column_stack([np.interp(times, self.times, column) for column in self.values.T])

    def integral(self) -> "Series":
        steps = (0.5 * (self.values[1:] + self.values[:-1]).T * np.diff(self.times)).T
        return Series(self.times, np.concatenate([0.0 * self.values[:1], np.cumsum(steps, axis=0)]))

    def changes(self, edges: Array) -> Array:
        return np.diff(self.at(edges), axis=0)

    def covers(self, edges: Array) -> Array:
        """For each interval between two edges, whether the rows run through it without a break."""
        breaks = np.concatenate([[0], np.cumsum(np.diff(self.times) > _LONGEST_SILENCE)])
        is_inside = (edges[:-1] >= self.times[0]) & (edges[1:] <= self.times[-1])
        return is_inside & (np.diff(np.interp(edges, self.times, breaks)) == 0.0)

    def scatter(self) -> float:
        """1σ of white noise on one axis. Third differences take out the motion, and the median a jump."""
        sizes = np.sort(np.abs(np.diff(self.values, 3)))  # np.median takes five times as long
        return float(sizes[len(sizes) // 2] + sizes[(len(sizes) - 1) // 2]) / (2.0 * 5.3)

    def edges(self, length: float) -> Array:
        """Times that far apart, which end with the newest row."""
        return np.arange(self.times[-1], self.times[0], -length)[::-1]


class _Rows:
    """An array that is filled in place, as making one from so many rows costs more than any check."""

    def __init__(self, width: int) -> None:
        self._array, self._count = np.empty((2 * _MOST_ROWS, width)), 0
        self.newest = -inf

    def append(self, row: tuple[float, ...]) -> None:
        if self._count == len(self._array):
            self._array[:_MOST_ROWS], self._count = self._array[_MOST_ROWS:], _MOST_ROWS
        self._array[self._count], self.newest = row, row[0]
        self._count += 1

    def recent(self) -> Array:
        rows = self._array[: self._count]
        return rows[rows[:, 0].searchsorted(self.newest - SPAN) :]


class Evidence:
    """Rows start with the stamp, in the navigator's time. Vectors are in the IMU's axes, or NED.

    imu              rate (3), specific force (3): the means of a block
    gnss/fix         north, east, down, stated σ
    gnss/vel         north, east, down, stated σ
    wheel/odometry   forward, right, yaw rate; in the wheels' frame
    mag              field (3), the estimate's attitude (9), the Earth's field (3), heading is known
    """

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.time = 0.0
        self.fix_delay = 0.0  # s, as last estimated with an IMU above suspicion
        self.rest_rate = np.zeros(3)  # the gyro's mean when the vehicle was last still
        self._rows: dict[str, _Rows] = {}

    def add(self, topic: str, time: float, values: tuple[float, ...]) -> None:
        if topic not in self._rows:
            self._rows[topic] = _Rows(1 + len(values))
        if time - self._rows[topic].newest >= _CLOSEST:
            self._rows[topic].append((time, *values))

    def table(self, topic: str) -> Array | None:
        """None if the input has too few rows, or has stopped. It holds until the next row is added."""
        rows = self._rows.get(topic)
        if rows is None or rows.newest < self.time - 2.0 * _LONGEST_SILENCE:
            return None
        table = rows.recent()
        return table if len(table) >= _FEWEST_ROWS else None

    def planar(self, topic: str) -> Series | None:
        """The first two values as one complex number: north + i east, or forward + i right."""
        table = self.table(topic)
        return None if table is None else Series(table[:, 0], table[:, 1] + 1j * table[:, 2])

    def fix_noise(self, fixes: Series) -> float:
        """1σ of a fix's error over some seconds. Most of what a receiver states changes more slowly."""
        table = self.table("gnss/fix")
        return max(fixes.scatter(), 0.1 * float(table[-1, 4]) if table is not None else 0.0, 0.01)

    def note_rest(self) -> None:
        """Gravity holds still in the IMU's axes, the gyro's reading too, and the fixes go nowhere."""
        imu, fixes = self.table("imu"), self.planar("gnss/fix")
        if imu is None or fixes is None or len(imu) < _REST_BLOCKS:
            return
        last = imu[-_REST_BLOCKS:]
        spread, mean = last.std(axis=0), last.mean(axis=0)
        moved = abs(fixes.changes(last[[0, -1], 0])[0])
        is_quiet = spread[4:].max() < _QUIET_FORCE * np.linalg.norm(mean[4:])
        is_steady = spread[1:4].max() < 0.002 + 0.2 * np.abs(mean[1:4]).max()
        # A later one that is larger is a turn on the spot.
        is_bias = not self.rest_rate.any() or np.linalg.norm(mean[1:4]) < 1.5 * np.linalg.norm(self.rest_rate)
        if is_quiet and is_steady and is_bias and moved < 4.0 * self.fix_noise(fixes):
            self.rest_rate = mean[1:4]
