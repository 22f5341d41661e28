"""MCAP files. The reader in rosbags stops at damage, or skips the rest of a chunk without a word."""

import re
import struct
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from itertools import islice
from pathlib import Path
from zlib import crc32

from .damage import Bytes, Damage, Framing, Header, Record
from .signatures import MCAP_MAGIC
from .storage import Chunk, ChunkedStorage, Packed

_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _CHUNK_INDEX, _STATISTICS = 2, 3, 4, 5, 6, 8, 11
_HEAD = struct.Struct("<BQH4xQ8x")  # opcode and length; of a message, also its channel and its log time
_CHUNK_HEAD = struct.Struct("<16xQII")  # size and CRC when expanded, length of the compression's name
_FOOTER_HEAD, _FOOTER_SIZE = struct.pack("<BQ", _FOOTER, 20), 37  # with the closing magic
_COMPRESSION = re.compile(rb"\0\0\0\0.{8}|\x03\0\0\0lz4.{8}|\x04\0\0\0zstd.{8}", re.DOTALL)


def _header_at(data: Bytes, start: int) -> Header | None:
    if len(head := data[start : start + 31]) < 9:
        return None
    kind, length, channel, time = _HEAD.unpack(head.ljust(31))
    body = start + 9
    if kind == _MESSAGE:
        return ((time, channel), body + 22, body + length) if 22 <= length < 2**32 else None
    if kind == _CHUNK:  # a writer fills in its length last
        if not (match := _COMPRESSION.match(data[body + 28 : body + 44])):
            return None
        records = body + 28 + match.end()
        if not match[0][0]:  # not compressed, so its records are walked like any others
            return kind, body, records
        return kind, body, min(records + int.from_bytes(match[0][-8:], "little"), len(data))
    if kind == _FOOTER:
        return (kind, body, start + _FOOTER_SIZE) if length == 20 else None
    return (kind, body, body + length) if kind and 0 < length < 2**40 else None


def _sized(body: bytes, offset: int) -> Iterator[bytes]:
    """The fields from there on, each of which comes after its length. Raises struct.error at the end."""
    while True:
        (length,) = struct.unpack_from("<I", body, offset)
        yield struct.unpack_from(f"{length}s", body, offset + 4)[0]
        offset += 4 + length


class McapFile(ChunkedStorage):
    _framing = Framing(
        _header_at, re.compile(rb"[\x02-\x06\x08\x0b](?=(?!\0{4}).{4}\0{4})", re.DOTALL), tail=8
    )
    _data_start = 8
    _message_count = 0  # as the summary states it

    def __init__(self, path: Path, resources: ExitStack) -> None:
        self._schemas: dict[int, str] = {}
        super().__init__(path, resources)

    def _read_index(self) -> int:
        footer = self._data[-_FOOTER_SIZE:]
        if not (footer.startswith(_FOOTER_HEAD) and footer[29:].startswith(MCAP_MAGIC)):
            self.is_damaged = True
            return 0
        start, _, checksum = struct.unpack_from("<QQI", footer, 9)
        if not start:  # the summary is optional
            return 0
        self.is_damaged = not self._scan_index(start) or (
            checksum != 0 and checksum != crc32(self._data[start:-12])
        )
        is_whole = self._has_all_counts() and len(self._chunks) == self._chunk_count
        return int(start) if is_whole and not self.is_damaged else 0

    def _has_all_counts(self) -> bool:
        is_known = all(self._channels.get(channel, ("", ""))[1] for channel in +self._stated)
        return is_known and self._stated.total() == self._message_count

    def _read_record(self, data: Bytes, record: Record, damage: Damage) -> Packed | None:
        kind, body, end, is_followed = record
        if kind in (_SCHEMA, _CHANNEL, _CHUNK_INDEX, _STATISTICS):
            self._define(kind, data[body:end], is_followed)
        elif kind == _CHUNK:
            size, checksum, length = _CHUNK_HEAD.unpack(data[body : body + 32])
            name = body + 32
            if length:
                return data[name : name + length].decode(), data[name + length + 8 : end], size, checksum
            if checksum and end + size <= len(data) and checksum != crc32(data[end : end + size]):
                damage.is_found = damage.is_doubtful = True
        return None

    def _define(self, kind: int, body: bytes, is_followed: bool) -> None:
        """Schemas and channels come twice, in the data and in the summary, so one may mend the other."""
        if kind == _SCHEMA:
            fields = _sized(body, 2)
            if "\0" not in (name := next(fields).decode()):
                with suppress(struct.error, UnicodeError):
                    if next(fields) == b"ros1msg":
                        name = name.replace("/", "/msg/")
                    self.definitions[name] = next(fields).decode()
                self._schemas[int.from_bytes(body[:2], "little")] = name
        elif kind == _CHANNEL:
            channel, schema = struct.unpack_from("<HH", body)
            topic, encoding = map(bytes.decode, islice(_sized(body, 4), 2))
            if "\0" not in topic and (is_followed or channel not in self._channels):
                name = self._schemas.get(schema, "") if schema else "no schema"
                if encoding == "ros1":
                    self.ros1_topics.add(topic)
                elif encoding != "cdr" and encoding.isalnum():  # such as json, which no input takes
                    name += f" as {encoding}"
                self._channels[channel] = (topic, name)
        elif kind == _CHUNK_INDEX and is_followed:
            time, start = struct.unpack_from("<Q8xQ", body)
            self._chunks[start] = Chunk(time, dict(struct.iter_unpack("<HQ", next(_sized(body, 32)))))
        elif kind == _STATISTICS and is_followed:
            self._message_count, self._chunk_count = struct.unpack_from("<Q14xI", body)
            self._stated = Counter(dict(struct.iter_unpack("<HQ", next(_sized(body, 42)))))
