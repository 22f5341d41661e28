"""One quantity and those that share its rows: in SI units, in the order of time, and without repeats."""

from collections.abc import Iterable, Iterator

import numpy as np

from ....errors import InputError
from ....observer.vectors import Array
from .layout import Layout
from .motion import interpolated
from .quantities import IMU
from .spool import BLOCK, RowSpool
from .values import LINE

_STRAY = 2.0  # s by which a stamp must be out of order to be corrupt, or a clock's restart
_LONGEST_BRIDGE = 0.25  # s between two samples, or three periods, across which a value is interpolated
_END_OF_TIME = 2.0**31  # s


class Series:
    """A row has its seconds, its line in the file, and the values of each of `places`."""

    def __init__(self, layout: Layout, quantity: str) -> None:
        self._layout, self._quantity, self._entry = layout, quantity, layout.entries[quantity]
        self._bad = layout.values(self._entry.table).bad
        self.places: dict[str, slice] = {}
        width = 2
        for name in (quantity, *layout.followers(quantity)):
            self.places[name] = slice(width, width := width + len(layout.entries[name].columns))
        self._width = width
        if not self._fill(self._rows()):
            self._fill([self._sorted()])
        self._starts = np.array([block[0, 0] for block in self.blocks()])

    def __len__(self) -> int:
        return len(self._spool)

    def blocks(self) -> Iterator[Array]:
        return self._spool.blocks()

    def span(self) -> tuple[float, float]:
        return self._starts[0], self._spool.rows(len(self) - 1, len(self))[0, 0]

    def at(self, times: Array) -> Array:
        """The quantity at times that are in order; NaN outside the series and in its gaps."""
        first, last = np.searchsorted(self._starts, times[[0, -1]], "right")
        rows = self._spool.rows(max((first - 1) * BLOCK - 1, 0), last * BLOCK + 1)
        values = interpolated(np.column_stack([rows[:, 0], rows[:, self.places[self._quantity]]]), times)
        bounds = np.concatenate([[-np.inf], rows[:, 0], [np.inf]])
        after = np.searchsorted(bounds, times)
        longest = max(_LONGEST_BRIDGE, 3.0 * np.median(np.diff(rows[:, 0])) if len(rows) > 1 else 0.0)
        values[(bounds[after] - bounds[after - 1] > longest) & (bounds[after] != times)] = np.nan
        return values

    def time_without(self, other: "Series") -> float:
        """The seconds' worth of its rows at which the other has no value."""
        count = sum(int(np.isnan(other.at(block[:, 0])[:, 0]).sum()) for block in self.blocks())
        steps = np.diff(next(self.blocks())[:, 0])
        return count * float(np.median(steps)) if len(steps) else 0.0

    def _telling(self) -> list[int]:
        """The columns of which one changes when the reading is new."""
        entries, entry = self._layout.entries, self._entry
        if self._quantity in (*IMU, "wheel_speed"):  # these may truly stay the same
            return [*entry.clock.columns, *entry.columns]
        if self._quantity not in ("position", "velocity", "speed"):
            return list(entry.columns)
        # In the IMU's rows, an altitude or an accuracy may change while the fix is only held.
        names = [
            "position",
            self._quantity,
            *self._layout.followers(self._quantity) * (self._quantity != "position"),
        ]
        if entry.table is not entries["gyro"].table:
            names += ["altitude", "horizontal_sigma", "velocity", "speed"]
        return [
            c
            for name in names
            if name in entries and entries[name].table is entry.table
            for c in entries[name].columns
        ]

    def _fill(self, blocks: Iterable[Array]) -> bool:
        """With the rows that are new. It stops, and returns false, at one that is out of order."""
        self._spool, before = RowSpool(self._width, self._layout.resources), None
        for block in filter(len, blocks):
            rows = np.vstack([np.full_like(block[:1], -np.inf) if before is None else before, block])
            if (rows[1:, 0] < rows[:-1, 0]).any():
                return False
            is_new = (rows[1:, self._width :] != rows[:-1, self._width :]).any(axis=1)
            self._spool.append(block[is_new, : self._width])
            before = block[-1:]
        return True

    def _rows(self) -> Iterator[Array]:
        """The sound ones, each followed by its telling columns."""
        entries, clock, telling = self._layout.entries, self._entry.clock, self._telling()
        columns = [column for name in self.places for column in entries[name].columns]
        for block in self._layout.values(self._entry.table).blocks(
            [LINE, *clock.columns, *columns, *telling]
        ):
            lines, times, cells, keys = np.split(
                block, np.cumsum([1, len(clock.columns), len(columns)]), axis=1
            )
            with np.errstate(invalid="ignore", over="ignore"):
                rows = np.column_stack([clock.seconds(times), lines, cells])
                for name, place in self.places.items():
                    rows[:, place] = entries[name].in_si(name, rows[:, place])
            own = cells[:, : len(self._entry.columns)]
            is_empty = np.isnan(own).all(axis=1)
            if self._quantity in ("position", "magnetometer", "pressure"):
                is_empty |= ~own.any(axis=1)
            is_sound = np.isfinite(own).all(axis=1) & (np.abs(rows[:, 0]) < 2.0 * _END_OF_TIME)
            self._bad.add(lines[~is_empty & (~is_sound | np.isinf(cells).any(axis=1)), 0])
            rows[np.isinf(rows)] = np.nan
            yield np.hstack([rows, np.nan_to_num(keys)])[is_sound & ~is_empty]

    def _sorted(self) -> Array:
        """Only a file that is out of order is held in memory."""
        rows = np.vstack(list(self._rows()))
        if np.mean(np.diff(rows[:, 0]) < 0.0) < 0.3:  # or it is sorted by something else
            times = np.concatenate([[-np.inf], rows[:, 0], [np.inf]])
            before, own, after = times[:-2], times[1:-1], times[2:]
            is_stray = (before <= after) & ((own > after + _STRAY) | (own < before - _STRAY))
            if self._quantity in IMU:
                self._bad.add(rows[is_stray, 1])
                rows = rows[~is_stray]
                if len(backs := np.flatnonzero(np.diff(rows[:, 0]) < -_STRAY)):
                    first, second = rows[backs[0]], rows[backs[0] + 1]
                    raise InputError(
                        f"{self._entry.table.name}, line {second[1]:.0f}: time steps back by "
                        f"{first[0] - second[0]:.3g} s. Give each recording a file of its own"
                    )
        return rows[np.argsort(rows[:, 0], kind="stable")]
