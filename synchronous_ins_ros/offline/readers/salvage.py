"""Reads a bag from its start, with no index, as far as it goes. Power loss leaves bags like that."""

import bz2
import shutil
import sqlite3
import struct
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO

import lz4.frame

Message = tuple[str, str, int, bytes]  # topic, type, time, data

_LARGEST_RECORD = 2**31


def zstd() -> Any:
    """The module that rosbags itself depends on."""
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return zstd


def _expand(compression: str, data: bytes) -> bytes:
    """As much as a chunk gives, even if its end is missing."""
    if compression in ("", "none"):
        return data
    kinds = {
        "bz2": bz2.BZ2Decompressor,
        "lz4": lz4.frame.LZ4FrameDecompressor,
        "zstd": zstd().ZstdDecompressor,
    }
    return bytes(kinds[compression]().decompress(data))


def sqlite_messages(path: Path) -> Iterator[Message]:
    with tempfile.TemporaryDirectory() as folder:
        # A copy, because taking in the write-ahead log changes the file.
        copy = Path(folder, "bag.db3")
        for ending in ("", "-wal"):
            if Path(f"{path}{ending}").exists():
                shutil.copyfile(f"{path}{ending}", f"{copy}{ending}")
        with copy.open("r+b") as file:
            page = int.from_bytes(file.read(18)[16:], "big")
            size = copy.stat().st_size
            file.truncate(size - size % (65536 if page == 1 else page))
        with closing(sqlite3.connect(copy)) as database:
            database.execute("PRAGMA writable_schema = ON")  # accept a file shorter than its header says
            topics = {row[0]: row[1:] for row in database.execute("SELECT id, name, type FROM topics")}
            for topic, time, data in database.execute(
                "SELECT topic_id, timestamp, data FROM messages ORDER BY id"
            ):
                yield (*topics[topic], time, data)


def mcap_messages(path: Path) -> Iterator[Message]:
    schemas: dict[int, str] = {}
    channels: dict[int, tuple[str, str]] = {}

    def text(body: bytes, offset: int) -> str:
        (length,) = struct.unpack_from("<I", body, offset)
        return body[offset + 4 : offset + 4 + length].decode()

    def scan(stream: BinaryIO) -> Iterator[Message]:
        while len(head := stream.read(9)) == 9:
            kind, length = struct.unpack("<BQ", head)
            if kind == 0x06:  # a chunk, whose length a writer fills in last
                prefix = stream.read(32)
                compression = stream.read(struct.unpack_from("<I", prefix, 28)[0]).decode()
                (size,) = struct.unpack("<Q", stream.read(8))
                yield from scan(BytesIO(_expand(compression, stream.read(min(size, _LARGEST_RECORD)))))
                continue
            body = stream.read(min(length, _LARGEST_RECORD))
            if len(body) < length or kind == 0:
                return
            if kind == 0x03:
                schemas[struct.unpack_from("<H", body)[0]] = text(body, 2)
            elif kind == 0x04:
                channel, schema = struct.unpack_from("<HH", body)
                channels[channel] = (text(body, 4), schemas.get(schema, ""))
            elif kind == 0x05:
                channel, _, time = struct.unpack_from("<HIQ", body)
                yield (*channels[channel], time, body[22:])

    with path.open("rb") as file:
        file.seek(8)
        yield from scan(file)


def ros1_messages(path: Path) -> Iterator[Message]:
    connections: dict[bytes, tuple[str, str]] = {}

    def block(stream: BinaryIO) -> tuple[bytes, bool]:
        head = stream.read(4)
        length = int.from_bytes(head, "little")
        data = stream.read(min(length, _LARGEST_RECORD))
        return data, len(head) == 4 and len(data) == length

    def fields(data: bytes) -> dict[bytes, bytes]:
        stream, found = BytesIO(data), {}
        while stream.tell() < len(data):
            name, _, value = block(stream)[0].partition(b"=")
            found[name] = value
        return found

    def scan(stream: BinaryIO) -> Iterator[Message]:
        while (head := block(stream))[1] and head[0]:
            header, (data, is_whole) = fields(head[0]), block(stream)
            if header[b"op"] == b"\x05":
                yield from scan(BytesIO(_expand(header[b"compression"].decode(), data)))
            elif header[b"op"] == b"\x07" and is_whole:
                kind = fields(data)[b"type"].decode().replace("/", "/msg/")
                connections[header[b"conn"]] = (header[b"topic"].decode(), kind)
            elif header[b"op"] == b"\x02" and is_whole:
                seconds, nanoseconds = struct.unpack("<II", header[b"time"])
                yield (*connections[header[b"conn"]], seconds * 10**9 + nanoseconds, data)

    with path.open("rb") as file:
        file.readline()
        yield from scan(file)
