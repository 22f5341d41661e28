"""The `--columns` file: reads one, and drafts one from what was recognised."""

import json
import textwrap
from dataclasses import dataclass, replace
from math import isfinite
from pathlib import Path
from typing import Any

import yaml

from ....errors import InputError
from ....settings.bounded_yaml import compose
from .layout import GIVEN, TIME_UNITS, AmbiguityError, Clock, Entry, Layout
from .quantities import QUANTITIES
from .table import Table

_KEYS = ("file", "columns", "unit", "time", "time_unit", "time_offset")
_MOST_LISTED = 60  # columns of a file, in a draft's comments


@dataclass(frozen=True)
class Section:
    """What the user says of one quantity. Whatever is empty is still to be recognised."""

    file: str = ""
    columns: tuple[str, ...] = ()
    unit: str = ""
    time: tuple[str, ...] = ()
    time_unit: str = ""
    time_offset: float = 0.0

    def tables(self, quantity: str, tables: list[Table]) -> list[Table]:
        """Those that it may speak of."""
        named = [t for t in tables if self.file in ("", t.name)] or [
            t for t in tables if Path(t.name).name.removesuffix(".gz") == self.file.removesuffix(".gz")
        ]
        if not named and len(tables) > 1:  # one file may have any name, so that a draft serves the next log
            names = ", ".join(table.name for table in tables[:12])
            raise InputError(f"--columns, {quantity}: the log has no table {self.file}; it has {names}")
        named, wanted = named or tables, [*self.columns, *self.time]
        fitting = [table for table in named if all(_find(table, label) for label in wanted)]
        if not fitting:
            lacking = next(label for label in wanted if not _find(named[0], label))
            has = ", ".join(named[0].labels[:_MOST_LISTED])
            raise InputError(f"--columns, {quantity}: {named[0].name} has no column {lacking}; it has {has}")
        if self.columns and len(fitting) > 1:
            raise InputError(f"--columns, {quantity}: several files have those columns, so give its `file`")
        return fitting

    def entry(self, table: Table) -> Entry:
        columns, signs = zip(*filter(None, (_find(table, label) for label in self.columns)), strict=True)
        return Entry(table, columns, signs)

    def clock(self, table: Table) -> Clock:
        columns = tuple(found[0] for label in self.time if (found := _find(table, label)))
        return Clock(columns, self.time_unit, self.time_offset)

    def applied_to(self, entry: Entry) -> Entry:
        entry = replace(entry, clock=self.clock(entry.table))
        return replace(entry, unit=self.unit, basis=GIVEN) if self.unit else entry


def _find(table: Table, label: str) -> tuple[int, float] | None:
    """A column by its name or its number from 1, and −1 if a minus sign reverses it."""
    labels = [name.lower() for name in table.labels]
    for text, sign in ((label.lower(), 1.0), (label.lower().removeprefix("-"), -1.0)):
        if text in labels:
            return (table.labels.index(label) if label in table.labels else labels.index(text)), sign
        if text.isdecimal() and len(text) < 9 and 0 < int(text) <= len(labels):
            return int(text) - 1, sign
    return None


def read_columns(path: Path) -> dict[str, Section | None]:
    """None stands for a quantity that is to be left out. Raises InputError."""
    try:
        content = _plain(compose(path)) or {}
        if not isinstance(content, dict):
            raise InputError("it should have a section for each quantity, such as `gyro:`")
        return {name: _section(name, fields) for name, fields in content.items()}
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
        return [_plain(item) for item in node.value]
    return node.value if node else None


def _section(name: str, fields: Any) -> Section | None:
    if name not in QUANTITIES:
        raise InputError(f"{name} is not one of {', '.join(QUANTITIES)}")
    if fields == "none":
        return None
    quantity = QUANTITIES[name]
    keys = _KEYS[1:3] if quantity.leaders else _KEYS
    if not isinstance(fields, dict) or not set(fields) <= set(keys):
        raise InputError(f"{name} should be `none`, or have only the keys {', '.join(keys)}")
    lists = {key: fields.get(key, []) for key in ("columns", "time")}
    columns, time = (tuple(map(str, v if isinstance(v, list) else [v])) for v in lists.values())
    file, unit, time_unit = (str(fields.get(key, "")) for key in ("file", "unit", "time_unit"))
    if len(columns) not in (0, len(quantity.parts), int(name == "horizontal_sigma")):
        raise InputError(f"{name}: its columns are {', '.join(quantity.parts)}, but {len(columns)} are given")
    if len(time) > 2:
        raise InputError(f"{name}: time is one column, or two that are added")
    for key, value, choices in (("unit", unit, quantity.units), ("time_unit", time_unit, TIME_UNITS)):
        if value and value not in choices:
            raise InputError(f"{name}: {key} is one of {', '.join(choices)}, not {value}")
    try:
        offset = float(str(fields.get("time_offset", 0.0)))
    except ValueError:
        offset = float("nan")
    if not isfinite(offset):
        raise InputError(f"{name}: time_offset is a number of seconds")
    return Section(file, columns, unit, time, time_unit, offset)


def draft(layout: Layout, doubt: AmbiguityError) -> str:
    def comment(text: str) -> list[str]:
        return textwrap.wrap(text, 110, initial_indent="# ", subsequent_indent="#   ")

    def quoted(value: str | list[str]) -> str:
        return json.dumps(value, ensure_ascii=not "".join(value).isprintable())

    lines = comment("Save this as a file, mend what is marked CHECK, and give it as --columns FILE.")
    lines += comment("A column is its name, or its number from 1. A minus sign before it reverses it.")
    for table in layout.tables[:20]:
        lines += comment(f"{table.name} has: {', '.join(table.labels[:_MOST_LISTED])}")
    for name, quantity in QUANTITIES.items():
        entry = layout.entries.get(name)
        if name in layout.left_out:
            lines.append(f"{name}: none")
        if not entry and name not in (doubt.quantity, "accelerometer", "gyro", "position"):
            continue
        lines += comment(f"CHECK: {doubt}.") if name == doubt.quantity else []
        lines.append(f"{name}:")
        if not quantity.leaders:
            lines.append(f"  file: {quoted((entry.table if entry else layout.tables[0]).name)}")
        if entry:
            lines.append(f"  columns: {quoted(entry.labels())}")
        else:
            lines.append(f"  columns: [{', '.join(quantity.parts).upper()}]  # CHECK")
        unit = entry.unit if entry else ""
        lines.append(f"  {'' if unit else '# '}unit: {unit or next(iter(quantity.units))}")
        lines[-1] += f"  # {', '.join(quantity.units)}"
        if not quantity.leaders:
            clock = entry.clock if entry else Clock()
            time = [entry.table.label(column) for column in clock.columns] if entry else []
            lines.append(
                f"  time: {quoted(time[0] if len(time) == 1 else time)}" if time else "  # time: TIME"
            )
            lines += [f"  time_unit: {clock.unit}  # {', '.join(TIME_UNITS)}"] if clock.unit else []
            lines += [f"  time_offset: {clock.offset:.6f}  # s, added"] if clock.offset else []
    return "\n".join(lines)
