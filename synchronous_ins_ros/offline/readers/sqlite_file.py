"""SQLite bags: through rosbags while they are sound, and row by row where they are not."""

import shutil
import sqlite3
import tempfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, suppress
from functools import cached_property
from operator import attrgetter
from pathlib import Path
from typing import Any

from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader

from .damage import Damage
from .storage import Message, Storage

_IN_TIME_ORDER = "SELECT timestamp, topic_id, data FROM messages WHERE topic_id IN ({}) ORDER BY timestamp"
_TOPICS = "SELECT id, name, type FROM topics WHERE typeof(name) = 'text' AND typeof(type) = 'text'"
_ROWS = "SELECT id, topic_id, timestamp, data FROM messages WHERE id >= ? ORDER BY id"


class SqliteFile(Storage):
    def __init__(self, path: Path, resources: ExitStack) -> None:
        super().__init__()
        self._path, self._resources = path, resources
        self._reader: Any = None
        journal = Path(f"{path}-wal")
        with suppress(Exception):  # the reader fails in many ways
            if not (journal.exists() and journal.stat().st_size):
                reader = Sqlite3Reader(self._plain_link() if set("?#%") & set(str(path)) else path)
                reader.open()
                resources.callback(reader.close)
                # A zeroed row is no error to SQLite, but it belongs to no topic.
                if sum(c.msgcount for c in reader.connections) == reader.metadata.message_count:
                    self._reader = reader
        self.has_stated_counts, self.is_damaged = bool(self._reader), not self._reader
        if self._reader:
            for connection in filter(attrgetter("msgcount"), self._reader.connections):
                self.types[connection.topic] = connection.msgtype
                self.definitions[connection.msgtype] = connection.msgdef.data
                self.counts[connection.topic] += connection.msgcount
        else:
            for topic, kind, _, _ in self._rows(Damage()):
                self.types[topic] = kind
                self.counts[topic] += 1

    def messages(self, topics: Collection[str], damage: Damage) -> Iterator[Message]:
        time = None
        if self._reader:
            names = {c.id: c.topic for c in self._reader.connections if c.topic in topics}
            query = _IN_TIME_ORDER.format(",".join("?" * len(names)))
            try:
                for time, number, data in self._reader.dbconn.execute(query, tuple(names)):
                    yield time, names[number], data
                return
            except Exception:
                damage.is_found = True
        for topic, _, later, data in self._rows(damage):
            if topic in topics and (not isinstance(time, int) or later > time):  # not those already given
                yield later, topic, data

    def _temporary(self) -> Path:
        return Path(self._resources.enter_context(tempfile.TemporaryDirectory()), "bag.db3")

    def _plain_link(self) -> Path:
        """A name that SQLite does not take for part of a URI."""
        link = self._temporary()
        link.symlink_to(self._path.resolve())
        return link

    @cached_property
    def _copy(self) -> Path:
        """Taking in the write-ahead log changes the file."""
        copy = self._temporary()
        for ending in ("", "-wal"):
            with suppress(FileNotFoundError):
                shutil.copyfile(f"{self._path}{ending}", f"{copy}{ending}")
        with copy.open("r+b") as file:
            page = int.from_bytes(file.read(18)[16:], "big")
            size = copy.stat().st_size
            file.truncate(size - size % (page if page > 1 else 65536))
        return copy

    def _rows(self, damage: Damage) -> Iterator[tuple[str, str, int, bytes]]:
        """A recorder numbers its rows without a gap, so a gap counts what is lost."""
        damage.unit = "messages"
        with closing(sqlite3.connect(self._copy)) as database:
            database.text_factory = lambda text: text.decode(errors="replace")
            topics = {}
            with suppress(sqlite3.DatabaseError, UnicodeError):
                database.execute("PRAGMA writable_schema = ON")  # accept a file shorter than its header says
                for number, name, kind in database.execute(_TOPICS):
                    topics[number] = (name, kind)
            last, is_after_damage = 0, False
            for row in _readable_rows(database, self._copy.stat().st_size) if topics else ():
                if row is None:
                    is_after_damage = damage.is_found = True
                elif is_after_damage:  # a page fills from its end, so this row's end lies next to the damage
                    is_after_damage = False
                elif row[1] in topics:
                    number, topic, time, data = row
                    damage.skipped += number - last - 1
                    last = number
                    yield *topics[topic], time, data
            if is_after_damage:  # with no row after it, so the count would be too low
                damage.skipped = 0


def _readable_rows(database: sqlite3.Connection, size: int) -> Iterator[tuple[int, int, int, bytes] | None]:
    """None stands for damage. After an error it asks for ever later rows, until it is past the bad pages."""
    last = leap = 0
    while leap <= size:  # there are fewer rows than bytes
        try:
            for row in database.execute(_ROWS, (last + 1 + leap,)):
                if tuple(map(type, row)) == (int, int, int, bytes) and last < row[0] <= last + size:
                    last, leap = row[0], 0
                    yield row
                else:
                    yield None
            return
        except (sqlite3.DatabaseError, MemoryError, UnicodeError):  # a garbled length may be huge
            leap += 1 + leap // 32
            yield None
