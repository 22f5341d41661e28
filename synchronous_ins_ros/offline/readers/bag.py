"""ROS 1 and ROS 2 bags. Only the chosen topics are ever decoded."""

from collections import Counter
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
from ..typestore import TF_MESSAGE, types_with
from .bag_files import BagFile, shortfall
from .bag_folder import files_in, missing_parts, read_metadata
from .compression import expand_message
from .log import Log, Record
from .signatures import ZSTD_MAGIC
from .topics import choose_topics, is_on_unasked, parse_requests
from .wrappers import Wrapped, wrapped_in

KNOWN_TYPES = {kind for channel in CHANNELS for kind in channel.types}
_NOISE = 1e40  # beyond even a float32, which a driver may fill with its largest value


class Bag(Log):
    def __init__(
        self, path: Path, requests: Iterable[str], preferred: Iterable[str], settings: Settings
    ) -> None:
        super().__init__(path.name)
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
            self._wrapped = self._wrapped_in()
            inner = {name: wrapped.kind for name, (_, wrapped) in self._wrapped.items()}
            self._topics, self.notes, self.doubts = choose_topics(
                types, requests, preferred, further_channels(settings), inner
            )
            self.requested = [
                self._topics[topic] for topic in parse_requests(requests, types | inner).values()
            ]
            self._require_definitions()
            self._resources = resources.pop_all()
        self.static = {
            topic for topic, kind in types.items() if kind == TF_MESSAGE and topic.endswith("tf_static")
        }
        self._wants_orientation = settings["use_imu_heading"]
        self.channels = list(self._topics.values())
        self._taken = {channel.reading_type for channel in self.channels if not channel.source}
        kinds = types | inner
        carried = {kind for topic, channel in self._topics.items() for kind in channel.carries(kinds[topic])}
        self.channels += [channel for channel in CHANNELS if channel.reading_type in carried - self._taken]
        self.contents = ", ".join(f"{topic} ({kind})" for topic, kind in sorted(types.items())[:12])
        self.warn_of_damage([file for file in self.parts if not file.has_stated_counts])

    def _wrapped_in(self) -> dict[str, tuple[str, Wrapped]]:
        """The standard messages inside others, as TOPIC.FIELD, each with its topic."""
        wanted = {kind for channel in CHANNELS for kind in channel.message_types}
        found = {}
        for file in self.parts:
            for topic, kind in file.types.items():
                definition = file.definitions.get(kind, "")
                # Parsing a definition is slow, so it is first searched as text.
                may_wrap = not definition or any(name.rpartition("/")[2] in definition for name in wanted)
                if kind not in KNOWN_TYPES and may_wrap:
                    for wrapped in wrapped_in(kind, definition, topic in file.ros1_topics, wanted):
                        found[".".join((topic, *wrapped.fields))] = (topic, wrapped)
        return found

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

    def close(self) -> None:
        self._resources.close()

    def records(self) -> Iterator[Record]:
        parts: dict[str, list[tuple[Channel, Wrapped]]] = {}
        for name in filter(self._wrapped.__contains__, self._topics):
            parts.setdefault(self._wrapped[name][0], []).append((self._topics[name], self._wrapped[name][1]))
        topics = {*self._topics.keys() - self._wrapped.keys(), *parts, *self.static}
        total = sum(file.counts[topic] for file in self.parts for topic in topics) or 1
        count, self._orientations = 0, Orientations()
        invalid: Counter[str] = Counter()
        in_all: Counter[str] = Counter()
        for file in self.parts:
            direct = {
                topic: direct_reader(channel, file.types.get(topic, ""))
                for topic, channel in self._topics.items()
                if topic not in file.ros1_topics
                and not (self._wants_orientation and channel.reading_type is Imu)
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
                    elif channel := self._topics.get(topic):
                        yield from (
                            (time, reading)
                            for reading in self._read(channel, file.types[topic], message, time)
                        )
                    elif topic in parts:
                        for channel, wrapped in parts[topic]:
                            readings = self._read(channel, wrapped.kind, wrapped.inside(message), time)
                            yield from ((time, reading) for reading in readings)
                    else:
                        yield from ((time, transform) for transform in read_transforms(message))
            except GeneratorExit:  # the caller wants no more, so the counts tell nothing
                self.warn_of_damage([file])
                raise
            in_all.update(found)
            if loss := file.loss(found):
                self.lose(loss, file.name)
            elif file.damage.is_found and file.name not in self.losses:
                self.warn(f"{file.name} is damaged, but its index shows that no message of an input is lost.")
        self._compare_with_metadata(in_all)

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
        if metadata is None:
            self.warn("metadata.yaml cannot be read, so the bag was not checked against it.")
        else:
            self._stated = metadata.counts
        if missing := missing_parts(folder, parts, metadata.parts if metadata else []):
            names = ", ".join(missing[:8]) + (", ..." if missing[8:] else "")
            total = len(missing) + len(parts)
            self.lose(f"{len(missing)} of the bag's {total} parts cannot be found or read: {names}.")
        return parts

    def warn_of_damage(self, files: list[BagFile]) -> None:
        for file in files:
            if file.damage.is_found and file.name not in self.losses:
                self.lose(file.damage.describe(file.name), file.name)

    def _compare_with_metadata(self, read: dict[str, int]) -> None:
        # A topic that is lost altogether cannot have been chosen.
        absent = self._stated.keys() - {topic for file in self.parts for topic in file.types}
        losses = shortfall(self._stated, dict.fromkeys(absent, 0) | read)
        if losses and not any(losses in text for text in self.losses.values()):
            self.lose(f"By the counts in metadata.yaml, the bag has lost {losses}.")


def _is_noise(imu: Imu) -> bool:
    """Nearly half of all random doubles are that large."""
    (wx, wy, wz), (ax, ay, az) = imu.angular_rate, imu.specific_force
    return _NOISE < abs(wx + wy + wz + ax + ay + az) < inf


def _types_for(file: BagFile, topic: str) -> Any:
    kind = file.types[topic]
    return types_with(kind, file.definitions.get(kind, ""), topic in file.ros1_topics)


def decoded(file: BagFile, topic: str, data: bytes) -> Any:
    """None if it is not valid."""
    try:
        if topic in file.ros1_topics:
            return _types_for(file, topic).deserialize_ros1(data, file.types[topic])
        if data[:4] == ZSTD_MAGIC:  # CDR starts with a zero
            data = expand_message(data, file.damage)
        return _types_for(file, topic).deserialize_cdr(data, file.types[topic])
    except InputError:
        raise
    except Exception:  # a generated decoder fails in many ways
        return None
