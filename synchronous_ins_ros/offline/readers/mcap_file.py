"""MCAP files. The reader in rosbags stops at damage, or skips the rest of a chunk without a word."""

import re
import struct
from collections import Counter
from collections.abc import Collection
from contextlib import ExitStack, suppress
from pathlib import Path
from zlib import crc32

from .compression import expand_chunk
from .damage import Bytes, Damage, Framing, Header, Record
from .signatures import MCAP_MAGIC
from .storage import Chunk, ChunkedStorage, Entry

_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _CHUNK_INDEX, _STATISTICS = 2, 3, 4, 5, 6, 8, 11
_RECORD = struct.Struct("<BQ")  # opcode, length
_MESSAGE_HEAD = struct.Struct("<H4xQ8x")  # channel, log time
_MESSAGE_START = struct.Struct("<BQH4xQ8x")  # the two together
_CHUNK_HEAD = struct.Struct("<16xQII")  # size and CRC when expanded, length of the compression's name
_FOOTER_HEAD, _FOOTER_SIZE = _RECORD.pack(_FOOTER, 20), 37  # with the closing magic
_COMPRESSION = re.compile(rb"\0\0\0\0.{8}|\x03\0\0\0lz4.{8}|\x04\0\0\0zstd.{8}", re.DOTALL)


def _header_at(data: Bytes, start: int) -> Header | None:
    body = start + 9
    if len(head := data[start:body]) < 9:
        return None
    kind, length = _RECORD.unpack(head)
    if kind == _MESSAGE:
        return (kind, body, body + length) if 22 <= length < 2**32 else None
    if kind == _CHUNK:  # a writer fills in its length last
        if not (match := _COMPRESSION.match(data[body + 28 : body + 44])):
            return None
        records = body + 28 + match.end()
        if not match[0][0]:  # not compressed, so its records are walked like any others
            return kind, body, records
        return kind, body, min(records + int.from_bytes(match[0][-8:], "little"), len(data))
    if kind == _FOOTER:
        return (kind, body, start + _FOOTER_SIZE) if head == _FOOTER_HEAD else None
    return (kind, body, body + length) if kind and 0 < length < 2**40 else None


_FRAMING = Framing(
    _header_at, re.compile(rb"[\x02-\x06\x08\x0b](?=(?!\0{4}).{4}\0{4})", re.DOTALL), tail=_RECORD.size - 1
)


def _sized(body: bytes, offset: int) -> bytes:
    (length,) = struct.unpack_from("<I", body, offset)
    return bytes(struct.unpack_from(f"{length}s", body, offset + 4)[0])


