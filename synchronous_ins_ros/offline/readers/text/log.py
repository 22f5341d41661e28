"""A text log, from its files to its records."""

import heapq
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from math import ceil
from operator import attrgetter
from pathlib import Path

from ....errors import DraftError, InputError
from ....messages.channels import CHANNEL_OF
from ....navigation.intake.timeline import END_OF_TIME
from ....navigation.readings import Reading
from ....observer.vectors import Array
from ...datums import UNSTATED
from ...spool import Spool
from ..log import Log, Record
from .clocks import choose_clocks
from .columns_file import draft, read_columns
from .files import TextFile
from .layout import AmbiguityError, Layout
from .names import owner_of
from .quantities import IMU, NEEDED
from .readings import streams
from .recognition import recognise_columns
from .series import Series
from .table import Sheet, Table
from .tables import read_tables, tables_of
from .units import infer_place_units, infer_units

_LEAD = 5.0  # s before the IMU from which readings count: a phone starts with its last fix, however old
_FASTEST_RECEIVER = 30.0  # Hz
_UNPAIRED = 2.0  # s of readings; a phone's sensors start and stop a little apart


class TextLog(Log):
    height_datum = UNSTATED

    def __init__(self, path: Path, columns: Path | None, sheets: Sequence[Sheet] = ()) -> None:
        """`sheets` stand in for the path's text, if it is a bag."""
        super().__init__(path.resolve().name)
        self.has_drivers = bool(sheets)
        self.transforms: list[Reading] = []  # a bag's static ones
        sections = read_columns(columns)
        with ExitStack() as resources:
            spool: Spool[Array] = resources.enter_context(Spool())
            found = [(TextFile(self.name, path), sheet) for sheet in sheets]
            tables = tables_of(found, spool) if sheets else read_tables(path, spool)
            layout = Layout(_of_use(tables, path))
            try:
                recognise_columns(layout, sections)
                infer_place_units(layout)
                date = choose_clocks(layout)
                infer_units(layout)
            except AmbiguityError as doubt:
                raise DraftError(
                    f"{self.name}: {''.join(_causes(tables, doubt.quantity))}{doubt}. Mend the printed "
                    "draft, and give it as --columns FILE",
                    draft(layout, sections, doubt),
                ) from None
            series = {name: rows for name in layout.leaders() if (rows := Series(layout, name)).count}
            for name in set(NEEDED) - series.keys():
                raise InputError(f"{self.name} has no {name}: no row of {layout[name]} is usable")
            self.notes += [*map(layout.describe, layout.leaders()), *layout.notes]
            self._series, self._start = series, series["gyro"].starts[0]
            self._shift = self._shift_of(date)
            self.resources = resources.pop_all()
        self.channels = [CHANNEL_OF[kind] for kind in streams(series, self._shift)]
        self._report(layout, series)

    def _shift_of(self, date: float | None) -> float:
        """What is added to the log's times: the date where it is known, or enough to make them positive."""
        if date:
            self.notes.append(
                f"time: {date:.3f} s is added, which makes it Unix time by the log's other clock"
            )
        elif date is None:
            first = max(min(rows.starts[0] for rows in self._series.values()), self._start - _LEAD)
            date = self.time_shift = max(ceil(-first), 0)
            added = f", and a bag of it has {date} s added, so that no stamp is negative" if date else ""
            self.notes.append(f"time: the log has no date{added}")
            if "magnetometer" in self._series:
                self.warn(
                    "With no date, the magnetic declination may be wrong. time_offset in --columns gives one."
                )
        if self._start + date >= 2.0**31:
            raise InputError(
                f"{self.name}: its times are past the year 2038; time_offset in --columns moves them"
            )
        return date

    def _report(self, layout: Layout, series: dict[str, Series]) -> None:
        for warning in layout.warnings:
            self.warn(warning)
        fixes = series["position"]
        if fixes.count > _FASTEST_RECEIVER * (fixes.end - fixes.starts[0]) + 2:
            self.warn(
                f"There are over {_FASTEST_RECEIVER:.0f} new positions a second. If they are interpolated or "
                "filtered, the stated uncertainty is too small."
            )
        for own, other in (("gyro", "accelerometer"), ("accelerometer", "gyro"), ("gyro", "gravity")):
            if other in series and (lost := series[own].time_without(series[other])) > _UNPAIRED:
                self.lose(
                    f"Skipped {lost:.0f} s of the {own}'s readings, for which {layout[other]} has none."
                )
        for entry in layout.values():
            for loss in entry.table.losses():
                self.lose(loss)

    def records(self) -> Iterator[Record]:
        start, length = (
            (self._start + self._shift) * 1e9,
            max(self._series["gyro"].end - self._start, 1e-9) * 1e9,
        )
        earliest = start - _LEAD * 1e9
        yield from ((max(round(earliest), 1), transform) for transform in self.transforms)
        for reading in heapq.merge(*streams(self._series, self._shift).values(), key=attrgetter("stamp")):
            if reading.stamp >= END_OF_TIME:
                self.lose("Skipped the readings whose times are past the year 2038.")
                return
            if reading.stamp >= earliest:
                self.progress = min(max((reading.stamp - start) / length, 0.0), 1.0)
                yield reading.stamp, reading


def _of_use(tables: list[Table], path: Path) -> list[Table]:
    """The track of an earlier replay may lie beside the log. Raises InputError."""
    tables = [table for table in tables if len(tables) == 1 or "yaw_sigma_deg" not in table.labels]
    if any(table.sheet.has_rows for table in tables):
        return [table for table in tables if table.sheet.has_rows or table.stem == "metadata"]
    if any(table.file.is_cut for table in tables):
        raise InputError(f"{path} is cut short or damaged, and no row can be read")
    if any(table.wanted for table in tables):
        raise InputError(f"{path} has the names of columns, but no rows of numbers")
    raise InputError(f"{path} is not a ROS bag, an ArduPilot log, a PX4 ULog or a table of numbers")


def _causes(tables: list[Table], quantity: str) -> Iterator[str]:
    """Why the log may lack a quantity."""
    for table in tables:
        owners = {owner_of(table.stem), *table.wanted.values()}
        may_have_it = quantity in owners or (quantity in IMU and not owners.isdisjoint(("imu", "gravity")))
        if table.file.is_cut:
            yield f"{table.name} is cut short or damaged, and "
        elif may_have_it and not table.sheet.has_rows:
            yield f"{table.name} has no rows, and "
