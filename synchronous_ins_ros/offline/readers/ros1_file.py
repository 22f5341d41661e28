"""ROS 1 bags, format 2.0. The reader in rosbags stops at damage."""

import re
import struct

from .damage import Bytes, Damage, Framing, Header, Record
from .signatures import ROS1_MAGIC
from .storage import Chunk, ChunkedStorage, Packed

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


def _header_at(data: Bytes, start: int) -> Header | None:
    """What a record is, unless it is a message, is its header's fields."""
    if match := _USUAL.match(data[start : (body := start + _USUAL_SIZE)]):
        connection, seconds, nanoseconds, length = _NUMBERS.unpack(match[1] + match[2] + match[4])
        return (seconds * 10**9 + nanoseconds, connection), body, body + length
    length = _number(data[start : start + 4])
    body = start + 8 + length
    fields = _fields(data[start + 4 : body - 4]) if length <= _LONGEST_HEADER else {}
    if b"op" not in fields or sum(5 + len(name + value) for name, value in fields.items()) != length:
        return None
    kind, end = _number(fields[b"op"]), body + _number(data[body - 4 : body])
    if kind == _MESSAGE:
        is_whole = b"time" in fields and b"conn" in fields
        return ((_time(fields[b"time"]), _number(fields[b"conn"])), body, end) if is_whole else None
    if kind == _CHUNK:  # if it is not compressed, its records are walked like any others
        end = body if fields.get(b"compression") == b"none" else max(body, min(end, len(data)))
    return fields, body, end


class Ros1File(ChunkedStorage):
    _framing = Framing(_header_at, re.compile(rb"\x04\0\0\0op=[\x02-\x07]"), range(4, 64), _USUAL_SIZE)
    _data_start = len(ROS1_MAGIC) + 1

    def _read_index(self) -> int:
        fields = _fields(self._data[self._data_start + 4 : _LONGEST_HEADER])
        start, self._chunk_count = (_number(fields.get(name, b"")) for name in (b"index_pos", b"chunk_count"))
        self.is_damaged = not (self._scan_index(start) and self._has_all_counts())
        return 0 if self.is_damaged else start

    def _has_all_counts(self) -> bool:
        return len(self._chunks) == self._chunk_count and self._stated.keys() <= self._channels.keys()

    def _read_record(self, data: Bytes, record: Record, damage: Damage) -> Packed | None:
        fields, body, end, is_followed = record
        kind = _number(fields[b"op"])
        if kind == _CHUNK and end > body:
            return fields[b"compression"].decode(), data[body:end], _number(fields[b"size"]), 0
        if kind == _CONNECTION:
            self._add_connection(fields[b"topic"].decode(), _number(fields[b"conn"]), _fields(data[body:end]))
        elif kind == _CHUNK_INFO and is_followed:
            start, counts = _number(fields[b"chunk_pos"]), dict(struct.iter_unpack("<II", data[body:end]))
            if start not in self._chunks and all(counts.values()):
                self._chunks[start] = Chunk(_time(fields[b"start_time"]), counts)
                self._stated.update(counts)
        return None

    def _add_connection(self, topic: str, number: int, fields: dict[bytes, bytes]) -> None:
        kind = fields[b"type"].decode().replace("/", "/msg/")
        if "\0" not in topic + kind:
            topic = re.sub("/+", "/", topic).removesuffix("/")
            self._channels[number] = (topic, kind)
            self.ros1_topics.add(topic)
            self.definitions[kind] = fields.get(b"message_definition", b"").decode(errors="replace")
