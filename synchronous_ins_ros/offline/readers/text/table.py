"""A text file as a table: its separator, the names of its columns, and its rows."""

import csv
import re
from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import closing
from functools import cached_property, partial
from itertools import islice

from ....errors import InputError
from .cells import decimal_mark, looks_numeric
from .files import DAMAGE, LimitError, TextFile
from .names import Name, recognise

LONGEST_LINE = 65_536  # characters
MOST_COLUMNS = 1000
_MOST_OTHER_LINES = 2_000_000  # beyond one for each row; a spreadsheet may save a million blank rows
_HEAD_LINES, _HEAD_SIZE = 300, 200_000  # the form is judged from this many lines or characters
_MOST_HEADERS = 6  # rows above the data that may be the header
_SPACES = " "
_SEPARATORS = ("\t", ";", ",", "|", _SPACES)

Row = tuple[int, list[str]]  # the line's number, and its cells


def _split(line: str, separator: str) -> list[str]:
    if '"' in line:  # line by line, so that a stray quote costs one row
        try:
            return next(csv.reader([line.strip(" \n")], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            return [line]
    if separator == _SPACES:
        return re.split(r"(?<=\d\d[-/]\d\d) +(?!\d\d:)|(?<!\d\d[-/]\d\d)[ \t]+|\t+", line.strip())
    return line.rstrip("\n").split(separator)


def _numeric_share(cells: list[str]) -> float:
    filled = [cell for cell in cells[:40] if cell.strip()]
    return sum(map(looks_numeric, filled)) / len(filled) if len(filled) > 1 else 0.0


class Table:
    def __init__(self, file: TextFile) -> None:
        """Reads only the file's start. Raises InputError."""
        self.file, self.name = file, file.name
        self.is_cut = False  # its compressed data ends early
        lines = self._head()
        self.separator = max(_SEPARATORS, key=partial(self._fit, lines[-30:]))
        rows = [(number, _split(line, self.separator)) for number, line in lines]
        for number, cells in rows:
            self._check_width(number, cells)
        # A row of a title or of details is narrower than the data, or has fewer numbers.
        counts = [
            0 if line.startswith("#") else sum(map(looks_numeric, cells[:40]))
            for (_, line), (_, cells) in zip(lines, rows, strict=True)
        ]
        usual = sorted(count for count in counts if count > 1)
        least = max(usual[len(usual) // 10] // 2, 2) if usual else 2
        is_data = [c >= least and _numeric_share(r) > 0.3 for c, (_, r) in zip(counts, rows, strict=True)]
        start = is_data.index(True) if any(is_data) else len(rows)
        self.head = [cells for (_, cells), flag in zip(rows, is_data, strict=True) if flag]
        self._widths = Counter(map(len, self.head))
        self.has_header, self.labels, self._last_title = self._header(rows[:start])

    def _head(self) -> list[tuple[int, str]]:
        found, size = [], 0
        with closing(self._lines()) as lines:
            for number, line in islice(lines, 100 * _HEAD_LINES):
                if "\0" in line and number == 1:
                    raise InputError(f"{self.name} is not text")
                if line.strip(' \t\n,;|"') and not line.startswith("```"):
                    found.append((number, line))
                size += len(line)
                if len(found) >= _HEAD_LINES or size > _HEAD_SIZE:
                    break
        return found

    def _lines(self) -> Generator[tuple[int, str], None, None]:
        try:
            with self.file.open() as text:
                for number, line in enumerate(iter(partial(text.readline, LONGEST_LINE + 2), ""), 1):
                    if len(line) > LONGEST_LINE and len(line.rstrip("\n")) > LONGEST_LINE:
                        limit = f"{LONGEST_LINE:,} characters in a line"
                        raise LimitError(f"{self.name}, line {number}: over the limit of {limit}")
                    yield number, line
        except DAMAGE:
            self.is_cut = True

    def _check_width(self, number: int, cells: list[str]) -> None:
        if len(cells) > MOST_COLUMNS:
            raise LimitError(f"{self.name}, line {number}: over the limit of {MOST_COLUMNS:,} columns")

    @staticmethod
    def _fit(lines: list[tuple[int, str]], separator: str) -> tuple[float, bool]:
        """Spaces come last among equals, as they may only follow the true separator."""
        split = [_split(line, separator) for _, line in lines]
        share = sum(map(_numeric_share, split)) * (0.9 if separator == _SPACES else 1.0)
        return share, any(len(cells) > 1 for cells in split)

    def _header(self, titles: list[Row]) -> tuple[bool, list[str], int]:
        """Whether there is one, the names, and its last line. With no header, the names are numbers."""
        width = max(self._widths, key=lambda w: (self._widths[w] > 1, w), default=0)
        rows = [[cell.strip() for cell in cells] for _, cells in titles]
        for cells in rows:
            cells[:1] = [first] if (first := cells[0].lstrip("#%/ ")) or self.separator != _SPACES else []

        def merit(index: int) -> tuple[int, int, int]:
            known = sum(recognise(cell, "gyro") is not None for cell in rows[index][:100])
            return known, len(set(filter(None, rows[index]))), index

        wide = [i for i, cells in enumerate(rows) if 2 * len(cells) > width and len(cells) > 1]
        if not wide:
            return False, [str(i + 1) for i in range(width)], titles[-1][0] if titles else 0
        index = last = max(wide[-_MOST_HEADERS:], key=merit)
        labels = rows[index]
        if index - 1 in wide and len(set(filter(None, labels))) < sum(
            map(bool, labels)
        ):  # groups, over x, y, z
            group = ""
            for i, above in enumerate(rows[index - 1][: len(labels)]):
                group = above or group
                labels[i] = f"{group} {labels[i]}".strip()
            labels[i + 1 :] = [f"{group} {label}".strip() for label in labels[i + 1 :]]
        if index + 1 in wide and not any(map(looks_numeric, rows[index + 1])):  # units
            last += 1
            for i, unit in enumerate(rows[last][: len(labels)]):
                labels[i] += f" [{unit.strip('[]()')}]" if unit.strip("[]()- ") else ""
        return True, labels, titles[last][0]

    @cached_property
    def names(self) -> list[Name | None]:
        return [recognise(label, self.file.stem) for label in self.labels]

    @cached_property
    def _mark(self) -> str:
        return decimal_mark(cell for cells in self.head[:50] for cell in cells) or "."

    def decimal_mark(self, column: int) -> str:
        return decimal_mark(cells[column] for cells in self.head if column < len(cells)) or self._mark

    def label(self, column: int) -> str:
        """The column's name, or its number if that does not single it out."""
        label = self.labels[column]
        return label if label and self.labels.count(label) == 1 else str(column + 1)

    def rows(self) -> Iterator[tuple[int, list[str] | None]]:
        """Each has a cell for each name, or is None if its cells are too few or too many to be placed."""
        width, separator = len(self.labels), self.separator
        while width > 1 and not self.labels[width - 1]:
            width -= 1
        full, count = len(self.labels), 0
        for number, line in self._lines():
            if number - 2 * count > _MOST_OTHER_LINES:
                limit = f"{_MOST_OTHER_LINES:,} lines that are no rows of its table"
                raise LimitError(f"{self.name}, line {number}: over the limit of {limit}")
            if number <= self._last_title or line.startswith(("# ", "```")) or not line.strip(' \t\n,;|"'):
                continue
            cells = _split(line, separator)
            if line.startswith("#") and len(cells) < width:  # a comment, and not a spreadsheet's #DIV/0!
                continue
            if len(cells) > full:
                self._check_width(number, cells)
                fits = not "".join(cells[full:]).strip()
            else:  # some leave out the last empty cells
                fits = len(cells) >= width or self._widths[len(cells)] > 1
            count += fits
            yield number, cells[:full] + [""] * (full - len(cells)) if fits else None
