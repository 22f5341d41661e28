"""What is taken for what: the columns, the unit and the clock of each quantity."""

from contextlib import ExitStack
from dataclasses import dataclass, field

import numpy as np

from ....observer.vectors import Array
from .dates import DAY_FIRST, MONTH_FIRST
from .quantities import CLOCK_DIGITS, DEGREES_AND_MINUTES, QUANTITIES, TIME
from .table import Table
from .values import Values

GIVEN, NAMED = "as given", "by its name"
DATE = "date"  # as a clock's unit: text
TIME_UNITS = (*TIME, CLOCK_DIGITS, DATE, DAY_FIRST, MONTH_FIRST)
_UNSET = 1e7  # s from the log's middle, as a clock gives before a receiver has set it


class AmbiguityError(Exception):
    """The log does not show what a quantity is. The layout then holds the likeliest answer, if any."""

    def __init__(self, quantity: str, text: str) -> None:
        super().__init__(text)
        self.quantity = quantity


@dataclass(frozen=True)
class Clock:
    columns: tuple[int, ...] = ()  # a second one is added: the time of day, or the second's fraction
    unit: str = ""
    offset: float = 0.0  # s, added
    fraction: float = 1.0  # s, the unit of the second column

    def seconds(self, cells: Array) -> Array:
        time = cells[:, 0] * TIME.get(self.unit, 1.0)
        if self.unit == CLOCK_DIGITS:
            time = time // 10_000 * 3600 + time // 100 % 100 * 60 + time % 100
        return time + cells[:, 1:].sum(axis=1) * self.fraction + self.offset


@dataclass
class Entry:
    table: Table
    columns: tuple[int, ...]
    signs: tuple[float, ...]
    unit: str = ""
    basis: str = ""  # how the unit is known
    clock: Clock = field(default_factory=Clock)

    def reverse(self) -> None:
        self.signs = tuple(-sign for sign in self.signs)

    def labels(self) -> list[str]:
        return ["-" * (s < 0) + self.table.label(c) for c, s in zip(self.columns, self.signs, strict=True)]

    def in_si(self, quantity: str, cells: Array) -> Array:
        values = cells * self.signs * QUANTITIES[quantity].units[self.unit]
        if self.unit == DEGREES_AND_MINUTES:
            values = np.trunc(values / 100.0) + np.fmod(values, 100.0) / 60.0
        return values


class Layout:
    def __init__(self, tables: list[Table], resources: ExitStack) -> None:
        self.tables, self.resources = tables, resources
        self.entries: dict[str, Entry] = {}
        self.warnings: list[str] = []
        self.left_out: set[str] = set()  # by the user
        self.parsed: dict[Table, Values] = {}
        self.further: dict[Table, set[int]] = {
            table: set() for table in tables
        }  # columns that the user names
        self.times: dict[Table, dict[int, str]] = {
            table: {} for table in tables
        }  # likewise, with their order

    def values(self, table: Table) -> Values:
        if table not in self.parsed:
            named = {column: name for column, name in enumerate(table.names) if name}
            times = {column: "" for column, name in named.items() if name.quantity == "time"}
            times |= self.times[table]
            self.parsed[table] = Values(table, [*named, *self.further[table]], times, self.resources)
        return self.parsed[table]

    def sample(self, entry: Entry) -> Array:
        """In the log's own unit."""
        return self.values(entry.table).sample(entry.columns) * entry.signs

    def timed(self, entry: Entry, clock: Clock | None = None) -> Array:
        """Likewise after a column of seconds, in order and with one row for each time."""
        clock = clock or entry.clock
        rows, split = self.values(entry.table).sample([*clock.columns, *entry.columns]), len(clock.columns)
        times, firsts = np.unique(clock.seconds(rows[:, :split]), return_index=True)
        is_near = np.abs(times - times[len(times) // 2 :][:1]) < _UNSET
        return np.column_stack([times, rows[firsts, split:] * entry.signs])[is_near]

    def leader(self, quantity: str) -> str:
        """Empty for a quantity with rows of its own, or whose leader the log lacks."""
        return next((name for name in QUANTITIES[quantity].leaders if name in self.entries), "")

    def followers(self, leader: str) -> list[str]:
        return [name for name in QUANTITIES if name in self.entries and self.leader(name) == leader]

    def drop(self, leader: str, why: str) -> None:
        self.warnings.append(f"{self.title(leader)} is left out: {why}. --columns can say what it is.")
        for name in (*self.followers(leader), leader):
            del self.entries[name]

    def title(self, quantity: str) -> str:
        entry = self.entries[quantity]
        return f"{', '.join(entry.labels())} of {entry.table.name}"

    def describe(self) -> list[str]:
        """A line for each quantity that has rows of its own."""

        def taken(name: str) -> str:
            entry = self.entries[name]
            return f"{name}: {', '.join(entry.labels())} in {entry.unit} ({entry.basis})"

        lines = []
        for name in filter(self.entries.__contains__, QUANTITIES):
            if not QUANTITIES[name].leaders:
                table, clock = self.entries[name].table, self.entries[name].clock
                unit = f"in {clock.unit}" if clock.unit in TIME else f"as {clock.unit}"
                time = f"time: {' + '.join(map(table.label, clock.columns))} {unit}"
                parts = "; ".join([*map(taken, (name, *self.followers(name))), time])
                lines.append(f"{parts}; from {table.name}" if len(self.tables) > 1 else parts)
        return lines
