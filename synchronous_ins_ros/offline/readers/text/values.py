"""The numbers in some columns of a table. The text is parsed once, however often they are read."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from itertools import islice
from math import inf, nan

import numpy as np

from ....observer.vectors import Array
from .cells import HEMISPHERES, number
from .dates import Dates
from .spool import BLOCK, RowSpool
from .table import Table

LINE = -1  # as a column: the row's line in the file
SAMPLE = 100 * BLOCK  # rows, from which units and clocks are judged
_MOST_NAMED = 5
_MOST_CELLS = 100_000  # held as text at a time


class BadRows:
    def __init__(self) -> None:
        self._lines: set[int] = set()

    def add(self, lines: Sequence[float] | Array) -> None:
        self._lines.update(map(int, lines))

    def describe(self, table: Table) -> str:
        """Empty if there are none."""
        if not (count := len(self._lines)):
            return ""
        lines = ", ".join(map(str, sorted(self._lines)[:_MOST_NAMED])) + (", ..." * (count > _MOST_NAMED))
        s = "s" * (count > 1)
        return (
            f"Skipped readings in {count:,} bad row{s} of {table.name} (line{s} {lines}): a value is "
            "missing, is no number or is out of place."
        )


class Values:
    def __init__(
        self, table: Table, columns: Sequence[int], times: Mapping[int, str], resources: ExitStack
    ) -> None:
        """`times` are the columns that may hold dates, each with its order of day and month, if known."""
        self.table, self.bad = table, BadRows()
        self.dates = {column: Dates(order) for column, order in times.items()}
        self._columns = [LINE, *sorted({*columns, *times})]
        self._spool = RowSpool(len(self._columns), resources)
        self._spread: dict[int, Array] = {}
        marks = {column: table.decimal_mark(column) for column in self._columns[1:]}
        rows = table.rows()
        while block := list(islice(rows, min(BLOCK, _MOST_CELLS // max(len(table.labels), 1)))):
            self.bad.add([line for line, cells in block if cells is None])
            if sound := [(line, cells) for line, cells in block if cells is not None]:
                parsed = [self._parse([cells[c] for _, cells in sound], c, mark) for c, mark in marks.items()]
                self._spool.append(np.array([[line for line, _ in sound], *parsed], float).T)

    def _parse(self, cells: list[str], column: int, mark: str) -> list[float]:
        dates = self.dates.get(column)
        is_text = dates is not None and (dates.has_date or dates.has_time)
        if mark == "." and not is_text:
            try:
                return [float(cell) if cell else nan for cell in cells]
            except ValueError:
                pass
        values, before, value, endings = [], "", nan, self._endings(column)
        for cell in cells:
            if cell != before:
                before, value = cell, number(cell, mark, endings)
                if dates and (value == inf or (is_text and value == value)):
                    value = dates.seconds(cell)
            values.append(value)
        return values

    def _endings(self, column: int) -> Mapping[str, float]:
        """A hemisphere after a place, and after anything else the unit in the column's name."""
        name = self.table.names[column]
        if name and name.quantity in ("position", "hemisphere"):
            return HEMISPHERES
        return {name.unit.lower(): 1.0} if name and name.unit else {}

    def spread(self, column: int) -> bool:
        """Spreads the rows that share a stamp evenly until the next. False if the stamps are out of order."""
        stamps = np.concatenate([block[:, 0] for block in self.blocks([column])])
        rows = np.flatnonzero(np.isfinite(stamps))
        ticks, starts, counts = np.unique(stamps[rows], return_index=True, return_counts=True)
        if len(ticks) < 4 or (np.diff(stamps[rows]) < 0.0).any():
            return False
        spans = counts.copy()
        spans[[0, -1]] = np.maximum(counts[[0, -1]], counts[[1, -2]])  # the log has only part of these two
        starts[0] -= spans[0] - counts[0]
        shares = (np.arange(len(rows)) - starts.repeat(counts)) / spans.repeat(counts)
        stamps[rows] += shares * np.median(np.diff(ticks))
        self._spread[column] = stamps
        return True

    def blocks(self, columns: Sequence[int]) -> Iterator[Array]:
        places = [self._columns.index(column) for column in columns]
        for index, whole in enumerate(self._spool.blocks()):
            block = whole[:, places]
            for column, stamps in self._spread.items():
                block[:, np.equal(columns, column)] = stamps[index * BLOCK : (index + 1) * BLOCK, None]
            yield block

    def sample(self, columns: Sequence[int]) -> Array:
        """The first rows in which all of those columns have numbers."""
        found, count = [np.zeros((0, len(columns)))], 0
        for block in self.blocks(columns):
            found.append(block[np.isfinite(block).all(axis=1) & (np.abs(block) < 1e30).all(axis=1)])
            if (count := count + len(found[-1])) >= SAMPLE:
                break
        return np.vstack(found)
