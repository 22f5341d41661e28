"""One quantity and those that share its rows: in SI units, in the order of time, and without repeats."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from ....errors import InputError
from ....observer.vectors import Array
from .layout import Entry, Layout
from .motion import interpolated
from .quantities import GNSS, IMU
from .table import LINE

_STRAY = 2.0  # s by which a stamp must be out of order to be corrupt, or a clock's restart
_LONGEST_BRIDGE = 0.25  # s between two samples, or three periods, across which a value is interpolated
_FARTHEST = 2.0**32  # s
_BLOCK = 4096  # rows

Columns = dict[str, Array]  # by quantity, and "time": a row for each reading, and a column for each part


class Series:
    """A row has its seconds, its line in the file, and the values of each quantity."""

    def __init__(self, layout: Layout, quantity: str) -> None:
        self._entry = layout[quantity]
        self._table = self._entry.table
        self.frame = self._table.sheet.frame
        self._telling = _telling(layout, quantity)
        self._entries: list[tuple[Entry, slice]] = []  # each with its place in a row
        self._width = 2
        for entry in layout.with_followers(quantity):
            self._entries.append((entry, slice(self._width, end := self._width + len(entry.columns))))
            self._width = end
        if not self._fill(self._rows()):
            rows = self._sorted()
            self._fill(np.split(rows, range(_BLOCK, len(rows), _BLOCK)))

    def columns(self) -> Iterator[Columns]:
        """A block at a time. What the log lacks is NaN."""
        for block in self._blocks():
            own = {entry.quantity: block[:, place] for entry, place in self._entries}
            yield defaultdict(partial(np.full, (len(block), 1), np.nan), own, time=block[:, :1])

    def at(self, times: Array) -> Array:
        """The quantity at times that are in order; NaN outside the series and in its gaps."""
        first, last = (bisect_right(self.starts, time) for time in times[[0, -1]])
        rows = np.vstack(list(self._blocks(slice(max(first - 1, 0), last + 1))))
        values = interpolated(rows[:, :5], times)[:, 1:]
        bounds = np.r_[-np.inf, rows[:, 0], np.inf]
        after = np.searchsorted(bounds, times)
        longest = max(_LONGEST_BRIDGE, 3.0 * np.median(np.diff(rows[:, 0])) if len(rows) > 1 else 0.0)
        values[(bounds[after] - bounds[after - 1] > longest) & (bounds[after] != times)] = np.nan
        return values

    def time_without(self, other: "Series") -> float:
        """The seconds' worth of its rows at which the other has no value."""
        count = sum(np.isnan(other.at(block[:, 0])[:, 0]).sum() for block in self._blocks())
        steps = np.diff(next(self._blocks())[:, 0])
        return count * np.median(steps) if len(steps) else 0.0

    def _blocks(self, part: slice = slice(None)) -> Iterator[Array]:
        return map(self._table.spool.__getitem__, self._items[part])

    def _fill(self, blocks: Iterable[Array]) -> bool:
        """With the rows that are new. It stops, and returns false, at one that is out of order."""
        self._items: list[int] = []
        self.starts: list[float] = []  # s, of each block
        self.count = 0
        before: Array | float = -np.inf
        for block in filter(len, blocks):
            steps, before = np.diff(block, axis=0, prepend=before), block[-1:]
            if (steps[:, 0] < 0.0).any():
                return False
            if len(block := block[steps[:, self._width :].any(axis=1), : self._width]):
                self._items.append(self._table.spool.append(block))
                self.starts.append(block[0, 0])
                self.count, self.end = self.count + len(block), block[-1, 0]
        return True

    def _rows(self) -> Iterator[Array]:
        """The sound ones, each followed by its telling columns."""
        clock = self._entry.clock
        columns = [column for entry, _ in self._entries for column in entry.columns]
        before = self._entry.times(clock, is_spread=False)[0]
        for block in self._table.blocks([*clock.columns, LINE, *columns, *self._telling], self._entry.status):
            with np.errstate(invalid="ignore", over="ignore"):
                rows = np.column_stack([clock.seconds(block, before), block[:, len(clock.columns) :]])
                for entry, place in self._entries:
                    rows[:, place] = entry.in_si(rows[:, place] * entry.signs)
            own = rows[:, self._entries[0][1]]
            is_empty = np.isnan(own).all(axis=1)
            if self._entry.quantity in ("position", "magnetometer", "pressure"):
                is_empty |= ~own.any(axis=1)
            is_sound = np.isfinite(own).all(axis=1) & (np.abs(rows[:, 0]) < _FARTHEST)
            is_bad = ~is_sound | np.isinf(rows[:, : self._width]).any(axis=1)
            self._table.bad_lines.update(rows[is_bad & ~is_empty, 1])
            rows = rows[is_sound & ~is_empty]
            rows[np.isinf(rows)] = np.nan
            np.nan_to_num(rows[:, self._width :], copy=False)
            before = rows[-1, 0] if len(rows) else before
            yield rows

    def _sorted(self) -> Array:
        """Only a file that is out of order is held in memory."""
        rows = np.vstack(list(self._rows()))
        if (
            self._entry.quantity in IMU and np.mean(np.diff(rows[:, 0]) < 0.0) < 0.3
        ):  # or it is sorted otherwise
            times = np.r_[-np.inf, rows[:, 0], np.inf]
            before, own, after = times[:-2], times[1:-1], times[2:]
            is_stray = (before <= after) & ((own > after + _STRAY) | (own < before - _STRAY))
            self._table.bad_lines.update(rows[is_stray, 1])
            rows = rows[~is_stray]
            steps = np.diff(rows[:, 0])
            if steps[back := np.argmax(steps < -_STRAY)] < -_STRAY:
                raise InputError(
                    f"{self._table.name}, line {rows[back + 1, 1]:.0f}: time steps back by "
                    f"{-steps[back]:.3g} s. Give each recording a file of its own"
                )
        return rows[np.argsort(rows[:, 0], kind="stable")]


def _telling(layout: Layout, quantity: str) -> list[int]:
    """The columns of which one changes when the reading is new."""
    entry = layout[quantity]
    if quantity in (*IMU, "wheel_speed"):  # these may truly stay the same
        return [*entry.clock.columns, *entry.columns]
    names = {quantity}
    if quantity in GNSS:
        names |= {"position"} if quantity == "position" else {"position", "course", "velocity_down"}
        # In the IMU's rows, an altitude or an accuracy may change while the fix is only held.
        if entry.table is not layout["gyro"].table:
            names |= {"altitude", "horizontal_sigma", *GNSS}
    return [c for e in layout.values() if e.quantity in names and e.table is entry.table for c in e.columns]
