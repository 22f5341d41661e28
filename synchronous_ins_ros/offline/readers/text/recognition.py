"""Chooses each quantity's columns: the user's, or else those with the likeliest names that hold numbers."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import groupby, pairwise, takewhile
from operator import eq, itemgetter

import numpy as np

from ....errors import InputError
from .columns_file import Section
from .layout import GIVEN, AmbiguityError, Entry, Layout
from .quantities import GNSS, LEAST_STATUS, NEEDED, QUANTITIES
from .table import Table
from .units import unit_of_gravity


def recognise_columns(layout: Layout, sections: Mapping[str, Section]) -> None:
    """Fills in the quantities of `sections` as far as it can, and may then raise AmbiguityError."""
    for name, section in sections.items():
        section.prepare(name, layout.tables)
    doubts = []
    for name in sections:
        try:
            _choose(layout, name, sections)
        except AmbiguityError as doubt:
            doubts.append(doubt)
    if "speed" in layout and "course" not in layout:  # which alone is no velocity
        layout.drop("speed")
    if status := layout.get("status"):
        status.unit = status.unit or "ros"
        for name in layout.keys() & GNSS:
            if layout[name].table is status.table:
                layout[name].status = status.columns[0], LEAST_STATUS[status.unit]
        if not len(layout["position"].sample()):
            raise InputError(
                f"{status} marks every fix as void. --columns can leave it out, as `status: none`"
            )
    if _is_from_ios(layout.tables):
        for name in layout.keys() & {"accelerometer", "gravity"}:
            if not sections["accelerometer"].columns:
                layout[name].signs = tuple(-sign for sign in layout[name].signs)
    if doubts:
        raise doubts[0]


def kinship(entry: Entry, table: Table, column: int) -> int:
    """For how many levels a column shares the entry's path, as in /gps/fix/latitude."""
    paths = (
        re.split("[/.]", label)[:-1] for label in (entry.table.labels[entry.columns[0]], table.labels[column])
    )
    return len(list(takewhile(bool, map(eq, *paths)))) if table is entry.table else -1


def _choose(layout: Layout, name: str, sections: Mapping[str, Section]) -> None:
    section, leader = sections[name], layout.leader(name)
    if QUANTITIES[name].leaders and not leader:
        if section.columns:
            raise InputError(f"--columns: {name} needs {' or '.join(QUANTITIES[name].leaders)}")
        return
    tables = section.tables(name, [leader.table] if leader else layout.tables)
    if section.columns:
        best = [section.entry(name, tables[0])]
        if not len(best[0].sample()):
            raise InputError(f"--columns, {name}: no row has numbers in {best[0]}")
    elif (name == "speed" and "velocity" in layout) or (
        name == "velocity" and sections.get("speed", section).columns
    ):
        return
    else:
        best = _likeliest(layout, name, tables)
    if not best:
        named = next((table for table in tables if table.holding(name)), None)
        if name in NEEDED:
            what = f"in {named.name} are missing or empty" if named else "were not recognised"
            raise AmbiguityError(name, f"the columns of the {name} {what}")
        if named and name in ("magnetometer", "pressure") and not named.sheet.kind:
            layout.warnings.append(f"The {name} in {named.name} is left out: a column is missing or empty.")
        return
    entry = layout[name] = best[0]
    entry.clock = section.clock(entry.table)
    if section.unit:
        entry.unit, entry.basis = section.unit, GIVEN
    if best[1:]:
        rivals = f"{name} could be {'; or '.join(map(str, best[:4]))}"
        if name in NEEDED:
            raise AmbiguityError(name, f"the {rivals}")
        layout.warnings.append(f"The {rivals}. The first is taken; --columns chooses.")


def _likeliest(layout: Layout, quantity: str, tables: list[Table]) -> list[Entry]:
    """All of the best rank that hold numbers. A file is parsed only when its rank is reached."""
    leader = layout.leader(quantity)
    if quantity == "speed":
        tables = [table for table in tables if "course" in table.wanted.values()]
    kin = leader or layout.get("position" if quantity in GNSS else "gyro")
    candidates = sorted(
        (pair for table in tables for pair in _candidates(quantity, table, kin)), key=itemgetter(0)
    )
    best: list[Entry] = []
    for rank, equals in groupby(candidates, key=itemgetter(0)):
        if best and rank[0]:
            break
        filled = [e for _, e in equals if len(e.sample(*leader.columns if leader else (), is_spread=False))]
        if whole := [entry for entry in filled if _is_whole(entry, layout.get("gravity"))]:
            if quantity == "accelerometer":
                layout.pop("gravity", None)
            return whole
        best = best or filled
    return best


def _candidates(quantity: str, table: Table, kin: Entry | None) -> Iterator[tuple[tuple[int, ...], Entry]]:
    """Each after its rank. `kin` is what it should lie beside."""
    groups: dict[tuple[str, ...], dict[int, int]] = defaultdict(dict)
    for column in table.holding(quantity):
        name = table.names[column]
        key = name.group
        while name.part in groups[key]:  # two sensors with the same names
            key += ("",)
        groups[key][name.part] = column
    count = len(QUANTITIES[quantity].parts)
    if len(groups) == count == len(table.holding(quantity)) > 1:  # named unlike
        groups = {(): {part: column for parts in groups.values() for part, column in parts.items()}}
    for parts in groups.values():
        if sorted(parts) in ([*range(count)], [1, 2, 3], [0] * (quantity == "horizontal_sigma")):
            columns = tuple(parts[part] for part in sorted(parts))
            names = [table.names[column] for column in columns]
            unit = names[0].unit if len({name.unit for name in names}) == 1 else ""
            is_other, *rank = max(name.rank for name in names)
            near = kinship(kin, table, columns[0]) if kin else 0
            # Another estimate's velocity is not the receiver's.
            if not (is_other and quantity in GNSS and kin and near < kinship(kin, kin.table, kin.columns[0])):
                entry = Entry(quantity, table, columns, tuple(name.sign for name in names), unit)
                yield (is_other, -near, *rank, -len(columns)), entry


def _is_whole(entry: Entry, gravity: Entry | None) -> bool:
    """A height is not always 0, and an accelerometer feels gravity.

    A force without it may be near 1 m/s² in a long bend, so beside `gravity` it must also point that way.
    """
    if entry.quantity != "accelerometer":
        return entry.quantity != "altitude" or bool(entry.sample().any())
    force = entry.sample()
    if not (unit := unit_of_gravity(force)) or not gravity:
        return bool(unit)
    mean, down = force.mean(axis=0), gravity.sample().mean(axis=0)
    return bool(abs(mean @ down) > 0.8 * np.linalg.norm(mean) * np.linalg.norm(down))


def _is_from_ios(tables: list[Table]) -> bool:
    """Sensor Logger then gives the force reversed, unless the app is set to standardise it."""
    lines = (line.lower() for table in tables if table.stem == "metadata" for _, line in table.file.head)
    rows = ([cell.strip(' "') for cell in re.split("[,;\t]", line)] for line in lines)
    facts = dict(pair for names, values in pairwise(rows) for pair in zip(names, values, strict=False))
    return facts.get("platform") == "ios" and facts.get("standardisation") not in ("true", "1")
