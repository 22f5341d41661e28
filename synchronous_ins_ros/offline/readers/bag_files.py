"""The files of a bag, as undecoded messages."""

import re
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from rosbags.rosbag1 import Reader as Ros1Reader
from rosbags.rosbag2.storage_mcap import McapReader
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader

from ...errors import InputError
from . import salvage
from .salvage import Message
from .signatures import BAG_MAGICS, MCAP_MAGIC, ROS1_MAGIC, SQLITE_MAGIC, ZSTD_MAGIC, start_of

_FORMATS = {
    SQLITE_MAGIC: (Sqlite3Reader, salvage.sqlite_messages),
    MCAP_MAGIC: (McapReader, salvage.mcap_messages),
    ROS1_MAGIC: (Ros1Reader, salvage.ros1_messages),
}


def files_in(folder: Path) -> list[Path]:
    """A bag's parts in order. They are found by content, as a recorder that was killed leaves no metadata."""
    parts = [path for path in folder.iterdir() if path.is_file() and start_of(path).startswith(BAG_MAGICS)]
    parts = [path for path in parts if path.suffix != ".zstd" or path.with_suffix("") not in parts]
    if not parts:
        raise InputError(f"{folder} is a folder with no bag in it")
    if len({re.sub(r"_\d+$", "", path.name.partition(".")[0]) for path in parts}) > 1:
        raise InputError(
            f"{folder} holds several bags; name one of {', '.join(sorted(p.name for p in parts)[:8])}"
        )
    return sorted(parts, key=lambda path: [int(number) for number in re.findall(r"\d+", path.name)])


class BagFile:
    """One file, read by its index where that is whole, and from its start where it is not."""

    def __init__(self, path: Path, resources: ExitStack) -> None:
        self.name = path.name
        self.is_damaged = False
        self.types: dict[str, str] = {}
        self.counts: dict[str, int] = {}
        self._path = self._plain_copy(path, resources)
        start = start_of(self._path)
        self.is_ros1 = start.startswith(ROS1_MAGIC)
        kinds = [kind for magic, kind in _FORMATS.items() if start.startswith(magic)]
        if not kinds:
            raise InputError(f"{path} is compressed, but holds no bag")
        reader_type, self._scan = kinds[0]
        self._reader: Any = None
        journal = Path(f"{path}-wal")
        with suppress(Exception):  # each format's reader fails in many ways of its own
            if not (journal.exists() and journal.stat().st_size):
                reader = reader_type(self._path)
                reader.open()
                resources.callback(reader.close)
                self._reader = reader
        if self._reader:
            found = [(c.topic, c.msgtype, c.msgcount) for c in self._reader.connections if c.msgcount]
        else:
            self.is_damaged = True
        for topic, kind, count in found if self._reader else ((t, k, 1) for t, k, _, _ in self._salvage()):
            self.types[topic] = kind
            self.counts[topic] = self.counts.get(topic, 0) + count

    def messages(self, topics: Collection[str]) -> Iterator[Message]:
        if not self._reader:
            yield from (message for message in self._salvage() if message[0] in topics)
        elif connections := [c for c in self._reader.connections if c.topic in topics]:
            try:
                for connection, time, data in self._reader.messages(connections):
                    yield connection.topic, connection.msgtype, time, data
            except Exception:
                self.is_damaged = True

    def _salvage(self) -> Iterator[Message]:
        with suppress(Exception):  # the first error is where the data ends
            yield from self._scan(self._path)

    def _plain_copy(self, path: Path, resources: ExitStack) -> Path:
        """The file uncompressed, under a name that SQLite does not take for part of a URI."""
        is_compressed = start_of(path).startswith(ZSTD_MAGIC)
        if not is_compressed and not set("?#%") & set(str(path)):
            return path
        copy = Path(resources.enter_context(tempfile.TemporaryDirectory()), "part")
        if not is_compressed:
            copy.symlink_to(path.resolve())
            return copy
        with salvage.zstd().open(path) as source, copy.open("wb") as target:
            try:
                shutil.copyfileobj(source, target, 4096)
            except (EOFError, salvage.zstd().ZstdError):
                self.is_damaged = True
        return copy
