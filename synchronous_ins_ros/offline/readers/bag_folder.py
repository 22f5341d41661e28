"""A bag's folder: the parts that it holds, and those that it should."""

import re
from pathlib import Path
from typing import NamedTuple

import yaml

from ...errors import InputError
from ...settings.bounded_yaml import compose
from .signatures import is_bag

_PART = re.compile(r"(.*_)(\d{1,4})(\.(?:bag|db3|mcap))(?:\.zstd|\.active)?")


class Metadata(NamedTuple):
    parts: list[str]
    counts: dict[str, int]  # by topic


def files_in(folder: Path) -> list[Path]:
    """A bag's parts in order. They are found by content, as a recorder that was killed leaves no metadata."""
    parts = [path for path in folder.iterdir() if path.is_file() and is_bag(path)]
    parts = [path for path in parts if path.suffix != ".zstd" or path.with_suffix("") not in parts]
    if not parts:
        raise InputError(f"{folder} is a folder with no bag in it, and no CSV")
    if len({re.sub(r"_\d+$", "", path.name.partition(".")[0]) for path in parts}) > 1:
        raise InputError(
            f"{folder} holds several bags; name one of {', '.join(sorted(p.name for p in parts)[:8])}"
        )
    return sorted(parts, key=lambda path: [int(number) for number in re.findall(r"\d+", path.name)])


def read_metadata(folder: Path) -> Metadata | None:
    """It is empty if there is no such file, and None if the file cannot be read."""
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
    except FileNotFoundError:
        return Metadata([], {})
    except (
        InputError,
        OSError,
        yaml.YAMLError,
        AttributeError,
        KeyError,
        TypeError,
        ValueError,
        OverflowError,
    ):
        return None


def missing_parts(folder: Path, parts: list[Path], listed: list[str]) -> list[str]:
    """Those that the metadata lists, that the numbering skips, or that are there and are no bag."""
    expected = {name.removesuffix(".zstd") for name in listed}
    found = {path.name.removesuffix(".zstd").removesuffix(".active") for path in parts}
    if not expected & found:  # the files were renamed
        expected = set()
    if first := _PART.fullmatch(parts[0].name):
        stem, digits, ending = first.groups()
        matches = filter(None, (_PART.fullmatch(path.name) for path in folder.iterdir()))
        numbers = {int(match[2]) for match in matches if (match[1], match[3]) == (stem, ending)}
        sound = {int(match[2]) for name in found if (match := _PART.fullmatch(name))}
        gaps = set(range(min(numbers), max(numbers) + 1)) - sound
        expected |= {f"{stem}{number:0{len(digits) if digits[0] == '0' else 1}}{ending}" for number in gaps}
    return sorted(expected - found, key=lambda name: (len(name), name))
