"""A bag whose IMU or fixes have a home-made type. Its topics are tables, and their fields are columns."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...messages.standard import read_transforms, stamp_of
from .bag import KNOWN_TYPES, Bag, decoded
from .log import Log
from .text.known import meanings_of
from .text.log import TextLog
from .text.names import recognise
from .text.table import Row, Sheet

_LONGEST_ARRAY = 9  # a covariance


def read_home_made(bag: Bag, path: Path, lacking: set[str], columns: Path | None) -> Log:
    """Returns the bag itself if its fields do not name the `lacking` quantities, and otherwise closes it."""
    sheets = list(_sheets(bag))
    meanings = meanings_of([(sheet.kind, sheet.labels) for sheet in sheets])
    found = {
        recognise(meaning, sheet.kind).quantity
        for sheet, own in zip(sheets, meanings, strict=True)
        if bag.types[sheet.kind] not in KNOWN_TYPES
        for meaning in own
    }
    if not (columns or lacking <= found):
        return bag
    with bag:
        log = TextLog(path, columns, sheets)
        static = (
            decoded(file, topic, data) for file in bag.parts for _, topic, data in file.messages(bag.static)
        )
        log.transforms = [
            transform for message in filter(None, static) for transform in read_transforms(message)
        ]
    for loss in bag.losses.values():
        log.lose(loss)
    return log


def _sheets(bag: Bag) -> Iterator[Sheet]:
    for topic in sorted(bag.types):
        if first := next(filter(None, _messages(bag, topic)), None):
            frame = first.pop("header.frame_id", "")
            yield Sheet([*first], partial(_rows, bag, topic, [*first]), topic, frame=frame)


def _rows(bag: Bag, topic: str, labels: list[str]) -> Iterator[Row]:
    for number, fields in enumerate(_messages(bag, topic), 1):
        yield number, [str(fields.get(label, "")) for label in labels if fields]


def _messages(bag: Bag, topic: str) -> Iterator[dict[str, Any]]:
    """The fields of each. One that is not valid has none, and one with no stamp takes its arrival."""
    for file in bag.parts:
        for arrival, _, data in file.messages([topic]):
            message = decoded(file, topic, data)
            stamp = hasattr(getattr(message, "header", None), "stamp") and stamp_of(message)
            yield (
                {"stamp (ns)": stamp or arrival, "arrival time (ns)": arrival, **_fields(message)}
                if message
                else {}
            )
        bag.warn_of_damage(file)


def _fields(value: Any, path: str = "") -> dict[str, Any]:
    if isinstance(value, np.ndarray | list):
        return {f"{path}[{index}]": item for index, item in enumerate(value[:_LONGEST_ARRAY])}
    if not hasattr(value, "__msgtype__"):
        return {path: value}
    return {
        label: number
        for name, item in vars(value).items()
        if (path, name) != ("header", "stamp") and not hasattr(type(value), name)  # a constant is the type's
        for label, number in _fields(item, f"{path}.{name}".lstrip(".")).items()
    }
