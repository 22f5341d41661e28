"""Chooses each quantity's columns: the user's, or else those with the likeliest names that hold numbers."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import groupby

import numpy as np

from ....errors import InputError
from .columns_file import Section
from .dates import DAY_FIRST, MONTH_FIRST
from .layout import NAMED, AmbiguityError, Entry, Layout
from .names import Name, unit_in
from .quantities import QUANTITIES
from .sensor_logger import reverses_force
from .table import Table
from .units import unit_of_gravity

NEEDED = ("accelerometer", "gyro", "position")
_Candidate = tuple[tuple[int, ...], Entry]  # its rank first


def recognise_columns(layout: Layout, sections: Mapping[str, Section | None]) -> None:
    """Fills the layout's entries, as far as it can before it raises AmbiguityError."""
    layout.left_out = {name for name, section in sections.items() if section is None}
    if needed := layout.left_out.intersection(NEEDED):
        raise InputError(f"--columns: the {min(needed)} cannot be left out")
    given = {name: sections.get(name) or Section() for name in QUANTITIES if name not in layout.left_out}
    _note_given_columns(layout, given)
    doubts = []
    for name in sorted(given, key=lambda name: name != "gravity"):  # which the accelerometer's choice needs
        try:
            _choose(layout, name, given)
        except AmbiguityError as doubt:
            doubts.append(doubt)
    if "speed" in layout.entries and "course" not in layout.entries:
        layout.drop("speed", "a speed is no velocity without a course")
    if not given["accelerometer"].columns and reverses_force(layout.tables):
        for name in {"accelerometer", "gravity"} & layout.entries.keys():
            layout.entries[name].reverse()
    if doubts:
        raise doubts[0]


def _note_given_columns(layout: Layout, given: Mapping[str, Section]) -> None:
    """So that they are parsed too, whatever their names."""
    for name, section in given.items():
        if QUANTITIES[name].leaders:  # its file is not known yet
            for table in layout.tables if section.columns else ():
                try:
                    layout.further[table].update(section.entry(section.tables(name, [table])[0]).columns)
                except InputError:
                    continue
            continue
        for table in section.tables(name, layout.tables):
            layout.further[table].update(section.entry(table).columns if section.columns else ())
            named = [c for c, known in enumerate(table.names) if known and known.quantity == "time"]
            for column in section.clock(table).columns or named:
                order = section.time_unit if section.time_unit in (DAY_FIRST, MONTH_FIRST) else ""
                layout.times[table][column] = order or layout.times[table].get(column, "")


def _choose(layout: Layout, name: str, given: Mapping[str, Section]) -> None:
    section, leader = given[name], layout.leader(name)
    if QUANTITIES[name].leaders and not leader:
        if section.columns:
            raise InputError(f"--columns: {name} needs {' or '.join(QUANTITIES[name].leaders)}")
        return
    wants_speed = "speed" in given and bool(given["speed"].columns)
    if not section.columns and (
        (name == "speed" and "velocity" in layout.entries) or (name == "velocity" and wants_speed)
    ):
        return
    tables = section.tables(name, [layout.entries[leader].table] if leader else layout.tables)
    if section.columns:
        entry = section.entry(tables[0])
        entry.unit = unit_in(entry.table.labels[entry.columns[0]], QUANTITIES[name].units)
        entry.basis = NAMED
        layout.entries[name] = section.applied_to(entry)
        if not len(layout.sample(entry)):
            raise InputError(f"--columns, {name}: no row has numbers in {layout.title(name)}")
        return
    candidates = sorted((c for table in tables for c in _candidates(layout, name, table)), key=lambda c: c[0])
    best = (
        _with_gravity(layout, candidates, section) if name == "accelerometer" else _best(layout, candidates)
    )
    if not best:
        if name in NEEDED:
            what = "hold no numbers" if candidates else "were not recognised"
            raise AmbiguityError(name, f"the columns of the {name} {what}")
        named = [t for t in tables if t.head and any(n and n.quantity == name for n in t.names)]
        if named and name in ("magnetometer", "pressure"):
            layout.warnings.append(
                f"The {name} in {named[0].name} is left out: a column is missing or empty."
            )
        return
    layout.entries[name] = section.applied_to(best[0])
    if len(best) > 1:
        rivals = "; or ".join(f"{', '.join(entry.labels())} of {entry.table.name}" for entry in best[:4])
        if name in NEEDED:
            raise AmbiguityError(name, f"the {name} could be {rivals}")
        layout.warnings.append(f"The {name} could be {rivals}. The first is taken; --columns chooses.")


def _candidates(layout: Layout, quantity: str, table: Table) -> Iterator[_Candidate]:
    groups: dict[tuple[object, ...], dict[int, tuple[int, Name]]] = defaultdict(dict)
    for column, name in enumerate(table.names):
        if name and name.quantity == quantity:
            key: tuple[object, ...] = name.group
            while name.part in groups[key]:  # two sensors with the same names
                key = (*key, None)
            groups[key][name.part] = (column, name)
    count = len(QUANTITIES[quantity].parts)
    if len(groups) == count > 1 and all(len(parts) == 1 for parts in groups.values()):  # named unlike
        groups = {(): {part: found for parts in groups.values() for part, found in parts.items()}}
    position = layout.entries.get("position")
    is_apart = quantity in ("velocity", "speed") and position is not None and position.table is not table
    for parts in groups.values():
        if sorted(parts) in ([*range(count)], [1, 2, 3], [0] * (quantity == "horizontal_sigma")):
            columns, names = zip(*(parts[part] for part in sorted(parts)), strict=True)
            units = {name.unit for name in names}
            unit = units.pop() if len(units) == 1 else ""
            entry = Entry(table, columns, tuple(name.sign for name in names), unit, NAMED)
            if not (is_apart and names[0].rank[0]):  # another estimate's velocity is not the receiver's
                is_other, *rank = max(name.rank for name in names)
                yield (is_other, is_apart, *rank, -len(columns)), entry


def _ranks(layout: Layout, candidates: list[_Candidate]) -> Iterator[list[Entry]]:
    """Those of each rank that hold numbers. A file is parsed only when its rank is reached."""
    for _, equals in groupby(candidates, key=lambda candidate: candidate[0]):
        if filled := [entry for _, entry in equals if len(layout.sample(entry))]:
            yield filled


def _best(layout: Layout, candidates: list[_Candidate]) -> list[Entry]:
    return next(_ranks(layout, candidates), [])


def _with_gravity(layout: Layout, candidates: list[_Candidate], section: Section) -> list[Entry]:
    """An accelerometer that feels gravity is better than one to which a phone's estimate of it is added."""
    gravity = layout.entries.get("gravity")

    def feels_gravity(entry: Entry) -> bool:
        force = layout.sample(entry)
        if not (unit := unit_of_gravity(force, entry.table)) or not gravity:
            return bool(unit)
        mean, down = force.mean(axis=0), layout.sample(gravity).mean(axis=0)
        return bool(abs(mean @ down) > 0.8 * np.linalg.norm(mean) * np.linalg.norm(down))

    own = [candidate for candidate in candidates if not candidate[0][0]] or candidates
    for equals in _ranks(layout, own):
        if whole := list(filter(feels_gravity, equals)):
            layout.entries.pop("gravity", None)
            return whole
    return _best(layout, candidates)
