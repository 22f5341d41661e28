"""What every reader provides."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import InputError
from ...messages.channels import Channel
from ...navigation.readings import Reading
from ...observer.vectors import Array

Record = tuple[int, Reading]  # when it arrived, in nanoseconds, and the reading

_ON_DRIVERS = re.compile(r"(?:[;:]|(?<=\.)) (?:[^.;:]*\bdriver\b[^.]*)(\.|$)")  # a sentence, or a last clause


class Reference(NamedTuple):
    """The vehicle's own estimate. Each table has Unix seconds and three values in a row, and may be empty."""

    name: str
    euler: Array  # rad
    velocity: Array  # NED
    place: Array  # latitude, longitude, altitude


class Log(ABC):
    has_drivers = True  # which its owner could mend; a phone or a logger has none

    def __init__(self, name: str) -> None:
        self.name = name
        self.channels: list[Channel] = []  # the inputs that it has
        self.requested: list[Channel] = []  # those whose topic the user chose
        self.notes: list[str] = []  # what was found and chosen
        self.warnings: list[str] = []
        self.losses: dict[str, str] = {}  # the warnings that say data is lost, by subject
        self.doubts: dict[str, str] = {}  # by switch: the error, if that input is wanted
        self.files: list[Path] = []  # of a text log, which no output may replace
        self.contents = ""  # for when an input is missing
        self.reference: Reference | None = None
        self.progress = 0.0  # from 0 to 1, as `records` is read

    @abstractmethod
    def records(self) -> Iterator[Record]:
        """Every reading, in the order of arrival. It can be called again."""

    def first_seconds(self, duration: float | None) -> Iterator[Record]:
        end = None
        for record in self.records():
            end = end or (record[0] + duration * 1e9 if duration else None)
            if end and record[0] > end:
                return
            yield record

    def worded(self, finding: str) -> str:
        """Without advice that the log's owner cannot follow."""
        if self.has_drivers:
            return finding
        return _ON_DRIVERS.sub(lambda match: "." * (match[0][0] != " "), finding)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def lose(self, text: str, subject: str = "") -> None:
        """Warn that data is lost. It replaces what an earlier pass said on the same subject."""
        if earlier := self.losses.get(subject or text):
            self.warnings[self.warnings.index(earlier)] = text
        else:
            self.warnings.append(text)
        self.losses[subject or text] = text

    def close(self) -> None:  # noqa: B027
        """Release the file."""

    def __enter__(self) -> "Log":
        return self

    def __exit__(self, _: Any, error: BaseException | None, __: Any) -> None:
        self.close()
        if isinstance(error, InputError):
            error.args = (self.worded(str(error)),)
            if self.losses:  # the likely cause
                raise InputError(f"{str(error).rstrip('.')}. {' '.join(self.losses.values())}") from None
