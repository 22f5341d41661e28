"""One file of a bag, as undecoded messages, with an account of those that are lost."""

import tempfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from ...errors import InputError
from .compression import expand_file
from .damage import Damage
from .mcap_file import McapFile
from .ros1_file import Ros1File
from .signatures import MCAP_MAGIC, ROS1_MAGIC, SQLITE_MAGIC, ZSTD_MAGIC, ends_as_mcap, start_of
from .sqlite_file import SqliteFile
from .storage import Message, Storage


def shortfall(stated: Mapping[str, int], read: Mapping[str, int]) -> str:
    """In words; empty if there is none."""
    return ", ".join(
        f"{stated[topic] - read[topic]:,} of {stated[topic]:,} messages on {topic}"
        for topic in sorted(read)
        if stated.get(topic, 0) > read[topic]
    )


class BagFile:
    def __init__(self, path: Path, resources: ExitStack) -> None:
        self.name = path.name
        self._at_opening, plain = Damage(), path
        if start_of(path).startswith(ZSTD_MAGIC):
            plain = Path(resources.enter_context(tempfile.TemporaryDirectory()), "part")
            self._at_opening = expand_file(path, plain)
        self._seemed_to_expand = plain != path and not self._at_opening.is_found
        start = start_of(plain)
        self.storage: Storage
        if start.startswith(SQLITE_MAGIC):
            self.storage = SqliteFile(plain, resources)
        elif start.startswith(ROS1_MAGIC):
            self.storage = Ros1File(plain, resources)
        elif start.startswith(MCAP_MAGIC) or ends_as_mcap(plain) or self._at_opening.is_found:
            self.storage = McapFile(plain, resources)  # which finds no message in what is no bag at all
        else:
            raise InputError(f"{path} is compressed, but holds no bag")
        self.types = self.storage.types
        self._at_opening.is_found |= self.storage.is_damaged
        self.damage = self._at_opening  # as of the latest pass

    def messages(self, topics: Collection[str]) -> Iterator[Message]:
        self.damage = replace(self._at_opening, breaks=[])
        return self.storage.messages(topics, self.damage)

    def loss(self, read: Mapping[str, int]) -> str:
        """After a whole pass: a warning, unless the file is sound or its damage spared the topics read."""
        # Then the damage was in the compressed data, and may have been copied anywhere after it.
        self.damage.is_doubtful |= self._seemed_to_expand and self.damage.is_found
        if not self.storage.has_stated_counts:
            return self.damage.describe(self.name) if self.damage.is_found else ""
        losses = shortfall(self.storage.counts, read)
        return self.damage.describe(self.name, losses) if losses or self.damage.is_doubtful else ""
