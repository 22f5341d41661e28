"""The `--columns` file: reads one, and drafts one from what was recognised."""

import json
import re
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import isfinite
from pathlib import Path
from typing import Any

import yaml

from ....errors import InputError
from ....settings.bounded_yaml import compose
from .dates import ORDERS
from .layout import TIME_UNITS, AmbiguityError, Clock, Entry, Layout
from .names import unit_in
from .quantities import NEEDED, QUANTITIES
from .table import Table

_KEYS = ("file", "columns", "unit", "time", "time_unit", "time_offset")
_MOST_LISTED = 60  # columns of a file
_TO_FILL = "?"  # in a draft, in place of a column


@dataclass(frozen=True)
class Section:
    """What the user says of one quantity. Whatever is empty is still to be recognised."""

    file: str = ""
    columns: tuple[str, ...] = ()
    unit: str = ""
    time: tuple[str, ...] = ()
    time_unit: str = ""
    time_offset: float = 0.0

    def prepare(self, quantity: str, table: Table) -> None:
        """Has the table parse the columns that it names, whatever their names."""
        if self._is_of(table) or not self.file:
            table.order = self.time_unit if self.time_unit in ORDERS else table.order
        for labels, held in ((self.columns, quantity), (self.time, "time")):
            table.wanted |= {
                column: held for column, _ in _found(table, labels) if column < len(table.sheet.labels)
            }

    def tables(self, quantity: str, tables: list[Table]) -> list[Table]:
        """Those that it may speak of. A lone file may have any name, so that a draft serves the next log."""
        named = [t for t in tables if self.file in ("", t.name)] or list(filter(self._is_of, tables))
        if not named and len(tables) > 1:
            names = ", ".join(table.name for table in tables[:12])
            raise InputError(f"--columns, {quantity}: the log has no table {self.file}; it has {names}")
        named, wanted = named or tables, self.columns + self.time
        fitting = [table for table in named if len(_found(table, wanted)) == len(wanted)]
        if not fitting:
            lacking = next(label for label in wanted if not _found(named[0], (label,)))
            has = ", ".join(named[0].labels[:_MOST_LISTED])
            raise InputError(f"--columns, {quantity}: {named[0].name} has no column {lacking}; it has {has}")
        if self.columns and len(fitting) > 1:
            raise InputError(f"--columns, {quantity}: several files have those columns, so give its `file`")
        return fitting

    def entry(self, quantity: str, table: Table) -> Entry:
        columns, signs = zip(*_found(table, self.columns), strict=True)
        name = table.names[columns[0]]
        unit = (
            name.unit
            if name.quantity == quantity
            else unit_in(table.labels[columns[0]], QUANTITIES[quantity].units)
        )
        return Entry(quantity, table, columns, signs, unit)

    def clock(self, table: Table) -> Clock:
        return Clock(
            tuple(column for column, _ in _found(table, self.time)), self.time_unit, self.time_offset
        )

    def _is_of(self, table: Table) -> bool:
        return self.file.removesuffix(".gz") in (
            table.name,
            table.sheet.kind or None,
            Path(table.name).name.removesuffix(".gz"),
        )


def _found(table: Table, labels: tuple[str, ...]) -> list[tuple[int, float]]:
    """Each column by its name or its number from 1, with −1 if a minus sign reverses it."""

    def loose(label: str) -> str:
        """A ° or a µ that was not saved as Unicode is lost."""
        return re.sub(r"[^ -~]", "?", label.lower())

    def find(label: str) -> Iterator[tuple[int, float]]:
        for text, sign in ((label, 1.0), (label.removeprefix("-"), -1.0)):
            for spelt in (str, loose):
                yield from ((c, sign) for c, name in enumerate(table.labels) if spelt(name) == spelt(text))
            yield from (
                (column, sign) for column in range(len(table.labels)) if str(column + 1) == text.lstrip("0")
            )

    return [found for label in labels if (found := next(find(label), None))]


def read_columns(path: Path | None) -> dict[str, Section]:
    """A section for each quantity that is not to be left out. Raises InputError."""
    try:
        content = (_plain(compose(path)) if path else None) or {}
        if not isinstance(content, dict):
            raise InputError("it should have a section for each quantity, such as `gyro:`")
        for name, fields in content.items():
            if name not in QUANTITIES:
                raise InputError(f"{name} is not one of {', '.join(QUANTITIES)}")
            if name in NEEDED and fields == "none":
                raise InputError(f"the {name} cannot be left out")
        return {
            name: _section(name, content.get(name, {})) for name in QUANTITIES if content.get(name) != "none"
        }
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (InputError, yaml.YAMLError) as error:
        raise InputError(f"{path}: {error}") from None


