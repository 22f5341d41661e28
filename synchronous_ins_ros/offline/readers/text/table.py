"""A table of numbers. Its text is parsed once, into a temporary file, however often it is read."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache, cached_property, lru_cache
from itertools import chain, islice
from math import inf, nan
from typing import NamedTuple

import numpy as np
from pymap3d import ecef2geodetic

from ....observer.vectors import Array
from ....text import listed
from ...spool import Spool
from .cells import WORDS, decimal_mark, number
from .dates import Dates
from .files import TextFile
from .names import recognise

LINE = -1  # as a column: the row's line in the file
SAMPLE = 30_000  # rows, from which units and clocks are judged
_BLOCK, _MOST_CELLS = 4096, 100_000  # rows and cells that are held as text at a time
_FEWEST_ROWS = 200  # or a wide table would be kept in very many pieces
_MOST_NAMED = 5  # bad lines
_FROM_ECEF = ["latitude (deg)", "longitude (deg)", "ellipsoidal height (m)"]
_EARTHS_RADIUS = 6.37e6  # m

Row = tuple[int, Sequence[str]]  # the line's number, and a cell for each label; none if it is damaged
Status = tuple[int, int]  # the column that marks void rows, and the least in it that is a fix
ALL_ROWS = (LINE, 0)


class Sheet(NamedTuple):
    labels: list[str]
    rows: Callable[[], Iterator[Row]]
    kind: str = ""  # in a file with rows of several kinds
    has_rows: bool = True
    frame: str = ""  # of a bag's topic


class Table:
    def __init__(self, file: TextFile, sheet: Sheet, meanings: list[str], spool: Spool[Array]) -> None:
        """`meanings` are the labels, but in usual words where the layout is a known one."""
        self.file, self.sheet, self.spool = file, sheet, spool
        self.name = f"{file.name} ({sheet.kind})" if sheet.kind else file.name
        self.stem = sheet.kind.lower() or file.stem
        self.labels, self.meanings = sheet.labels, meanings
        self.names = [recognise(meaning, self.stem) for meaning in meanings]
        # What each column to be parsed holds, and the order of its dates. The user may add to both.
        self.wanted = {column: name.quantity for column, name in enumerate(self.names) if name.quantity}
        self.order = ""
        ecef = {self.names[column].part: column for column in self.holding("ecef")}
        self._ecef = (
            [ecef[axis] for axis in range(3)] if len(ecef) == 3 and not self.holding("position") else []
        )
        if self._ecef:
            self.labels, self.meanings = self.labels + _FROM_ECEF, meanings + _FROM_ECEF
            self.names += map(recognise, _FROM_ECEF)
        self.gains: dict[int, float] = {}  # for columns that their logger is known to scale wrongly
        self.bad_lines: set[float] = set()
        self._dates: dict[int, Dates] = {}

    def holding(self, quantity: str) -> list[int]:
        return [column for column, name in enumerate(self.names) if name.quantity == quantity]

    def label(self, column: int) -> str:
        """The column's name, or its number if that does not single it out."""
        label = self.labels[column]
        return label if label and self.labels.count(label) == 1 else str(column + 1)

    def dates(self, column: int) -> Dates:
        """What the text of a column of times showed."""
        return self._dates[column] if self._items and column in self._dates else Dates("")

    def blocks(self, columns: Sequence[int], status: Status = ALL_ROWS) -> Iterator[Array]:
        """Without the void rows."""
        for items in zip(*(self._items[column] for column in (status[0], *columns)), strict=True):
            block = np.array([self.spool[item] for item in items])
            yield block[1:, ~(block[0] < status[1])].T

    @lru_cache(4)  # noqa: B019
    def sample(self, columns: Sequence[int], status: Status, is_spread: bool) -> Array:
        """As `Entry.sample`. The last few are kept, as the same columns are tried on many clocks."""
        rows, stride, count = np.zeros((0, len(columns))), 1, 0
        for block in self.blocks(columns, status):
            block = block[(np.abs(block) < 1e30).all(axis=1)]
            rows = np.vstack([rows, block[-count % stride :: stride]])
            count += len(block)
            if len(rows) > SAMPLE:
                if not is_spread:
                    break
                rows, stride = rows[::2], 2 * stride
        return rows

    def spread(self, column: int) -> bool:
        """Spreads the rows that share a stamp evenly until the next. False if the stamps do not rise."""
        blocks = list(self.blocks([column]))
        stamps = np.vstack(blocks)[:, 0]
        rows = np.flatnonzero(np.isfinite(stamps))
        starts = np.flatnonzero(np.diff(stamps[rows], prepend=inf))
        counts, ticks = np.diff(starts, append=len(rows)), np.diff(stamps[rows[starts]])
        if len(ticks) < 3 or np.mean(ticks > 0.0) < 0.9:
            return False
        spans = counts.copy()
        spans[[0, -1]] = np.maximum(counts[[0, -1]], counts[[1, -2]])  # the log has only part of these two
        starts[0] -= spans[0] - counts[0]
        stamps[rows] += (
            (np.arange(len(rows)) - starts.repeat(counts)) / spans.repeat(counts) * np.median(ticks)
        )
        ends = np.cumsum([*map(len, blocks)])
        self._items[column] = [self.spool.append(part) for part in np.split(stamps, ends[:-1])]
        self.sample.cache_clear()
        return True

    def losses(self) -> Iterator[str]:
        if self.file.is_cut:
            yield f"{self.file.name} is cut short or damaged. What comes before that was read."
        if count := len(self.bad_lines):
            lines = listed([f"{line:.0f}" for line in sorted(self.bad_lines)], _MOST_NAMED)
            s = "s" if count > 1 else ""
            yield (
                f"Skipped readings in {count:,} bad row{s} of {self.name} (line{s} {lines}): a value "
                "is missing, is no number or is out of place."
            )

    @cached_property
    def _items(self) -> dict[int, list[int]]:
        """Parses the text. For each column, where its blocks are in the spool."""
        self._dates = {column: Dates(self.order) for column, held in self.wanted.items() if held == "time"}
        items: dict[int, list[int]] = defaultdict(list, {LINE: []})
        rows = self._sound_rows()
        marks: dict[int, str] = {}
        while block := list(islice(rows, min(_BLOCK, _MOST_CELLS // len(self.labels) + _FEWEST_ROWS))):
            lines, cells = zip(*block, strict=True)
            columns = {column: [row[column] for row in cells] for column in self.wanted}
            if not marks:
                usual = decimal_mark(filter(None, chain.from_iterable(cells[:50]))) or "."
                marks = {column: decimal_mark(columns[column][:300]) or usual for column in self.wanted}
            parsed = {c: np.array(self._numbers(columns[c], c, mark)) for c, mark in marks.items()}
            for column, gain in self.gains.items():
                parsed[column] *= gain
            if self._ecef:
                parsed |= enumerate(_geodetic(np.array([parsed[c] for c in self._ecef])), len(cells[0]))
            for column, values in (parsed | {LINE: np.array(lines, float)}).items():
                items[column].append(self.spool.append(values))
        return items

    def _sound_rows(self) -> Iterator[Row]:
        for row in self.sheet.rows():
            if row[1]:
                yield row
            else:
                self.bad_lines.add(row[0])

    def _numbers(self, cells: Sequence[str], column: int, mark: str) -> list[float]:
        dates = self._dates.get(column)
        if mark == "." and not (dates and dates.is_text):
            with suppress(ValueError):
                return [float(cell) if cell else nan for cell in cells]
        words, unit = WORDS.get(self.wanted[column], {}), self.names[column].unit.lower()

        @cache
        def parse(cell: str) -> float:
            if dates and dates.is_text:
                return dates.seconds(cell) if cell.strip() else nan
            value = number(cell, mark, words, unit)
            return dates.seconds(cell) if dates and value == inf else value

        return list(map(parse, cells))


def _geodetic(ecef: Array) -> Array:
    """From any metric unit. A receiver with no fix writes zeros, which give NaN."""
    with np.errstate(all="ignore"):
        ecef = ecef * 10.0 ** np.round(np.log10(_EARTHS_RADIUS / np.linalg.norm(ecef, axis=0)))
        return np.array(ecef2geodetic(*ecef))
