"""What is taken for what: the columns, the unit and the clock of each quantity."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ....observer.vectors import Array
from .dates import DAY, ORDERS
from .names import unit_in
from .quantities import CLOCK_DIGITS, DEGREES_AND_MINUTES, QUANTITIES, TIME, VARIANCE
from .table import ALL_ROWS, Status, Table

GIVEN, NAMED = "as given", "by its name"
DATE, SERIAL = "date", "excel"  # as a clock's unit: text, and a spreadsheet's days
TIME_UNITS = (*TIME, CLOCK_DIGITS, SERIAL, DATE, *ORDERS)
_SERIAL_1970 = 25_569.0  # days
_UNSET = 1e7  # s from the log's middle, as a clock gives before a receiver has set it


class AmbiguityError(Exception):
    """The log does not show what a quantity is. The layout then holds the likeliest answer, if any."""

    def __init__(self, quantity: str, text: str, key: str = "columns") -> None:
        super().__init__(text)
        self.quantity, self.key = quantity, key  # that of --columns which settles it


class Clock(NamedTuple):
    columns: tuple[int, ...] = ()  # a second one is added: the time of day, the second's fraction or the week
    unit: str = ""
    offset: float = 0.0  # s, added
    fraction: float = 1.0  # s, the unit of the second column
    period: float = 0.0  # s, after which it starts again, as at midnight
    name: str = ""  # of its first column, in usual words

    @property
    def named_unit(self) -> str:
        return unit_in(self.name, TIME) if self.unit in TIME else ""

    def later_by(self, seconds: float) -> "Clock":
        return self._replace(offset=self.offset + seconds)

    def seconds(self, cells: Array, *before: float) -> Array:
        """The rows start with its columns. `before` is the time of the row before them, if there is one."""
        time = cells[:, 0] * TIME.get(self.unit, 1.0)
        if self.unit == CLOCK_DIGITS:
            time = time // 10_000 * 3600 + time // 100 % 100 * 60 + time % 100
        elif self.unit == SERIAL:
            time = (time - _SERIAL_1970) * DAY
        time += cells[:, 1 : len(self.columns)].sum(axis=1) * self.fraction + self.offset
        if self.period:
            is_known = np.isfinite(time)
            time[is_known] = np.unwrap(np.r_[before, time[is_known]], period=self.period)[len(before) :]
        return time


@dataclass
class Entry:
    quantity: str
    table: Table
    columns: tuple[int, ...]
    signs: tuple[float, ...]
    unit: str = ""
    basis: str = NAMED  # how the unit is known
    clock: Clock = field(default_factory=Clock)
    status: Status = ALL_ROWS

    @property
    def units(self) -> Mapping[str, float]:
        return QUANTITIES[self.quantity].units

    def labels(self) -> list[str]:
        return ["-" * (s < 0) + self.table.label(c) for c, s in zip(self.columns, self.signs, strict=True)]

    def __str__(self) -> str:
        return f"{', '.join(self.labels())} of {self.table.name}"

    def in_si(self, values: Array) -> Array:
        values = values * self.units[self.unit]
        if self.unit == DEGREES_AND_MINUTES:
            return np.trunc(values / 100.0) + np.fmod(values, 100.0) / 60.0
        return np.sqrt(values.clip(0.0)) if self.unit == VARIANCE else values

    def sample(self, *others: int, is_spread: bool = True) -> Array:
        """Rows with numbers in some other columns and then in its own, which are in the log's unit.

        They are spread evenly over the whole log, or else they are the first.
        """
        return self.table.sample(others + self.columns, self.status, is_spread) * (
            (1.0,) * len(others) + self.signs
        )

    def times(self, clock: Clock, is_spread: bool = True) -> Array:
        """Of such rows, as the file orders them."""
        return clock.seconds(self.sample(*clock.columns, is_spread=is_spread))

    def timed(self, clock: Clock | None = None) -> Array:
        """A sample after a column of seconds, in order and with one row for each time."""
        clock = clock or self.clock
        rows = self.sample(*clock.columns)
        times, firsts = np.unique(clock.seconds(rows), return_index=True)
        is_near = np.abs(times - times[len(times) // 2 :][:1]) < _UNSET
        return np.column_stack([times, rows[firsts, len(clock.columns) :]])[is_near]


class Layout(dict[str, Entry]):
    """By quantity."""

    def __init__(self, tables: list[Table]) -> None:
        self.tables = tables
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def leader(self, quantity: str) -> Entry | None:
        """None for a quantity with rows of its own, or whose leader the log lacks."""
        return next((self[name] for name in QUANTITIES[quantity].leaders if name in self), None)

    def with_followers(self, leader: str) -> list[Entry]:
        return [self[leader], *(self[name] for name in self if self.leader(name) is self[leader])]

    def leaders(self) -> list[str]:
        return [name for name in self if not QUANTITIES[name].leaders]

    def drop(self, leader: str, why: str = "") -> None:
        if why:
            self.warnings.append(f"{self[leader]} is left out: {why}. --columns can say what it is.")
        for entry in self.with_followers(leader):
            del self[entry.quantity]

    def describe(self, leader: str) -> str:
        entries = self.with_followers(leader)
        table, clock = entries[0].table, entries[0].clock
        parts = [f"{e.quantity}: {', '.join(e.labels())} in {e.unit} ({e.basis})" for e in entries]
        time = f"time: {' + '.join(map(table.label, clock.columns))} {'in' if clock.unit in TIME else 'as'}"
        parts.append(f"{time} {clock.unit}" + (f", {clock.offset:+.12g} s" if clock.offset else ""))
        return "; ".join(parts) + (f"; from {table.name}" if self.tables[1:] else "")
