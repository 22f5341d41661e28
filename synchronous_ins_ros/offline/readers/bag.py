"""ROS 1 and ROS 2 bags. Only the chosen topics are ever decoded."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path

from ...errors import InputError
from ...messages.channels import direct_reader, read_transforms
from ..typestore import TF_MESSAGE, ros1_types, ros2_types
from .bag_files import BagFile, files_in
from .log import Log, Record
from .salvage import zstd
from .signatures import ZSTD_MAGIC
from .topics import choose_topics, parse_requests


class Bag(Log):
    def __init__(self, path: Path, requests: Iterable[str], preferred: Iterable[str] = ()) -> None:
        super().__init__(path.name)
        with ExitStack() as resources:
            self._files = [BagFile(part, resources) for part in (files_in(path) if path.is_dir() else [path])]
            types = {topic: kind for file in self._files for topic, kind in file.types.items()}
            if not types:
                is_damaged = any(file.is_damaged for file in self._files)
                raise InputError(
                    f"{path} {'is corrupt: no message can be read' if is_damaged else 'holds no messages'}"
                )
            self._topics, self.notes, self.doubts = choose_topics(types, requests, preferred)
            self.requested = [self._topics[topic] for topic in parse_requests(requests, types).values()]
            self._resources = resources.pop_all()
        self._static = {
            topic for topic, kind in types.items() if kind == TF_MESSAGE and topic.endswith("tf_static")
        }
        self.channels = list(self._topics.values())
        self.contents = ", ".join(f"{topic} ({kind})" for topic, kind in sorted(types.items())[:12])

    def close(self) -> None:
        self._resources.close()

    def records(self) -> Iterator[Record]:
        topics = {*self._topics, *self._static}
        total = sum(file.counts.get(topic, 0) for file in self._files for topic in topics) or 1
        count = 0
        for file in self._files:
            direct = {
                topic: direct_reader(channel, file.types.get(topic, ""))
                for topic, channel in self._topics.items()
                if not file.is_ros1
            }
            for topic, kind, time, data in file.messages(topics):
                count += 1
                self.progress = count / total
                if (read := direct.get(topic)) and (reading := read(data)):
                    yield time, reading
                    continue
                decode = ros1_types().deserialize_ros1 if file.is_ros1 else ros2_types().deserialize_cdr
                try:
                    if not file.is_ros1 and data[:4] == ZSTD_MAGIC:  # CDR starts with a zero
                        data = zstd().decompress(data)
                    message = decode(data, kind)
                except Exception:  # a generated decoder fails in many ways
                    self.warn(f"Some messages on {topic} are not valid {kind}, and were skipped.")
                    continue
                if channel := self._topics.get(topic):
                    yield time, channel.read(message)
                else:
                    yield from ((time, transform) for transform in read_transforms(message))
            if file.is_damaged:
                self.warn(f"{file.name} is cut short or damaged, and was read as far as it goes.")
