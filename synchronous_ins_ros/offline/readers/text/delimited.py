"""Lines of separated cells: one table under a header, or rows of several kinds that the file declares."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Iterator
from functools import partial
from itertools import islice

from .cells import looks_numeric
from .files import BLANK, TextFile
from .names import recognise
from .table import Row, Sheet

MOST_COLUMNS = 10_000
_MOST_OTHER_LINES = 2_000_000  # beyond one for each row; a spreadsheet may save a million blank rows
_OTHER_LINES = f"{_MOST_OTHER_LINES:,} lines that are no rows of its table"
_MOST_HEADERS = 6  # rows above the data that may be the header
_JUDGED = 16  # cells of a row, which show whether it is data
_SPACES = " "
# A date and its time are one cell.
_BETWEEN_WORDS = re.compile(r"(?<=\d\d[-/]\d\d) +(?!\d\d:)|(?<!\d\d[-/]\d\d)[ \t]+|\t+")
# GnssLogger's, and FlySight's.
_DECLARATION = re.compile(r" *(?:#|\$COL *[,;\t]|(\$UNIT) *[,;\t]) *(\w+ *[,;\t].*)", re.IGNORECASE)


def _split(line: str, separator: str) -> list[str]:
    if '"' in line:  # line by line, so that a stray quote costs one row
        try:
            return next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            return [line]
    return _BETWEEN_WORDS.split(line.strip()) if separator == _SPACES else line.split(separator)


def _numbers_in(cells: list[str]) -> int:
    """Of its first cells that are filled. It is 0 if most of them are words, as in a title or a header."""
    filled = list(islice(filter(str.strip, cells), _JUDGED))
    count = sum(map(looks_numeric, filled))
    return count if count > max(0.3 * len(filled), 1) else 0


def _separator(file: TextFile) -> str:
    def fit(separator: str) -> tuple[float, bool]:
        """Spaces come last among equals, as they may only follow the true separator."""
        rows = [_split(line, separator) for _, line in file.head[-30:]]
        share = sum(_numbers_in(cells) / min(sum(map(bool, cells)) or 1, _JUDGED) for cells in rows)
        return share * (0.9 if separator == _SPACES else 1.0), any(len(cells) > 1 for cells in rows)

    return max(("\t", ";", ",", "|", _SPACES), key=fit)


def read_delimited(file: TextFile) -> list[Sheet]:
    """Reads only the file's start. Raises InputError."""
    separator = _separator(file)
    rows = [(number, _split(line, separator)) for number, line in file.head]
    for number, cells in rows:
        if len(cells) > MOST_COLUMNS:
            raise file.over_limit(number, f"{MOST_COLUMNS:,} columns")
    counts = [0 if cells[0].startswith(("#", "%")) else _numbers_in(cells) for _, cells in rows]
    usual = sorted(filter(None, counts)) or [1]
    # A row of details may have numbers too, but it has fewer, and the data goes on to the end.
    data = [row for row, count in zip(rows, counts, strict=True) if count > usual[len(usual) // 10] // 2]
    declared = _declared(file, separator)
    if any(cells[0].strip("$ ") in declared for _, cells in data):
        return [
            Sheet(labels, partial(_rows_of_kind, file, separator, kind, len(labels)), kind)
            for kind, labels in declared.items()
        ]
    widths = Counter(len(cells) for _, cells in data)
    width = max(widths, key=lambda width: (10 * widths[width] > len(data), width), default=0)
    start = next((number for number, cells in data if len(cells) == width or widths[len(cells)] > 3), None)
    labels, last_title = _header([row for row in rows if not start or row[0] < start], width, separator)
    short = [width for width in widths if widths[width] > 1]  # some leave out the last empty cells
    return [Sheet(labels, partial(_rows, file, separator, labels, last_title, short), has_rows=bool(data))]


def _with_units(labels: list[str], units: list[str]) -> list[str]:
    units = [unit.strip("[]()- ") for unit in units] + [""] * len(labels)
    return [f"{label} [{unit}]" if unit else label for label, unit in zip(labels, units, strict=False)]


def _declared(file: TextFile, separator: str) -> dict[str, list[str]]:
    """The labels of each kind of row."""
    kinds: dict[str, list[str]] = {}
    for match in filter(None, (_DECLARATION.match(line.replace('"', "")) for _, line in file.head)):
        kind, *cells = (cell.strip() for cell in match[2].rstrip(BLANK).split(separator))
        kinds[kind] = _with_units(kinds.get(kind, []), cells) if match[1] else cells
    return {kind: labels for kind, labels in kinds.items() if labels}


def _header(titles: list[Row], width: int, separator: str) -> tuple[list[str], int]:
    """The labels, and the last line above the data. With no header, the labels are numbers."""
    rows = [[cell.strip() for cell in cells] for _, cells in titles]
    for cells in rows:
        cells[:1] = [first] if (first := cells[0].lstrip("#%/ ")) or separator != _SPACES else []

    def merit(index: int) -> tuple[int, int, int]:
        known = sum(bool(recognise(cell, "gyro").quantity) for cell in rows[index][:100])
        return known, len(set(filter(None, rows[index]))), index

    # The first rows of a sparse table may have nothing but a time.
    wide = [i for i, row in enumerate(rows) if len(row) > max(width / 2, 1) and any(row[1:])]
    if not wide:
        return [str(column + 1) for column in range(width)], titles[-1][0] if titles else 0
    index = max(wide[-_MOST_HEADERS:], key=merit)
    labels = rows[index]
    if labels[0] == "GPST" and len(labels) == width - 1:  # RTKLIB's one name for two columns
        labels.insert(0, "week")
    if index - 1 in wide and len(set(filter(None, labels))) < sum(map(bool, labels)):  # groups, over x, y, z
        group = ""
        for column, above in enumerate((rows[index - 1] + [""] * len(labels))[: len(labels)]):
            group = above or group
            labels[column] = f"{group} {labels[column]}".strip()
    if index + 1 in wide and not any(map(looks_numeric, rows[index + 1])):
        index += 1
        if separator != _SPACES or len(rows[index]) == len(labels):  # spaces cannot mark a missing unit
            labels = _with_units(labels, rows[index])
    return labels, titles[index][0]


def _rows(
    file: TextFile, separator: str, labels: list[str], start: int, short: Collection[int]
) -> Iterator[Row]:
    width, count = len(labels), 0
    least = max((column + 1 for column, label in enumerate(labels) if label), default=1)
    for number, line in file.lines():
        if number - 2 * count > _MOST_OTHER_LINES:
            raise file.over_limit(number, _OTHER_LINES)
        if number <= start or line.startswith(("# ", "% ", "```")) or not line.strip(BLANK):
            continue
        cells = _split(line, separator)
        if (len(cells) >= least or len(cells) in short) and not "".join(cells[width:]).strip():
            count += 1
            yield number, cells[:width] + [""] * (width - len(cells))
        elif not line.startswith("#"):  # a comment, as a spreadsheet's #DIV/0! has the whole width
            yield number, ()


def _rows_of_kind(file: TextFile, separator: str, kind: str, width: int) -> Iterator[Row]:
    """A version of the logger may write more cells than it declares, or always fewer."""
    is_of_kind, bad, least = re.compile(rf'[ "$]*{kind}[ "]*[,;\t]').match, 0, 0
    for number, line in file.lines():
        if is_of_kind(line):
            cells = _split(line, separator)[1 : width + 1]
            least = least or len(cells)
            if len(cells) < least and (bad := bad + 1) > _MOST_OTHER_LINES:
                raise file.over_limit(number, _OTHER_LINES)
            yield number, cells + [""] * (width - len(cells)) if len(cells) >= least else ()
