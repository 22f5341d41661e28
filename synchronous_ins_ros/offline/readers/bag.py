"""ROS 1 and ROS 2 bags. Only the chosen topics are ever decoded."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from math import inf
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...messages.channels import CHANNELS, IMU, Channel, Orientations, direct_reader, further_channels
from ...messages.drivers import how_to_install
from ...messages.standard import read_transforms
from ...navigation import Settings
from ...navigation.readings import Imu, Reading
from ...text import listed
from ..datums import datum_of_bag
from ..typestore import TF_MESSAGE, types_with
from .bag_files import BagFile, shortfall
from .bag_folder import files_in, missing_parts, read_metadata
from .compression import expand_message
from .log import Log, Record
from .signatures import ZSTD_MAGIC
from .topics import choose_topics, is_on_unasked, parse_requests
from .wrappers import STANDARD_TYPES, Wrapped, wrapped_in

KNOWN_TYPES = {kind for channel in CHANNELS for kind in channel.types}
_NOISE = 1e40  # beyond even a float32, which a driver may fill with its largest value


class Bag(Log):
    def __init__(
        self, path: Path, requests: Iterable[str], preferred: Iterable[str], settings: Settings
    ) -> None:
        super().__init__(path.name)
        self.height_datum = datum_of_bag(path)
        self._stated: dict[str, int] = {}  # the metadata's count for each topic
        parts = self._parts_in(path) if path.is_dir() else [path]
        with ExitStack() as resources:
            self.parts = [BagFile(part, resources) for part in parts]
            self.types = types = {topic: kind for file in self.parts for topic, kind in file.types.items()}
            if not types:
                is_damaged = any(file.damage.is_found for file in self.parts)
                raise InputError(
                    f"{path} {'is corrupt: no message can be read' if is_damaged else 'holds no messages'}"
                )
            self._wrapped = {".".join((w.topic, *w.fields)): w for file in self.parts for w in _wrapped(file)}
            inner = {name: wrapped.kind for name, wrapped in self._wrapped.items()}
            self._topics, self.notes, self.doubts = choose_topics(
                types, requests, preferred, further_channels(settings), inner
            )
            kinds = types | inner
            self.requested = [self._topics[topic] for topic in parse_requests(requests, kinds).values()]
            self._require_definitions()
            self.resources = resources.pop_all()
        self.static = {
            topic for topic, kind in types.items() if kind == TF_MESSAGE and topic.endswith("tf_static")
        }
        self._wants_orientation = settings["use_imu_heading"]
        self.channels = list(self._topics.values())
        self._taken = {channel.reading_type for channel in self.channels if not channel.source}
        carried = {kind for topic, channel in self._topics.items() for kind in channel.carries(kinds[topic])}
        self.channels += [channel for channel in CHANNELS if channel.reading_type in carried - self._taken]
        self.contents = listed([f"{topic} ({kind})" for topic, kind in sorted(types.items())])
        for file in self.parts:
            if not file.storage.has_stated_counts:
                self.warn_of_damage(file)

    def _require_definitions(self) -> None:
        """An input that is not in use may go without."""
        for file in self.parts:
            for topic, channel in list(self._topics.items()):
                kind = file.types.get(topic)
                if not kind or kind in channel.message_types or _types_for(file, topic):
                    continue
                text = f"the bag has no definition of {kind}, the type of {topic}. {how_to_install(kind)}"
                if not channel.switch:
                    raise InputError(text)
                if is_on_unasked(channel) and channel not in self.requested:
                    self.warn(f"{channel.topic} is left out: {text}.")
                else:
                    self.doubts[channel.switch] = text
                del self._topics[topic]

    def records(self) -> Iterator[Record]:
        inputs = defaultdict(list)  # that each topic serves
        for name, channel in self._topics.items():
            wrapped = self._wrapped.get(name, Wrapped(name))
            inputs[wrapped.topic].append((channel, wrapped))
        topics = inputs.keys() | self.static
        total = sum(file.storage.counts[topic] for file in self.parts for topic in topics) or 1
        count, self._orientations = 0, Orientations()
        invalid: Counter[str] = Counter()
        # A topic that is lost altogether cannot have been chosen.
        in_all = Counter(dict.fromkeys(self._stated.keys() - self.types.keys(), 0))
        for file in self.parts:
            direct = {
                topic: direct_reader(channel, file.types.get(topic, ""), topic in file.storage.ros1_topics)
                for topic, channel in self._topics.items()
                if not (self._wants_orientation and channel.reading_type is Imu)
            }
            found = dict.fromkeys(topics, 0)
            try:
                for time, topic, data in file.messages(topics):
                    count += 1
                    found[topic] += 1
                    self.progress = count / total
                    if (read := direct.get(topic)) and (reading := read(data)):
                        if file.damage.is_unchecked and isinstance(reading, Imu) and _is_noise(reading):
                            file.damage.is_found = file.damage.is_doubtful = True
                        yield time, reading
                    elif (message := decoded(file, topic, data)) is None:
                        invalid[topic] += 1
                        text = f"Skipped {invalid[topic]:,} messages on {topic} that are not valid"
                        self.lose(f"{text} {file.types[topic]}.", topic)
                    elif topic in inputs:
                        for channel, wrapped in inputs[topic]:
                            kind = wrapped.kind or file.types[topic]
                            for reading in self._read(channel, kind, wrapped.inside(message), time):
                                yield time, reading
                    else:
                        yield from ((time, transform) for transform in read_transforms(message))
            except GeneratorExit:  # the caller wants no more, so the counts tell nothing
                self.warn_of_damage(file)
                raise
            in_all.update(found)
            if loss := file.loss(found):
                self.lose(loss, file.name)
            elif file.damage.is_found and file.name not in self.losses:
                self.warn(f"{file.name} is damaged, but its index shows that no message of an input is lost.")
        if (loss := shortfall(self._stated, in_all)) and loss not in "".join(self.losses.values()):
            self.lose(f"By the counts in metadata.yaml, the bag has lost {loss}.")

    def _read(self, channel: Channel, kind: str, message: Any, time: int) -> Iterator[Reading]:
        try:
            readings = channel.readings(kind, message, time, self._taken)
        except AttributeError as error:
            raise InputError(f"this version of {kind} cannot be read: {error}") from None
        except OverflowError:
            return
        yield from readings
        is_wanted = self._wants_orientation and channel.reading_type is Imu and kind == IMU
        if is_wanted and self._orientations.is_due(readings[0].stamp):
            yield self._orientations.read(message)

    def _parts_in(self, folder: Path) -> list[Path]:
        parts, metadata = files_in(folder), read_metadata(folder)
        self._stated = metadata.counts
        if metadata.is_unreadable:
            self.warn("metadata.yaml cannot be read, so the bag was not checked against it.")
        if missing := missing_parts(folder, parts, metadata.parts):
            total = len(missing) + len(parts)
            self.lose(
                f"{len(missing)} of the bag's {total} parts cannot be found or read: {listed(missing)}."
            )
        return parts

    def warn_of_damage(self, file: BagFile) -> None:
        if file.damage.is_found and file.name not in self.losses:
            self.lose(file.damage.describe(file.name), file.name)


def _wrapped(file: BagFile) -> Iterator[Wrapped]:
    """The standard messages inside others. Parsing a definition is slow, so it is first searched as text."""
    for topic, kind in file.types.items():
        definition = file.storage.definitions.get(kind)
        may_wrap = not definition or any(name.rpartition("/")[2] in definition for name in STANDARD_TYPES)
        if kind not in KNOWN_TYPES and may_wrap:
            yield from wrapped_in(_types_for(file, topic), topic, kind)


def _is_noise(imu: Imu) -> bool:
    """Nearly half of all random doubles are that large."""
    return _NOISE < abs(sum(imu.angular_rate + imu.specific_force)) < inf


def _types_for(file: BagFile, topic: str) -> Any:
    kind = file.types[topic]
    return types_with(kind, file.storage.definitions.get(kind, ""), topic in file.storage.ros1_topics)


def decoded(file: BagFile, topic: str, data: bytes) -> Any:
    """None if it is not valid."""
    store, kind = _types_for(file, topic), file.types[topic]
    try:
        if topic in file.storage.ros1_topics:
            return store.deserialize_ros1(data, kind)
        if data[:4] == ZSTD_MAGIC:  # CDR starts with a zero
            data = expand_message(data, file.damage)
        return store.deserialize_cdr(data, kind)
    except InputError:
        raise
    except Exception:  # a generated decoder fails in many ways
        return None
