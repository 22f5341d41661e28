"""What every check has: its source, the recent past, and a verdict that stands until the data change it."""

from abc import ABC, abstractmethod
from math import inf
from typing import Any, ClassVar

from ...observer.vectors import Array
from ..estimation.view import Estimate
from ..faults import Fault
from ..readings import INTERRUPTION, MISSED_READING, Role
from ..sensors.source import Source
from ..setup.record import Record

SPAN = 90.0  # s of the past
LONGEST_SILENCE = 2.0 * MISSED_READING
_FEWEST_ROWS = 8


class Check(ABC):
    role: ClassVar[Role]  # there is one for each source of that role

    def __init__(self, record: Record, source: Source[Any]) -> None:
        self.record = record
        self.source = source
        self.fault: Fault | None = None
        self.is_sound = False  # by its last run
        self.last_run = -inf

    @abstractmethod
    def judge(self, estimate: Estimate) -> Fault | bool:
        """True if the inputs agree, and false if the data cannot tell."""

    def rows(self, source: Source[Any]) -> Array | None:
        """None if it has too few, or has stopped."""
        now = self.record.now
        rows = self.record.past.since(source.topic, now - SPAN)
        return rows if len(rows) >= _FEWEST_ROWS and rows[-1, 0] > now - INTERRUPTION else None
