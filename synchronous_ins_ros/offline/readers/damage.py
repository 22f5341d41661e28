"""Follows a file's records past damage, and keeps an account of what was passed over.

Damage costs the messages that it touches and the one beside it, whose end may be wrong. It can cost a whole
chunk if that is compressed, the rows below a page of SQLite, or the rest of a file that zstd compressed
whole. Damage to the only definition of a topic loses that topic.
"""

import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, BinaryIO

Header = tuple[Any, int, int]  # what a record is, or None if it is undefined; its body's start and end
Record = tuple[Any, int, int, bool]  # its header, and whether another record follows

_WINDOW, _OVERLAP = 65536, 64  # bytes; no marker is longer than the overlap


@dataclass
class Damage:
    """What one pass over a file met."""

    is_found: bool = False
    skipped: int = 0
    unit: str = "bytes"  # of `skipped`
    is_doubtful: bool = False  # data was used that may be wrong
    is_unchecked: bool = False  # zstd was met, which can expand damage with no error
    expansion: float = 0  # bytes that were expanded, less those that the compressed data's size allows
    breaks: list[int] = field(default_factory=list)  # offsets at which a record should start, and none does

    def skip(self, count: int) -> None:
        self.is_found = True
        self.skipped += count

    def describe(self, name: str, losses: str = "") -> str:
        """`losses` are exact counts, where an index gives them."""
        if losses:
            extent = f"Lost {losses}; the rest was read."
        elif self.skipped:
            extent = f"Skipped {self.skipped:,} {self.unit}; the rest was read."
        else:
            extent = "What is left was read, but how much is lost is not known."
        doubt = " Some values may be wrong." if self.is_doubtful else ""
        return f"{name} is cut short or damaged. {extent}{doubt}"


class FileBytes:
    """A file as slices. It is not mapped, as a read error in a mapped file kills the process."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._size = file, file.seek(0, os.SEEK_END)

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, part: slice, /) -> bytes:
        start, stop, _ = part.indices(self._size)
        self._file.seek(start)
        return self._file.read(max(stop - start, 0))


Bytes = bytes | FileBytes


@dataclass(frozen=True)
class Framing:
    """How a format marks its records."""

    header_at: Callable[[Bytes, int], Header | None]  # None if no record starts there
    marker: re.Pattern[bytes]  # something that is in a header
    leads: range = range(1)  # how far before its marker a record may start
    tail: int = 0  # bytes at the end that may be padding, or a header that was cut

    def walk(self, data: Bytes, start: int, damage: Damage) -> Iterator[Record]:
        """Each record. If no other follows one, its end may be damaged."""
        header_at, size = self.header_at, len(data)
        header = header_at(data, start)
        while start < size:
            if header and header[2] <= size:
                kind, body, start = header
                header = header_at(data, start)
                yield kind, body, start, header is not None or size - start <= self.tail
            else:
                if header is None and size - start > self.tail:
                    damage.breaks.append(start)
                resumed = self._next_record(data, start + 1)
                damage.skip(resumed - start)
                start, header = resumed, header_at(data, resumed)

    def sound_part(self, data: bytes, start: int, damage: Damage) -> bytearray:
        """The file without its damage, for a format whose headers give the whole record as its body."""
        sound = bytearray(data[:start])
        for kind, body, end, is_followed in self.walk(data, start, damage):
            if is_followed and kind is not None:
                sound += data[body:end]
            else:
                damage.skip(end - body)
        return sound

    def _next_record(self, data: Bytes, start: int) -> int:
        """It takes two headers in a row, as noise and payloads sometimes look like one."""
        for window in range(start, len(data), _WINDOW):
            for match in self.marker.finditer(data[window : window + _WINDOW + _OVERLAP]):
                for place in (window + match.start() - lead for lead in self.leads):
                    header = self.header_at(data, place) if place >= start else None
                    if header and (header[2] == len(data) or self.header_at(data, header[2])):
                        return place
        return len(data)
