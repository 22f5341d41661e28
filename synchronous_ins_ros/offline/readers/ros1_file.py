"""ROS 1 bags, format 2.0. The reader in rosbags stops at damage."""

import re
import struct
from collections.abc import Collection
from contextlib import ExitStack
from pathlib import Path

from .compression import expand_chunk
from .damage import Bytes, Damage, Framing, Header, Record
from .signatures import ROS1_MAGIC
from .storage import Chunk, ChunkedStorage, Entry

_MESSAGE, _CHUNK, _CHUNK_INFO, _CONNECTION = 2, 5, 6, 7
_LONGEST_HEADER = 4096  # bytes; only a topic's name varies
# A message's header, which saves parsing it field by field. Recorders differ in the order of the three.
_USUAL = re.compile(
    rb"\x26\0\0\0(?:\x09\0\0\0conn=(.{4})|\x0d\0\0\0time=(.{8})|(\x04\0\0\0op=\x02)){3}(.{4})"
    rb"(?(1)|(?!))(?(2)|(?!))(?(3)|(?!))",  # one of each
    re.DOTALL,
)
_USUAL_SIZE = 46
_NUMBERS = struct.Struct("<IIII")  # connection, seconds, nanoseconds, the data's length


def _number(data: bytes) -> int:
    return int.from_bytes(data, "little")


def _time(data: bytes) -> int:
    return _number(data[:4]) * 10**9 + _number(data[4:])


def _fields(data: bytes) -> dict[bytes, bytes]:
    """Those before the first that is broken."""
    found, start = {}, 0
    while start < len(data):
        end = start + 4 + _number(data[start : start + 4])
        name, separator, value = data[start + 4 : end].partition(b"=")
        if not separator or end > len(data):
            break
        found[name], start = value, end
    return found


def _parts(data: Bytes, start: int) -> tuple[dict[bytes, bytes], int]:
    """A record's fields, and where its data starts."""
    length = _number(data[start : start + 4])
    return _fields(
        data[start + 4 : start + 4 + length]
    ) if length <= _LONGEST_HEADER else {}, start + 8 + length


def _header_at(data: Bytes, start: int) -> Header | None:
    """The body is here the whole record, as the header has fields to read too."""
    if match := _USUAL.match(data[start : start + _USUAL_SIZE]):
        return _MESSAGE, start, start + _USUAL_SIZE + _number(match[4])
    fields, body = _parts(data, start)
    if b"op" not in fields or sum(5 + len(name) + len(fields[name]) for name in fields) != body - start - 8:
        return None
    kind, end = _number(fields[b"op"]), body + _number(data[body - 4 : body])
    if kind == _CHUNK:  # if it is not compressed, its records are walked like any others
        end = body if fields.get(b"compression") == b"none" else max(body, min(end, len(data)))
    return kind, start, end


_FRAMING = Framing(_header_at, re.compile(rb"\x04\0\0\0op=[\x02-\x07]"), range(4, 64), _USUAL_SIZE)


class Ros1File(ChunkedStorage):
    _framing, _message_kind = _FRAMING, _MESSAGE

    def __init__(self, path: Path, resources: ExitStack) -> None:
        self._chunk_count = 0
        super().__init__(path, resources, data_start=len(ROS1_MAGIC) + 1)

    def _read_index(self) -> int:
        fields, _ = _parts(self._data, self._data_start)
        start, self._chunk_count = (_number(fields.get(name, b"")) for name in (b"index_pos", b"chunk_count"))
        damage = Damage()
        self.is_damaged = (
            not 0 < start <= len(self._data)
            or any(self._scan(self._data, start, None, damage))
            or damage.is_found
            or not self._has_all_counts()
        )
        return 0 if self.is_damaged else start

    def _has_all_counts(self) -> bool:
        return len(self._chunks) == self._chunk_count and self._stated.keys() <= self._channels.keys()

    def _skim(self, run: bytes, wanted: Collection[int] | None, entries: list[Entry]) -> int:
        start, match = 0, _USUAL.match(run)
        while match:
            connection, seconds, nanoseconds, length = _NUMBERS.unpack(match[1] + match[2] + match[4])
            end = start + _USUAL_SIZE + length
            if match := _USUAL.match(run, end):
                if wanted is None or connection in wanted:
                    entries.append((seconds * 10**9 + nanoseconds, connection, run[end - length : end]))
                start = end
        return start

    def _read_record(
        self, data: Bytes, record: Record, wanted: Collection[int] | None, damage: Damage
    ) -> list[Entry]:
        kind, start, end, is_followed = record
        fields, body = _parts(data, start)
        try:
            if kind == _MESSAGE and not is_followed:
                damage.skip(end - start)
            elif kind == _MESSAGE and (wanted is None or _number(fields[b"conn"]) in wanted):
                return [(_time(fields[b"time"]), _number(fields[b"conn"]), data[body:end])]
            elif kind == _CHUNK and end > body:
                return self._scan_expanded(_open_chunk(fields, data[body:end], damage), wanted, damage)
            elif kind == _CONNECTION:
                self._add_connection(fields, data[body:end])
            elif kind == _CHUNK_INFO and is_followed:
                self._add_chunk(fields, data[body:end])
        except (KeyError, struct.error, UnicodeError):
            damage.skip(end - start)
        return []

    def _add_connection(self, fields: dict[bytes, bytes], data: bytes) -> None:
        topic, kind = fields[b"topic"].decode(), _fields(data)[b"type"].decode().replace("/", "/msg/")
        if "\0" not in topic + kind:
            topic = re.sub("/+", "/", topic).removesuffix("/")
            self._channels[_number(fields[b"conn"])] = (topic, kind)
            self.ros1_topics.add(topic)
            self.definitions[kind] = _fields(data).get(b"message_definition", b"").decode(errors="replace")

    def _add_chunk(self, fields: dict[bytes, bytes], data: bytes) -> None:
        start, counts = _number(fields[b"chunk_pos"]), dict(struct.iter_unpack("<II", data))
        if start not in self._chunks and all(counts.values()):
            self._chunks[start] = Chunk(_time(fields[b"start_time"]), counts)
            self._stated.update(counts)


def _open_chunk(fields: dict[bytes, bytes], packed: bytes, damage: Damage) -> bytes:
    skipped = damage.skipped
    records = expand_chunk(fields[b"compression"].decode(), packed, damage)
    if damage.skipped == skipped and len(records) != _number(fields[b"size"]):
        damage.skip(len(packed))
        return b""
    return records
