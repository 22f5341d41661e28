"""Finds a log's set-up and its receiver's clock, so that both hold from the first row."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from math import inf
from typing import Any, TypeVar

from ..navigation import Fix, FromSource, Heading, Settings, Velocity
from ..navigation.estimation.memory import Memory
from ..navigation.faults import Fault
from ..navigation.health import Finding, Level
from ..navigation.navigator import Navigator
from ..navigation.smoothing.hindsight import FirstPass
from .ordering import in_stamp_order
from .readers.log import Record

T = TypeVar("T")
Records = Callable[[], Iterable[Record]]

_MOST_PASSES = 4  # an IMU that turns in its seat has no one set-up
_LINGER = 60.0  # s for which a pass goes on after a cure, as one mistake may hide another
_RECEIVER = (Fix, Velocity, Heading)


class SetUp:
    """A sound log takes one pass. One that a cure has spoilt is broken off, and begun again."""

    def __init__(self, records: Records, settings: Settings) -> None:
        self._records, self._settings = records, settings
        self.remedies: dict[str, tuple[Any, Any]] = {}  # the user's value, and the one in its place
        self.causes: dict[str, Fault] = {}  # of each of those
        self.findings: dict[str, Finding] = {}  # that tell of the changes
        self.offsets: dict[str, float] = {}  # s by which stamps are late: a further source's, or under ""
        self.warnings: list[str] = []

    def settle(self, run: Callable[[FirstPass, Iterable[Record]], T]) -> tuple[FirstPass, T]:
        """`run` feeds the records to the navigator. Returns the last pass, which has seen them all."""
        passes = 0
        while True:
            passes += 1
            first, is_last = FirstPass(self._settings, Memory(remedies=self.remedies)), passes == _MOST_PASSES
            navigator, records = first.navigator, self.records()
            result = run(first, records if is_last else self._while_of_use(navigator, records))
            if not (is_last or self._clock_fault(navigator)):
                navigator.finish()
            if not is_last and (fault := self._clock_fault(navigator)):
                self._shift(navigator, fault)  # whatever else it found was on the wrong clock
                continue
            self._take_remedies(navigator)
            if is_last or navigator.spoilt_at == inf:
                return first, result

    def records(self) -> Iterable[Record]:
        """On one clock, and in the order of their stamps."""
        records = map(self._shifted, self._records()) if self.offsets else self._records()
        if self._settings["stamp_on_arrival"]:
            return records
        self.warnings = []
        # Shifted stamps may well be far from their places in the log.
        return in_stamp_order(records, (lambda _: None) if self.offsets else self.warnings.append)

    def _while_of_use(self, navigator: Navigator, records: Iterable[Record]) -> Iterator[Record]:
        for record in records:
            yield record
            if type(record[1]) in (Fix, FromSource) and (
                navigator.health.time > navigator.spoilt_at + _LINGER or self._clock_fault(navigator)
            ):
                return

    def _clock_fault(self, navigator: Navigator) -> Fault | None:
        if not self._settings["auto_calibrate"] or self._settings["stamp_on_arrival"]:
            return None
        return next(
            (fault for fault in navigator.supervisor.faults if fault.is_confirmed and fault.clock_offset),
            None,
        )

    def _shift(self, navigator: Navigator, fault: Fault) -> None:
        name = next(source.name for source in navigator.sources if source.topic == fault.topic)
        name = name if name in self._settings["sources"] else ""
        offset = self.offsets[name] = self.offsets.get(name, 0.0) + fault.clock_offset
        text = (
            f"its stamps are {abs(offset):.1f} s {'late' if offset > 0.0 else 'early'} by the IMU's clock, "
            "and were moved onto it. The node cannot do that, so synchronise the two."
        )
        self.findings[fault.key] = Finding(fault.key, Level.WARN, 0.0, fault.topic, text)

    def _shifted(self, record: Record) -> Record:
        arrival, reading = record
        name = reading.source if isinstance(reading, FromSource) else ""
        if name not in self.offsets or not (name or isinstance(reading, _RECEIVER)) or not reading.stamp:
            return record
        return arrival, reading._replace(stamp=max(reading.stamp - round(self.offsets[name] * 1e9), 1))

    def _take_remedies(self, navigator: Navigator) -> None:
        self.remedies = navigator.remedies
        for name, fault in navigator.auto_calibration.causes.items():
            self.causes[name] = replace(self.causes.get(name, fault), remedy=fault.remedy, sigma=fault.sigma)
            key = f"calibrated/{name}"
            if name in self.remedies:
                self.findings[key] = replace(navigator.health.findings[key], first=0.0, last=0.0)
            else:  # undone
                del self.causes[name]
                self.findings.pop(key, None)
