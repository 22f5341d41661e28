"""What each kind of bag file provides, and what MCAP and ROS 1 share: chunks, with an index at the end."""

import struct
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from itertools import pairwise
from math import inf
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple
from zlib import crc32

from .compression import expand_chunk
from .damage import Bytes, Damage, FileBytes, Framing, Record

Message = tuple[int, str, bytes]  # time, topic, data
Entry = tuple[int, int, bytes]  # time, the channel's number, data
Packed = tuple[str, bytes, int, int]  # a chunk's compression and data; its size and CRC when expanded

_BLOCK = 128 * 1024  # bytes; the most that a zstd block expands to


class Storage(ABC):
    def __init__(self) -> None:
        self.types: dict[str, str] = {}  # by topic
        self.definitions: dict[str, str] = {}  # the text of each type's, where the file has it
        self.ros1_topics: set[str] = set()  # the others are in CDR
        self.counts: Counter[str] = Counter()  # as the index states them, or else as found
        self.has_stated_counts = False
        self.is_damaged = False  # as far as opening it showed

    @abstractmethod
    def messages(self, topics: Collection[str], damage: Damage) -> Iterator[Message]:
        """Every sound message on these topics. It can be called again."""


class Chunk(NamedTuple):
    first_time: int
    channels: Collection[int]  # empty if not known


class ChunkedStorage(Storage):
    """Read by its index where that is whole, and from its start where it is not."""

    _data_start: int  # after the magic
    _chunk_count = 0  # as the index states it
    _framing: Framing  # which says what a message is by a tuple: its time and its channel

    def __init__(self, path: Path, resources: ExitStack) -> None:
        super().__init__()
        self._data = FileBytes(resources.enter_context(path.open("rb")))
        # `_scan` fills these in from the records that it passes.
        self._channels: dict[int, tuple[str, str]] = {}  # topic and type
        self._chunks: dict[int, Chunk] = {}  # by offset
        self._stated: Counter[int] = Counter()
        self._index_start = self._read_index()
        counts = self._stated
        if not (self._index_start and counts):
            damage = Damage()
            counts = Counter(entry[1] for entry in self._scan(self._data, self._data_start, None, damage))
            self.is_damaged |= damage.is_found or not counts.keys() <= self._channels.keys()
            counts |= self._stated
        self.has_stated_counts = bool(self._stated) and counts == self._stated and self._has_all_counts()
        for channel, (topic, kind) in self._channels.items():
            if counts[channel]:
                self.types[topic] = kind
                self.counts[topic] += counts[channel]

    @abstractmethod
    def _read_index(self) -> int:
        """Where the index starts, or 0 if there is no sound one."""

    @abstractmethod
    def _has_all_counts(self) -> bool:
        """Whether `_stated` covers the whole file, and every channel in it is known."""

    @abstractmethod
    def _read_record(self, data: Bytes, record: Record, damage: Damage) -> Packed | None:
        """Takes in one that is no message. Returns it if it is a compressed chunk."""

    def _scan_index(self, start: int) -> bool:
        """Whether it is sound."""
        damage = Damage()
        is_in_file = 0 < start <= len(self._data)
        return is_in_file and not (any(self._scan(self._data, start, None, damage)) or damage.is_found)

    def _scan(
        self, data: Bytes, start: int, wanted: Collection[int] | None, damage: Damage
    ) -> Iterator[Entry]:
        """The messages on the wanted channels, or on all, in the file's order."""
        for record in self._framing.walk(data, start, damage):
            kind, body, end, is_followed = record
            if type(kind) is not tuple:
                try:
                    if packed := self._read_record(data, record, damage):
                        yield from self._scan_chunk(packed, wanted, damage)
                except (KeyError, struct.error, UnicodeError):
                    damage.skip(end - body)
            elif not is_followed:
                damage.skip(end - body)
            elif wanted is None or kind[1] in wanted:
                yield kind[0], kind[1], data[body:end]

    def messages(self, topics: Collection[str], damage: Damage) -> Iterator[Message]:
        wanted = {channel: topic for channel, (topic, _) in self._channels.items() if topic in topics}
        if self._index_start and self._chunks:
            entries = self._in_time_order(wanted, damage)
        else:
            entries = self._scan(self._data, self._data_start, wanted, damage)
        return ((time, wanted[channel], data) for time, channel, data in entries)

    def _scan_chunk(self, packed: Packed, wanted: Collection[int] | None, damage: Damage) -> list[Entry]:
        """Damage to compressed data may spoil its own block, and is copied into those after it."""
        compression, data, size, checksum = packed
        damage.is_unchecked |= compression == "zstd" and not checksum
        skipped = damage.skipped
        records = expand_chunk(compression, data, damage)
        if damage.skipped == skipped and (len(records) != size or (checksum and checksum != crc32(records))):
            damage.skip(len(data))
            return []
        inside = Damage(expansion=inf)  # no format has a compressed chunk inside another
        channels = dict(self._channels)
        entries = list(self._scan(records, 0, wanted, inside))
        if inside.breaks:
            self._channels = channels
            sound = records[: max(inside.breaks[0] - _BLOCK, 0)]
            entries = list(self._scan(sound, 0, wanted, Damage()))
            damage.skip(len(records) - len(sound))
            damage.is_doubtful |= bool(entries)
        elif inside.is_found:
            damage.skip(inside.skipped)
        return entries

    def _in_time_order(self, wanted: Collection[int], damage: Damage) -> Iterator[Entry]:
        """Chunks may overlap in time, so each one's messages wait until no later chunk can precede them."""
        ends = dict(pairwise([*sorted(self._chunks), self._index_start]))
        waiting: list[Entry] = []
        for start, chunk in sorted(self._chunks.items(), key=lambda item: item[1].first_time):
            if chunk.channels and set(wanted).isdisjoint(chunk.channels):
                continue
            due = bisect_right(waiting, chunk.first_time, key=itemgetter(0))
            yield from waiting[:due]
            del waiting[:due]
            waiting += self._scan(self._data[start : ends[start]], 0, wanted, damage)
            waiting.sort(key=itemgetter(0))
        yield from waiting
