"""What a bag holds. A robot may lack the rosbags package, and has metadata.yaml and rosbag2_py instead."""

from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from math import inf
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from ..errors import InputError
from ..messages.standard import read_transforms
from ..navigation.readings import Transform

TF_MESSAGE = "tf2_msgs/msg/TFMessage"
METADATA = "metadata.yaml"
_MOST_METADATA = 16 * 2**20  # bytes; a topic takes about 1,000


class Contents(NamedTuple):
    types: dict[str, str]  # of each topic that has a message
    duration: float = inf  # s, where it is known


def contents_of(bag: Path) -> Contents:
    """Raises InputError."""
    if contents := _from_metadata(bag / METADATA):
        return contents
    if not find_spec("rosbags"):
        with _rosbag2_reader(bag) as reader:
            return Contents({topic.name: topic.type for topic in reader.get_all_topics_and_types()})
    with _files(bag) as files:
        return Contents({topic: kind for file in files for topic, kind in file.types.items()})


def transforms_in(
    bag: Path, topics: Collection[str], warn: Callable[[str], None]
) -> Iterator[tuple[int, list[Transform]]]:
    """When each TF message arrived, and its transforms. Raises InputError."""
    messages = _with_rosbags(bag, topics, warn) if find_spec("rosbags") else _with_rosbag2(bag, topics)
    for arrival, message in messages if topics else ():
        yield arrival, list(read_transforms(message))


def _from_metadata(path: Path) -> Contents | None:
    try:
        with path.open("rb") as file:
            # This loader acts on no tag and merges no key.
            about = yaml.load(file.read(_MOST_METADATA), yaml.BaseLoader)["rosbag2_bagfile_information"]
        entries = about["topics_with_message_count"]
        topics = [entry["topic_metadata"] for entry in entries if int(entry["message_count"])]
        types = {topic["name"].strip(): topic["type"].strip() for topic in topics}
        return Contents(types, int(about["duration"]["nanoseconds"]) / 10**9)
    except (OSError, yaml.YAMLError, RuntimeError, LookupError, TypeError, ValueError, AttributeError):
        return None  # the bag's own files may still tell


@contextmanager
def _files(bag: Path) -> Iterator[list[Any]]:
    from ..offline.readers.bag_files import BagFile
    from ..offline.readers.bag_folder import files_in

    with ExitStack() as resources:
        yield [BagFile(part, resources) for part in (files_in(bag) if bag.is_dir() else [bag])]


def _with_rosbags(
    bag: Path, topics: Collection[str], warn: Callable[[str], None]
) -> Iterator[tuple[int, Any]]:
    from ..offline.readers.bag import decoded

    with _files(bag) as files:
        for file in files:
            for arrival, topic, data in file.messages(topics):
                if (message := decoded(file, topic, data)) is None:
                    warn(f"Some messages on {topic} are not valid {file.types[topic]}, and were skipped.")
                else:
                    yield arrival, message
            if file.damage.is_found:
                warn(file.damage.describe(file.name))


@contextmanager
def _rosbag2_reader(bag: Path) -> Iterator[Any]:
    if not find_spec("rosbag2_py"):
        raise InputError(f"reading {bag} needs `ros2 bag`, or the Python package rosbags")
    import rosbag2_py

    try:
        is_compressed = rosbag2_py.Info().read_metadata(str(bag), "").compression_format
        reader = rosbag2_py.SequentialCompressionReader() if is_compressed else rosbag2_py.SequentialReader()
        reader.open(rosbag2_py.StorageOptions(uri=str(bag)), rosbag2_py.ConverterOptions())
        yield reader
    except RuntimeError as error:
        raise InputError(f"cannot read {bag}: {error}") from None


def _with_rosbag2(bag: Path, topics: Collection[str]) -> Iterator[tuple[int, Any]]:
    with _rosbag2_reader(bag) as reader:
        from rclpy.serialization import deserialize_message
        from rosbag2_py import StorageFilter
        from tf2_msgs.msg import TFMessage

        reader.set_filter(StorageFilter(topics=list(topics)))
        while reader.has_next():
            _, data, arrival = reader.read_next()
            yield arrival, deserialize_message(data, TFMessage)