def _plain(node: yaml.Node | None) -> Any:
    """Every value as text, or YAML would take a column named `y` or `01` for something else."""
    if isinstance(node, yaml.MappingNode):
        content = {str(_plain(key)): _plain(value) for key, value in node.value}
        if len(content) < len(node.value):
            raise InputError(f"a key is repeated in the section at line {node.start_mark.line + 1}")
        return content
    if isinstance(node, yaml.SequenceNode):
        return tuple(str(_plain(item)) for item in node.value)
    return node.value if node else None


def _section(name: str, fields: Any) -> Section:
    quantity = QUANTITIES[name]
    keys = _KEYS[1:3] if quantity.leaders else _KEYS
    if not isinstance(fields, dict) or not set(fields) <= set(keys):
        raise InputError(f"{name} should be `none`, or have only the keys {', '.join(keys)}")
    columns, time = (
        v if isinstance(v := fields.get(key, ()), tuple) else (str(v),) for key in ("columns", "time")
    )
    file, unit, time_unit = (str(fields.get(key, "")) for key in ("file", "unit", "time_unit"))
    if _TO_FILL in columns + time:
        raise InputError(f"{name}: put the name or the number of a column in place of each {_TO_FILL}")
    if len(columns) not in (0, len(quantity.parts), int(name == "horizontal_sigma")):
        raise InputError(f"{name}: its columns are {', '.join(quantity.parts)}, but {len(columns)} are given")
    if len(time) > 2:
        raise InputError(f"{name}: time is one column, or two that are added")
    for key, value, choices in (("unit", unit, quantity.units), ("time_unit", time_unit, TIME_UNITS)):
        if value and value not in choices:
            raise InputError(f"{name}: {key} is one of {', '.join(choices)}, not {value}")
    try:
        if isfinite(offset := float(str(fields.get("time_offset", 0.0)))):
            return Section(file, columns, unit, time, time_unit, offset)
    except ValueError:
        pass
    raise InputError(f"{name}: time_offset is a number of seconds")


def draft(layout: Layout, sections: Mapping[str, Section], doubt: AmbiguityError) -> str:
    """What is given is not checked. So it gives the likeliest answer to the doubt, and no other guess."""

    def comment(text: str) -> list[str]:
        return textwrap.wrap(text, 110, initial_indent="# ", subsequent_indent="#   ")

    def line(key: str, value: Any, is_given: object, note: str = "") -> str:
        text = (
            json.dumps(value, ensure_ascii=not str(value).isprintable())
            if key in _KEYS[:2] + _KEYS[3:4]
            else value
        )
        return f"  {'' if is_given else '# '}{key}: {text}{note and '  # ' + note}"

    lines = comment("Save this as a file, mend what is marked CHECK, and give it as --columns FILE.")
    lines += comment("A column is its name, or its number from 1. A minus sign before it reverses it.")
    for table in layout.tables[:20]:
        lines += comment(f"{table.name} has: {', '.join(table.labels[:_MOST_LISTED])}")
    for name, quantity in QUANTITIES.items():
        entry, given, is_doubted = layout.get(name), sections.get(name), name == doubt.quantity
        if not given:
            lines.append(f"{name}: none")
        if not given or not (entry or name in NEEDED):
            continue
        lines += [*(comment(f"CHECK: {doubt}.") if is_doubted else []), f"{name}:"]
        columns = entry.labels() if entry else [_TO_FILL] * len(quantity.parts)
        lines.append(line("columns", columns, True, "" if entry else f"CHECK: {', '.join(quantity.parts)}"))
        unit = (entry and entry.unit) or next(iter(quantity.units))
        lines.append(
            line("unit", unit, given.unit or (is_doubted and doubt.key == "unit"), ", ".join(quantity.units))
        )
        if not quantity.leaders:
            table, clock = (entry.table, entry.clock) if entry else (layout.tables[0], Clock())
            is_of_time = is_doubted and doubt.key == "time"
            lines += [
                line("file", table.name, True),
                line("time", [*map(table.label, clock.columns)] or [_TO_FILL], given.time or is_of_time),
                line(
                    "time_unit",
                    clock.unit or "s",
                    given.time_unit or (is_of_time and clock.unit),
                    ", ".join(TIME_UNITS),
                ),
                line(
                    "time_offset",
                    f"{clock.offset:.6f}",
                    given.time_offset or (is_of_time and clock.offset),
                    "s, added",
                ),
            ]
    return "\n".join(lines)
