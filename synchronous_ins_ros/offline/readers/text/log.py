"""A text log, from its files to its records."""

import heapq
from collections.abc import Iterator
from contextlib import ExitStack
from math import ceil
from operator import attrgetter
from pathlib import Path

from ....errors import DraftError, InputError
from ....messages.channels import CHANNEL_OF
from ....navigation.intake.timeline import END_OF_TIME
from ..log import Log, Record
from .clocks import choose_clocks, date_offset
from .columns_file import draft, read_columns
from .files import LimitError, text_files
from .layout import AmbiguityError, Layout
from .names import owner_of
from .quantities import IMU, LEAST_STATUS, QUANTITIES
from .readings import Readings
from .recognition import NEEDED, recognise_columns
from .sensor_logger import METADATA
from .series import Series
from .table import Table
from .units import infer_units

_LEAD = 5.0  # s before the IMU from which readings count: a phone starts with its last fix, however old
_FASTEST_RECEIVER = 30.0  # Hz
_UNPAIRED = 2.0  # s of readings; a phone's sensors start and stop a little apart


class TextLog(Log):
    def __init__(self, path: Path, columns: Path | None) -> None:
        super().__init__(path.resolve().name)
        sections = read_columns(columns) if columns else {}
        with ExitStack() as resources:
            tables = _tables(path)
            layout = Layout([t for t in tables if t.head or t.is_cut or t.file.stem == METADATA], resources)
            try:
                recognise_columns(layout, sections)
                choose_clocks(layout)
                infer_units(layout)
            except AmbiguityError as doubt:
                causes = "".join(f"{t.name} is cut short or damaged, and " for t in layout.tables if t.is_cut)
                empty = [t.name for t in tables if t not in layout.tables and _may_have(t, doubt.quantity)]
                causes += "".join(f"{name} has no rows, and " for name in empty[:3])
                raise DraftError(
                    f"{self.name}: {causes}{doubt}. Mend the printed draft, and give it as --columns FILE",
                    draft(layout, doubt),
                ) from None
            leaders = [name for name in layout.entries if not QUANTITIES[name].leaders]
            series = {name: Series(layout, name) for name in leaders}
            for name in NEEDED:
                if not series[name]:
                    raise InputError(f"{self.name} has no {name}: no row of {layout.title(name)} is usable")
            series = {name: rows for name, rows in series.items() if rows}
            self.notes += layout.describe()
            self._start, self._end = series["gyro"].span()
            self._shift = self._shift_of(layout, series)
            self._resources = resources.pop_all()
        status = layout.entries.get("status")
        self._readings = Readings(series, self._shift, LEAST_STATUS[status.unit] if status else 0)
        self.channels = [CHANNEL_OF[kind] for kind in self._readings.streams()]
        self.files = [table.file.path for table in layout.tables]
        self._report(layout, series)

    def _shift_of(self, layout: Layout, series: dict[str, Series]) -> float:
        """What is added to the log's times: the date where it is known, or enough to make them positive."""
        shift = date_offset(layout)
        if shift:
            self.notes.append(
                f"time: {shift:.3f} s is added, which makes it Unix time by the log's other clock"
            )
        elif shift is None:
            first = max(min(rows.span()[0] for rows in series.values()), self._start - _LEAD)
            shift = float(max(ceil(-first), 0))
            added = f", and {shift:.0f} s is added so that none is negative" if shift else ""
            self.notes.append(f"time: the log has no date{added}")
            if "magnetometer" in series:
                self.warn(
                    "With no date, the magnetic declination may be wrong. time_offset in --columns gives one."
                )
        if self._start + shift >= 2.0**31:
            raise InputError(
                f"{self.name}: its times are past the year 2038; time_offset in --columns moves them"
            )
        return shift

    def _report(self, layout: Layout, series: dict[str, Series]) -> None:
        for warning in layout.warnings:
            self.warn(warning)
        start, end = series["position"].span()
        if len(series["position"]) > _FASTEST_RECEIVER * (end - start) + 2:
            self.warn(
                f"There are over {_FASTEST_RECEIVER:.0f} new positions a second. If they are interpolated or "
                "filtered, the stated uncertainty is too small."
            )
        for own, other in (("gyro", "accelerometer"), ("accelerometer", "gyro"), ("gyro", "gravity")):
            if other in series and (lost := series[own].time_without(series[other])) > _UNPAIRED:
                self.lose(
                    f"Skipped {lost:.0f} s of the {own}'s readings, for which {layout.title(other)} has none."
                )
        for table in dict.fromkeys(entry.table for entry in layout.entries.values()):
            if table.is_cut:
                self.lose(f"{table.name} is cut short or damaged. What comes before that was read.")
            if text := layout.values(table).bad.describe(table):
                self.lose(text)

    def close(self) -> None:
        self._resources.close()

    def records(self) -> Iterator[Record]:
        start, length = (self._start + self._shift) * 1e9, max(self._end - self._start, 1e-9) * 1e9
        earliest = start - _LEAD * 1e9
        for reading in heapq.merge(*self._readings.streams().values(), key=attrgetter("stamp")):
            if reading.stamp >= END_OF_TIME:
                self.lose("Skipped the readings whose times are past the year 2038.")
                return
            if reading.stamp >= earliest:
                self.progress = min(max((reading.stamp - start) / length, 0.0), 1.0)
                yield reading.stamp, reading


def _may_have(table: Table, quantity: str) -> bool:
    """By the names of its columns, or by its own."""
    owners = {owner_of(table.file.stem), *(name.quantity for name in table.names if name)}
    return quantity in owners or (quantity in IMU and bool(owners & {"imu", "gravity"}))


def _tables(path: Path) -> list[Table]:
    files = text_files(path)
    tables = []
    for file in files:
        try:
            tables.append(Table(file))
        except InputError as error:  # other files may lie beside the log
            is_part = isinstance(error, LimitError) and ".csv" in file.name.lower()
            if len(files) == 1 or is_part or (file.is_zipped and "unzip" in str(error)):
                raise
    # The track of an earlier replay may lie there too.
    tables = [table for table in tables if len(files) == 1 or "yaw_sigma_deg" not in table.labels]
    if not any(table.head for table in tables):
        if any(table.is_cut for table in tables):
            raise InputError(f"{path} is cut short or damaged, and no row can be read")
        if any(any(table.names) for table in tables):
            raise InputError(f"{path} has the names of columns, but no rows of numbers")
        raise InputError(f"{path} is not a ROS bag, an ArduPilot log, a PX4 ULog or a table of numbers")
    return tables
