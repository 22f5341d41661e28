"""The last minute and a half of each input, as it came, and the few ways in which checks look at it."""

from collections.abc import Callable, Sequence
from math import inf
from typing import Any, ClassVar, Protocol

import numpy as np

from ...observer.vectors import Array
from ...settings.values import Settings
from ..frames.mounting import Mounting, Pose
from ..past import Past
from ..readings import Role
from .regression import quantile

SPAN = 90.0  # s
_LONGEST_SILENCE = 2.1  # s
_FEWEST_ROWS = 8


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


class InputLog:
    """The past, and what the estimate makes of it."""

    def __init__(self, past: Past) -> None:
        self._past = past
        self.time = 0.0
        self.last_upset = -inf  # when the estimate last had to give way
        self.is_calm = False  # whether the estimate's residuals are as small as they should be
        self.has_heading = False  # one that the motion has shown
        self.has_fault: Callable[[str], bool] = lambda _: False

    def table(self, topic: str) -> Array | None:
        """None if the input has too few rows, or has stopped. It holds until the next row is added."""
        table = self._past.since(topic, self.time - SPAN)
        is_alive = len(table) >= _FEWEST_ROWS and table[-1, 0] > self.time - 2.0 * _LONGEST_SILENCE
        return table if is_alive else None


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
