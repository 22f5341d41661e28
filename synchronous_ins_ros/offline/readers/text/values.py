"""The numbers in some columns of a table. The text is parsed once, however often they are read."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from itertools import islice
from math import inf, nan

import numpy as np

from ....observer.vectors import Array
from .cells import number
from .dates import Dates
from .spool import BLOCK, Spool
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
        self._spool = Spool(len(self._columns), resources)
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
        values, before, value = [], "", nan
        for cell in cells:
            if cell != before:
                before, value = cell, number(cell, mark)
                if dates and (value == inf or (is_text and value == value)):
                    value = dates.seconds(cell)
            values.append(value)
        return values

    def blocks(self, columns: Sequence[int]) -> Iterator[Array]:
        places = [self._columns.index(column) for column in columns]
        return (block[:, places] for block in self._spool.blocks())

    def sample(self, columns: Sequence[int]) -> Array:
        """The first rows in which all of those columns have numbers."""
        found, count = [np.zeros((0, len(columns)))], 0
        for block in self.blocks(columns):
            found.append(block[np.isfinite(block).all(axis=1) & (np.abs(block) < 1e30).all(axis=1)])
            if (count := count + len(found[-1])) >= SAMPLE:
                break
        return np.vstack(found)
