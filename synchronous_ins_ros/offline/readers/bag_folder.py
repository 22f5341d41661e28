"""A bag's folder: the parts that it holds, and those that it should."""

import re
from pathlib import Path
from typing import NamedTuple

import yaml

from ...errors import InputError
from ...settings.bounded_yaml import compose
from ...text import listed
from .signatures import is_bag

# Lyrical names a part COUNTER_PREFIX_TIME, and earlier recorders PREFIX_COUNTER.
_TIMED = re.compile(r"(\d+_.*_)\d{4}_\d\d_\d\d-\d\d_\d\d_\d\d(\.\w+)")
_PART = re.compile(r"(.*_(?=\d+\.)|(?=\d+_.*\*))(\d{1,4})((?:_.*\*)?\.(?:bag|db3|mcap))")


class Metadata(NamedTuple):
    parts: list[str]
    counts: dict[str, int]  # by topic
    is_unreadable: bool = False


def files_in(folder: Path) -> list[Path]:
    """A bag's parts in order. They are found by content, as a recorder that was killed leaves no metadata."""
    parts = [path for path in folder.iterdir() if path.is_file() and is_bag(path)]
    parts = [path for path in parts if path.suffix != ".zstd" or path.with_suffix("") not in parts]
    if not parts:
        raise InputError(f"{folder} is a folder with no bag in it, and no CSV")
    places = {_plain(name): place for place, name in enumerate(read_metadata(folder).parts)}
    names = {_plain(path.name) for path in parts}
    is_listed = names <= places.keys()
    if len(names) < len(parts) or not (is_listed or len({_recording(name) for name in names}) == 1):
        raise InputError(f"{folder} holds several bags; name one of {listed(sorted(p.name for p in parts))}")
    if is_listed:
        return sorted(parts, key=lambda path: places[_plain(path.name)])
    return sorted(parts, key=lambda path: [int(number) for number in re.findall(r"\d+", path.name)])


def _plain(name: str) -> str:
    """A part's name, whether or not it is compressed or finished, and with * for its time."""
    name = name.removesuffix(".zstd").removesuffix(".active")
    return f"{match[1]}*{match[2]}" if (match := _TIMED.fullmatch(name)) else name


def _recording(name: str) -> str:
    """What the plain names of one recording's parts share."""
    return re.sub(r"^\d+_(?=.*\*)|(_\d+)?\.\w+$", "", name)


def read_metadata(folder: Path) -> Metadata:
    """It is empty if there is no such file, or if the file cannot be read."""
    try:
        root = compose(folder / "metadata.yaml")
        content = yaml.constructor.SafeConstructor().construct_document(root)["rosbag2_bagfile_information"]
        return Metadata(
            [Path(name).name for name in content["relative_file_paths"]],
            {
                entry["topic_metadata"]["name"]: int(entry["message_count"])
                for entry in content["topics_with_message_count"]
            },
        )
    except Exception as error:  # it may hold anything
        return Metadata([], {}, not isinstance(error, FileNotFoundError))


def missing_parts(folder: Path, parts: list[Path], stated: list[str]) -> list[str]:
    """Those that the metadata lists, that the numbering skips, or that are there and are no bag."""
    expected = set(map(_plain, stated))
    found = {_plain(path.name) for path in parts}
    if not expected & found:  # the files were renamed
        expected = set()
    if first := _PART.fullmatch(_plain(parts[0].name)):
        stem, digits, ending = first.groups()
        matches = (_PART.fullmatch(_plain(path.name)) for path in folder.iterdir())
        numbers = [int(match[2]) for match in matches if match and match.group(1, 3) == (stem, ending)]
        width = len(digits) if digits[0] == "0" else 1
        expected |= {f"{stem}{number:0{width}}{ending}" for number in range(min(numbers), max(numbers) + 1)}
    return sorted(expected - found, key=lambda name: (len(name), name))
