"""The `--columns` file: reads one, and drafts one from what was recognised."""

import json
import re
import textwrap
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from math import isfinite
from pathlib import Path
from typing import Any

import yaml

from ....errors import InputError
from ....settings.bounded_yaml import compose, naming_faults
from ....text import listed
from .dates import ORDERS
from .layout import TIME_UNITS, AmbiguityError, Clock, Entry, Layout
from .names import unit_in
from .quantities import NEEDED, QUANTITIES
from .table import Table

_KEYS = ("columns", "unit", "file", "time", "time_unit", "time_offset")  # a follower has the first two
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

    def prepare(self, quantity: str, tables: list[Table]) -> None:
        """Has the tables parse the columns that it names, whatever their names."""
        for table in self._named(tables):
            if self.time_unit in ORDERS:
                table.order = self.time_unit
            for labels, held in ((self.columns, quantity), (self.time, "time")):
                table.wanted |= {c: held for c, _ in _found(table, labels) if c < len(table.sheet.labels)}

    def tables(self, quantity: str, tables: list[Table]) -> list[Table]:
        """Those that it may speak of."""
        if not (named := self._named(tables)):
            names = listed([table.name for table in tables])
            raise InputError(f"--columns, {quantity}: the log has no table {self.file}; it has {names}")
        wanted = self.columns + self.time
        fitting = [table for table in named if len(_found(table, wanted)) == len(wanted)]
        if not fitting:
            lacking = next(label for label in wanted if not _found(named[0], (label,)))
            has = listed(named[0].labels, _MOST_LISTED)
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

    def _named(self, tables: list[Table]) -> list[Table]:
        """A lone file may have any name, so that a draft serves the next log."""
        if not (self.file and tables[1:]):
            return tables
        plain = self.file.removesuffix(".gz")
        return [table for table in tables if table.name == self.file] or [
            t for t in tables if plain in (t.name, t.sheet.kind, Path(t.name).name.removesuffix(".gz"))
        ]


def _found(table: Table, labels: tuple[str, ...]) -> list[tuple[int, float]]:
    """Each column by its name or its number from 1, with −1 if a minus sign reverses it."""

    def loose(label: str) -> str:
        """A ° or a µ that was not saved as Unicode is lost."""
        return re.sub(r"[^ -~]", "?", label.lower())

    def find(label: str) -> Iterator[tuple[int, float]]:
        for text, sign in ((label, 1.0), (label.removeprefix("-"), -1.0)):
            for spelt in (str, loose):
                yield from ((c, sign) for c, name in enumerate(table.labels) if spelt(name) == spelt(text))
            if re.fullmatch(r"\d{1,9}", text) and 0 < int(text) <= len(table.labels):
                yield int(text) - 1, sign

    return [found for label in labels for found in islice(find(label), 1)]


def read_columns(path: Path | None) -> dict[str, Section]:
    """A section for each quantity that is not to be left out. Raises InputError."""
    if not path:
        return dict.fromkeys(QUANTITIES, Section())
    with naming_faults(path):
        content = _plain(compose(path)) or {}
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
    keys = _KEYS[:2] if quantity.leaders else _KEYS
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
    with suppress(ValueError):
        if isfinite(offset := float(str(fields.get("time_offset", 0.0)))):
            return Section(file, columns, unit, time, time_unit, offset)
    raise InputError(f"{name}: time_offset is a number of seconds")


def draft(layout: Layout, sections: Mapping[str, Section], doubt: AmbiguityError) -> str:
    """What is given is not checked. So it gives the likeliest answer to the doubt, and no other guess."""

    def comment(text: str) -> list[str]:
        return textwrap.wrap(text, 110, initial_indent="# ", subsequent_indent="#   ")

    def quoted(value: object) -> str:
        return json.dumps(value, ensure_ascii=not str(value).isprintable())

    lines = comment("Save this as a file, mend what is marked CHECK, and give it as --columns FILE.")
    lines += comment("A column is its name, or its number from 1. A minus sign before it reverses it.")
    for table in layout.tables[:20]:
        lines += comment(f"{table.name} has: {listed(table.labels, _MOST_LISTED)}")
    for name, quantity in QUANTITIES.items():
        if name not in sections:
            lines.append(f"{name}: none")
        elif name in layout or name in NEEDED:
            entry = layout.get(name) or Entry(name, layout.tables[0], (), ())
            table, clock, is_doubted = entry.table, entry.clock, name == doubt.quantity
            values = (
                quoted(entry.labels() or [_TO_FILL] * len(quantity.parts)),
                entry.unit or next(iter(quantity.units)),
                quoted(table.name),
                quoted([*map(table.label, clock.columns)] or [_TO_FILL]),
                clock.unit,
                round(clock.offset, 6),
            )
            notes = {
                "columns": "" if entry.columns else f"CHECK: {', '.join(quantity.parts)}",
                "unit": ", ".join(quantity.units),
                "time_unit": ", ".join(TIME_UNITS),
                "time_offset": "s, added",
            }
            lines += [*(comment(f"CHECK: {doubt}.") if is_doubted else []), f"{name}:"]
            for key, value in zip(_KEYS[:2] if quantity.leaders else _KEYS, values, strict=False):
                is_answer = is_doubted and key.startswith(doubt.key) and value
                mark = "" if key in ("columns", "file") or getattr(sections[name], key) or is_answer else "# "
                lines.append(f"  {mark}{key}: {value}  # {notes.get(key, '')}".removesuffix("  # "))
    return "\n".join(lines)