class McapFile(ChunkedStorage):
    _framing, _message_kind = _FRAMING, _MESSAGE

    def __init__(self, path: Path, resources: ExitStack) -> None:
        self._schemas: dict[int, str] = {}
        self._message_count = self._chunk_count = 0
        super().__init__(path, resources, data_start=8)

    def _read_index(self) -> int:
        footer = self._data[-_FOOTER_SIZE:]
        if not (footer.startswith(_FOOTER_HEAD) and footer[29:].startswith(MCAP_MAGIC)):
            self.is_damaged = True
            return 0
        start, _, checksum = struct.unpack_from("<QQI", footer, 9)
        if not start:  # the summary is optional
            return 0
        damage = Damage()
        self.is_damaged = (
            start >= len(self._data)
            or any(self._scan(self._data, start, None, damage))
            or damage.is_found
            or (checksum != 0 and checksum != crc32(self._data[start:-12]))
        )
        is_whole = self._has_all_counts() and len(self._chunks) == self._chunk_count
        return int(start) if is_whole and not self.is_damaged else 0

    def _has_all_counts(self) -> bool:
        is_known = all(self._channels.get(channel, ("", ""))[1] for channel in +self._stated)
        return is_known and self._stated.total() == self._message_count

    def _skim(self, run: bytes, wanted: Collection[int] | None, entries: list[Entry]) -> int:
        unpack, start, last = _MESSAGE_START.unpack_from, 0, len(run) - _MESSAGE_START.size
        if last < 0:
            return 0
        _, length, channel, time = unpack(run)
        while (end := start + 9 + length) <= last:
            kind, length, next_channel, next_time = unpack(run, end)
            if kind != _MESSAGE or not 22 <= length < 2**32:
                break
            if wanted is None or channel in wanted:
                entries.append((time, channel, run[start + 31 : end]))
            start, channel, time = end, next_channel, next_time
        return start

    def _read_record(
        self, data: Bytes, record: Record, wanted: Collection[int] | None, damage: Damage
    ) -> list[Entry]:
        kind, body, end, is_followed = record
        if kind == _MESSAGE:
            channel, time = _MESSAGE_HEAD.unpack(data[body : body + 22])
            if not is_followed:
                damage.skip(end - body)
            elif wanted is None or channel in wanted:
                return [(time, channel, data[body + 22 : end])]
        elif kind == _CHUNK:
            return self._scan_expanded(self._open_chunk(data, body, end, damage), wanted, damage)
        elif kind in (_SCHEMA, _CHANNEL, _CHUNK_INDEX, _STATISTICS):
            try:
                self._define(kind, data[body:end], is_followed)
            except (struct.error, UnicodeError):
                damage.skip(end - body)
        return []

    def _open_chunk(self, data: Bytes, body: int, end: int, damage: Damage) -> bytes:
        """Its records, if they are compressed."""
        size, checksum, length = _CHUNK_HEAD.unpack(data[body : body + 32])
        if not length:
            if checksum and end + size <= len(data) and checksum != crc32(data[end : end + size]):
                damage.is_found = damage.is_doubtful = True
            return b""
        name, packed = data[body + 32 : body + 32 + length].decode(), data[body + 40 + length : end]
        damage.is_unchecked |= name == "zstd" and not checksum
        skipped = damage.skipped
        records = expand_chunk(name, packed, damage)
        if damage.skipped == skipped and (len(records) != size or (checksum and checksum != crc32(records))):
            damage.skip(len(packed))  # one wrong byte is copied into any of the messages after it
            return b""
        return records

    def _define(self, kind: int, body: bytes, is_followed: bool) -> None:
        """Schemas and channels come twice, in the data and in the summary, so one may mend the other."""
        if kind == _SCHEMA:
            number, name = struct.unpack_from("<H", body)[0], _sized(body, 2).decode()
            if "\0" not in name:
                start = 6 + len(name.encode())
                with suppress(struct.error, UnicodeError):
                    encoding = _sized(body, start)
                    name = name.replace("/", "/msg/") if encoding == b"ros1msg" else name
                    self.definitions[name] = _sized(body, start + 4 + len(encoding)).decode()
                self._schemas[number] = name
        elif kind == _CHANNEL:
            (channel, schema), topic = struct.unpack_from("<HH", body), _sized(body, 4).decode()
            if "\0" not in topic and (is_followed or channel not in self._channels):
                name = self._schemas.get(schema, "") if schema else "no schema"
                encoding = _sized(body, 8 + len(topic.encode()))
                if encoding == b"ros1":
                    self.ros1_topics.add(topic)
                elif encoding != b"cdr" and encoding.isalnum():  # such as json, which no input takes
                    name += f" as {encoding.decode()}"
                self._channels[channel] = (topic, name)
        elif kind == _CHUNK_INDEX and is_followed:
            time, start = struct.unpack_from("<Q8xQ", body)
            self._chunks[start] = Chunk(time, dict(struct.iter_unpack("<HQ", _sized(body, 32))))
        elif kind == _STATISTICS and is_followed:
            self._message_count, self._chunk_count = struct.unpack_from("<Q14xI", body)
            self._stated = Counter(dict(struct.iter_unpack("<HQ", _sized(body, 42))))
