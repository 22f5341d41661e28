"""The last minute and a half of each input, as it came, and the few ways in which checks look at it."""

from collections.abc import Mapping, Sequence
from math import inf
from typing import Any, ClassVar, Protocol

import numpy as np

from ...observer.vectors import Array
from ...settings.values import Settings
from ..frames.mounting import Mounting, Pose
from ..intake.imu_monitor import BLOCK_DURATION
from ..readings import Role
from .regression import quantile
from .verdict import Fault

SPAN = 90.0  # s
_CLOSEST = 0.09  # s between two rows of one input
_MOST_ROWS = round(SPAN / _CLOSEST) + 1
_LONGEST_SILENCE = 2.1  # s
_FEWEST_ROWS = 8
_REST_BLOCKS = 12  # of the IMU's: 3 s


class Setup(Protocol):
    """How the vehicle is said to be put together."""

    settings: Settings
    mounting: Mounting
    auto_calibrated: set[str]


class Subject(Protocol):
    """A source, as the checks see it."""

    topic: str
    prefix: str
    role: ClassVar[Role]
    is_checked: ClassVar[bool]
    advice: ClassVar[str]
    frame: str  # of its readings

    @property
    def is_in_tf(self) -> bool: ...

    def key(self, what: str) -> str: ...

    def setting(self, what: str) -> Any: ...

    def in_base(self, frame: str) -> Pose: ...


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
        return quantile(np.abs(np.diff(self.values, 3))) / 5.3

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


class InputLog:
    """Rows start with the stamp, in the navigator's time. Vectors are in the IMU's axes, or NED.

    the IMU    rate (3), specific force (3): the means of a block
    POSITION   north, east, down, stated σ
    VELOCITY   north, east, down, stated σ
    SPEED      forward, right, yaw rate; in base_link
    FIELD      field (3), the estimate's attitude (9), the Earth's field (3), heading is known
    """

    def __init__(self) -> None:
        self.time = 0.0
        self.fix_delay = 0.0  # s, as last estimated with an IMU above suspicion
        self.steady_for = 0.0  # s for which the accelerometer has been at rest
        self.rest_rate = np.zeros(3)  # the gyro's mean when the vehicle was last still
        self.lean: float | None = None  # rad from base_link's vertical to the estimate's, while that is known
        self.antenna = 0j  # m, forward + i right, from its given place to the estimated one
        self.last_upset = -inf  # when the estimate last had to give way
        self.is_calm = False  # whether the estimate's residuals are as small as they should be
        self.has_heading = False  # one that the motion has shown
        self.outliers: Mapping[
            str, float
        ] = {}  # for each input: when the IMU began to contradict it, if lately
        self.dismissed: dict[str, float] = {}  # for each suspicion that failed its trial: until when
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


class Evidence:
    """The log, by role. A role means the check's own subject, or else the first such source that is alive."""

    def __init__(
        self, log: InputLog, setup: Setup, sources: Sequence[Subject], subject: Subject | None
    ) -> None:
        self.log, self.setup = log, setup
        self._sources = [subject, *(s for s in sources if s.role is not subject.role)] if subject else sources

    def source(self, role: Role) -> Subject:
        sources = [source for source in self._sources if source.role is role]
        alive = (source for source in sources if self.log.table(source.topic) is not None)
        return sources[0] if len(sources) == 1 else next(alive, sources[0])

    def is_dismissed(self, fault: Fault) -> bool:
        return self.log.time < self.log.dismissed.get(fault.key, -inf)

    def imu(self) -> Array | None:
        return self.log.table("imu")

    def table(self, role: Role) -> Array | None:
        return self.log.table(self.source(role).topic)

    def planar(self, role: Role) -> Series | None:
        """The first two values as one complex number: north + i east, or forward + i right."""
        table = self.table(role)
        return None if table is None else Series(table[:, 0], table[:, 1] + 1j * table[:, 2])

    def fix_noise(self, fixes: Series) -> float:
        """1σ of a fix's error over some seconds. Most of what a receiver states changes more slowly."""
        table = self.table(Role.POSITION)
        return max(fixes.scatter(), 0.1 * float(table[-1, 4]) if table is not None else 0.0, 0.01)

    def note_rest(self) -> None:
        """The accelerometer is at rest, the gyro is steady in whatever its unit, and the fixes go nowhere."""
        log = self.log
        if log.steady_for < _REST_BLOCKS * BLOCK_DURATION:
            return
        imu, fixes = self.imu(), self.planar(Role.POSITION)
        if imu is None or fixes is None:
            return
        last = imu[-_REST_BLOCKS:]
        rate, moved = last[:, 1:4].mean(axis=0), abs(fixes.changes(last[[0, -1], 0])[0])
        is_steady = last[:, 1:4].std(axis=0).max() < 0.002 + 0.2 * np.abs(rate).max()
        # A later one that is larger is a turn on the spot.
        is_bias = not log.rest_rate.any() or np.linalg.norm(rate) < 1.5 * np.linalg.norm(log.rest_rate)
        if is_steady and is_bias and moved < 4.0 * self.fix_noise(fixes):
            log.rest_rate = rate
