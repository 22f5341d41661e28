"""What every reader provides."""

import re
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack
from typing import Any, NamedTuple

from ...errors import InputError
from ...messages.channels import Channel
from ...navigation.readings import Reading
from ...observer.vectors import Array
from ..datums import ELLIPSOID

Record = tuple[int, Reading]  # when it arrived, in nanoseconds, and the reading

# A sentence, or a last clause.
_ON_DRIVERS = re.compile(r"([;:]|, or|(?<=\.)) ((?!, or )[^.;:])*\bdriver\b[^.]*(\.|$)")


class Reference(NamedTuple):
    """The vehicle's own estimate. Each table has Unix seconds and three values in a row, and may be empty."""

    name: str
    euler: Array  # rad
    velocity: Array  # NED
    place: Array  # latitude, longitude, altitude


class Log(AbstractContextManager["Log"]):
    has_drivers = True  # which its owner could mend; a phone or a logger has none
    height_datum = ELLIPSOID  # of its fixes
    time_shift = 0.0  # s that the stamps are ahead of the log's own clock, as none may be negative

    def __init__(self, name: str) -> None:
        self.name = name
        self.channels: list[Channel] = []  # the inputs that it has
        self.requested: list[Channel] = []  # those whose topic the user chose
        self.notes: list[str] = []  # what was found and chosen
        self.warnings: list[str] = []
        self.losses: dict[str, str] = {}  # the warnings that say data is lost, by subject
        self.doubts: dict[str, str] = {}  # by switch: the error, if that input is wanted
        self.contents = ""  # for when an input is missing
        self.reference: Reference | None = None
        self.resources = ExitStack()  # its open files
        self.progress = 0.0  # from 0 to 1, as `records` is read

    @abstractmethod
    def records(self) -> Iterator[Record]:
        """Every reading, in the order of arrival. It can be called again."""

    def worded(self, finding: str) -> str:
        """Without advice that the log's owner cannot follow."""
        if self.has_drivers:
            return finding
        return _ON_DRIVERS.sub(lambda match: match[1] and ".", finding)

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

    def __exit__(self, _: Any, error: BaseException | None, __: Any) -> None:
        self.resources.close()
        if isinstance(error, InputError):
            error.args = (self.worded(str(error)),)
            if self.losses:  # the likely cause
                raise InputError(f"{str(error).rstrip('.')}. {' '.join(self.losses.values())}") from None
