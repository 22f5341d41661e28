"""The times at which poses are wanted: a file's, a topic's or a script's."""

import csv
import io
import re
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..observer.vectors import Array
from ..text import decode_text
from .readers import BAG, kind_of
from .states import to_microseconds

_LARGEST_FILE = 64 * 2**20  # bytes
_LATEST = 1e11  # s; more is milliseconds or finer
NO_TIME = -(10**15)  # µs, which no track has
_TITLE_LINES = 10  # that may come before the header
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d")


@dataclass(frozen=True)
class Times:
    name: str
    microseconds: Array
    labels: list[str]  # which says where each is in its source
    columns: list[str]  # a file's other ones
    cells: list[list[str]]  # of those, for each time


def as_microseconds(times: Any) -> Array:
    """Of Unix seconds, or of datetimes, which are UTC unless they have a zone. Raises InputError."""
    import pandas  # slow to import

    try:
        values = pandas.Series(times).infer_objects()
        if pandas.api.types.is_numeric_dtype(values):
            seconds = values.to_numpy(float, na_value=np.nan)
        else:  # one by one, as their zones and their decimal places may differ
            dates = map(pandas.Timestamp, values)
            seconds = np.array([np.nan if date is pandas.NaT else date.timestamp() for date in dates])
    except (TypeError, ValueError) as error:
        raise InputError(f"times must be Unix seconds or datetimes: {error}") from None
    if (too_late := seconds[np.abs(seconds) >= _LATEST]).size:
        raise InputError(f"{too_late[0]:g} is no time in Unix seconds; divide a stamp in nanoseconds by 1e9")
    return _from_seconds(seconds)


def _from_seconds(seconds: Array) -> Array:
    return np.where(np.abs(seconds) < _LATEST, np.rint(seconds * 1e6), NO_TIME).astype(np.int64)


def read_times(source: str, log: Path, on_arrival: bool) -> Times:
    """`source` is a CSV file, or a topic of the log. Raises InputError."""
    times = _in_file(Path(source)) if Path(source).exists() else _on_topic(log, source, on_arrival)
    if not times.labels:
        raise InputError(f"{source} has no times")
    return times


def _in_file(path: Path) -> Times:
    with path.open("rb") as file:
        data = file.read(_LARGEST_FILE + 1)
    if len(data) > _LARGEST_FILE:
        raise InputError(f"{path} is over the limit of {_LARGEST_FILE >> 20} MiB for a file of times")
    try:
        column, header, rows = _table_in(decode_text(data), path)
    except (csv.Error, UnicodeError) as error:
        raise InputError(f"{path} is no CSV file: {error}") from None
    filled = {i for row in (header, *(row for _, row in rows)) for i, cell in enumerate(row) if cell}
    others = [i for i in range(len(header)) if i != column and i in filled]
    seconds, cells = [], []
    for line, row in rows:
        if "".join(row[len(header) :]).strip():
            raise InputError(f"{path}, line {line}: it has more cells than the header has names")
        row += [""] * (len(header) - len(row))
        seconds.append(_seconds(row[column].strip(), f"{path}, line {line}"))
        cells.append([row[i] for i in others])
    labels = [f"line {line} ({row[column].strip()})" for line, row in rows]
    return Times(path.name, _from_seconds(np.array(seconds)), labels, [header[i] for i in others], cells)


def _table_in(text: str, path: Path) -> tuple[int, list[str], list[tuple[int, list[str]]]]:
    """The time's column, the header, and each row that is not blank, with its line."""
    for separator in "\t;,":  # the comma is last, as in a file of one column it is a decimal mark
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator)
        for header in islice(reader, _TITLE_LINES):
            if "time" in (names := [name.strip("# ").lower() for name in header]):
                rows = [(reader.line_num, row) for row in reader if "".join(row).strip()]
                return names.index("time"), header, rows
    raise InputError(f"{path} has no column named time")


def _seconds(cell: str, where: str) -> float:
    try:
        if _ISO_DATE.match(cell):
            import pandas  # slow to import

            return float(pandas.Timestamp(cell.replace(",", ".")).timestamp())
        if abs(seconds := float(cell.replace(",", "."))) < _LATEST:
            return seconds
    except ValueError:
        pass
    raise InputError(
        f"{where}: {cell[:40]!r} is neither Unix seconds nor a date like 2025-06-15T15:06:40.25Z"
    )


def _on_topic(bag: Path, topic: str, on_arrival: bool) -> Times:
    if kind_of(bag) != BAG:
        raise InputError(f"there is no file {topic}, and {bag} is no bag that could have it as a topic")
    from ..messages.standard import stamp_of
    from .readers.bag import decoded  # needs rosbags
    from .readers.bag_files import BagFile
    from .readers.bag_folder import files_in

    folder = bag.parent if bag.name == "metadata.yaml" else bag
    stamps: list[int | None] = []
    with ExitStack() as resources:
        files = [BagFile(part, resources) for part in (files_in(folder) if folder.is_dir() else [folder])]
        names = {name.lstrip("/"): name for file in files for name in file.types}
        if not (name := names.get(topic.lstrip("/"))):
            has = ", ".join(sorted(names.values())[:24]) or "none"
            raise InputError(f"{topic} is neither a file nor a topic of {bag}; it has: {has}")
        for file in files:
            for arrival, _, data in file.messages([name]):
                if on_arrival:
                    stamps.append(arrival)
                else:
                    message = decoded(file, name, data)
                    stamps.append(stamp_of(message) if hasattr(message, "header") else None)
    if stamps and all(stamp is None for stamp in stamps):
        raise InputError(
            f"{name} has no stamps: its type has no header, or no definition can be found for it"
        )
    microseconds = to_microseconds(np.array([NO_TIME * 1000 if s is None else s for s in stamps], np.int64))
    labels = [
        f"message {count} ({'not valid' if stamp is None else format(stamp * 1e-9, '.6f')})"
        for count, stamp in enumerate(stamps, 1)
    ]
    return Times(name, microseconds, labels, [], [[]] * len(labels))
