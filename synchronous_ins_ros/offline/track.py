"""The public functions for scripts. `replay` is built on them."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from functools import cached_property
from math import inf, isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from ..navigation import Navigator, Settings
from ..navigation.frames.mounting import Pose, plain_frame, pose_from_settings
from ..navigation.readings import Reading, Transform
from ..observer.vectors import Array, as_vector
from ..settings.parameter_file import load_settings
from .datums import Grid, projected_crs
from .readers import open_log
from .readers.log import Log
from .replay import check_inputs
from .run import Hooks, Run
from .states import States, interpolated
from .summary import summarise
from .table import CSV_COLUMNS, GRID_COLUMNS, Table, joined, rows_of, tabulate
from .times import NO_TIME, as_microseconds

if TYPE_CHECKING:
    import pandas

_Path = str | os.PathLike[str]
_Settings = Mapping[str, Any] | _Path | None
_Topics = Mapping[str, str] | None  # a bag's topic for each input that is not to be found by type
_NO_HOOKS = Hooks()
_LONGEST_OFFSET = 1e3  # m, as for /tf_static


class Track:
    """A log's track. `table`, `at`, `is_trusted` and `findings` are public."""

    def __init__(self, run: Run, sensor: Pose, sensor_name: str, crs: Any) -> None:
        self.run, self._sensor = run, sensor
        rate = run.navigator.settings["output.max_rate"]
        self.period = 1.0 / rate if rate > 1e-9 else 0.0  # s; there is at most one row in each
        self.datum = run.log.height_datum
        self.time_shift = round(run.log.time_shift * 1e6)  # µs that the states are ahead of the log's clock
        self._grid = Grid(crs, _start_of(run)) if crs else None
        self.columns = CSV_COLUMNS | (GRID_COLUMNS if crs else {})
        self.summary = summarise(run, sensor_name, self.datum, self._grid)
        self.is_trusted = self.summary.verdict.is_trusted
        self.findings = self.summary.findings

    def __repr__(self) -> str:
        start, end = self.run.span
        return f"<Track of {self.run.log.name}, from {start:.1f} to {end:.1f} s. {self.summary.verdict.text}>"

    @cached_property
    def table(self) -> "pandas.DataFrame":
        """The CSV's rows and columns."""
        return self._frame(joined([{name: t[name] for name in self.columns} for t in self.tables()]))

    def at(self, times: Any) -> "pandas.DataFrame":
        """A row for each time, in seconds as `table` has them, or as a datetime.

        A time outside the track, or in a break, has NaN in every other column. A Series keeps its index.
        """
        import pandas  # slow to import

        microseconds = as_microseconds(times)
        found, table = self.table_at(microseconds)
        frame = self._frame(table).set_axis(found).reindex(range(len(microseconds)))
        frame["time"] = np.where(microseconds == NO_TIME, np.nan, microseconds / 1e6)
        return frame.set_axis(times.index) if isinstance(times, pandas.Series) else frame

    def tables(self, period: float = 0.0) -> Iterator[Table]:
        """In batches, with at most a row for each period, and as `output.max_rate` allows."""
        period = max(period, self.period)
        return map(self._tabulate, self.run.thinned(period) if period else self.run)

    def table_at(self, microseconds: Array) -> tuple[Array, Table]:
        """The indices of the times that the track covers, in order, and a row for each."""
        parts = list(interpolated(self.run, microseconds + self.time_shift))
        if not parts:
            return np.zeros(0, int), rows_of(self._tabulate(self.run.first), slice(0))
        found = np.concatenate([indices for indices, _ in parts])
        order = np.argsort(found)
        return found[order], rows_of(joined([self._tabulate(states) for _, states in parts]), order)

    def _tabulate(self, states: States) -> Table:
        states = states.moved_to(self._sensor)
        microseconds = states.microseconds - self.time_shift
        table = tabulate(states) | {
            "time": microseconds / 1e6,
            "microseconds": microseconds,
            "altitude_epsg": np.full(len(states), self.datum.epsg),
        }
        return table | self._grid.columns(states, table) if self._grid else table

    def _frame(self, table: Table) -> "pandas.DataFrame":
        import pandas  # slow to import, and no command needs it

        return pandas.DataFrame({name: table[name] for name in self.columns})


def estimate_track(
    log: _Path | Log,
    settings: _Settings = None,
    smooth: bool = False,
    *,
    start: float = 0.0,
    end: float = inf,
    frame: str | None = None,
    offset: Sequence[float] | None = None,
    crs: Any = None,
    topics: _Topics = None,
    columns: _Path | None = None,
    hooks: Hooks = _NO_HOOKS,
) -> Track:
    """Run the navigator over a log. Raises InputError.

    `settings` are parameters by name, or a parameter file. The keywords are `replay`'s options.
    """
    settings = _as_settings(settings)
    if smooth and not settings["gains.auto"]:
        raise InputError("--smooth needs automatic gains; leave it out, or set gains.auto: true")
    if not start < end:
        raise InputError(f"the start, {start:g} s, must be before the end, {end:g} s")
    if frame is not None and offset is not None:
        raise InputError("give a frame or an offset, and not both")
    crs = None if crs is None else projected_crs(crs)
    with ExitStack() as stack:
        opened = log if isinstance(log, Log) else stack.enter_context(_opened(log, settings, topics, columns))
        check_inputs(opened, settings)
        sensor, name = Pose(), settings["frames.base"]
        if frame is not None:
            sensor, name = _pose_of_frame(opened, settings, frame), frame
        elif offset is not None:
            sensor, name = _pose_at_offset(offset), f"{list(map(float, offset))} in {name}"
        return Track(Run(opened, settings, smooth, start, end, hooks), sensor, name, crs)


def read_log(
    path: _Path, settings: _Settings = None, *, topics: _Topics = None, columns: _Path | None = None
) -> Iterator[Reading]:
    """The readings that `Navigator.add` takes, in the order of arrival. What is lost draws a warning.

    `settings` name a bag's further sources. Raises InputError.
    """
    with _opened(path, _as_settings(settings), topics, columns) as log:
        yield from (reading for _, reading in log.records())
    for text in log.warnings:
        warnings.warn(text, stacklevel=2)


def _as_settings(given: _Settings) -> Settings:
    return load_settings(Path(given)) if isinstance(given, str | os.PathLike) else Settings(given)


def _opened(path: _Path, settings: Settings, topics: _Topics, columns: _Path | None) -> Log:
    choices = [f"{name}:={topic}" for name, topic in (topics or {}).items()]
    return open_log(Path(path), choices, settings=settings, columns=Path(columns) if columns else None)


def _pose_at_offset(offset: Sequence[float]) -> Pose:
    if len(offset) != 6 or not all(isfinite(value) and abs(value) < _LONGEST_OFFSET for value in offset):
        raise InputError(
            f"an offset is x, y, z, roll, pitch and yaw, each under {_LONGEST_OFFSET:,g} m or rad"
        )
    return pose_from_settings(as_vector(offset[3:]), as_vector(offset[:3]))


def _pose_of_frame(log: Log, settings: Settings, frame: str) -> Pose:
    """It is looked for before the run, so that a wrong name costs no estimate."""
    navigator, base, names = Navigator(settings), settings["frames.base"], set()
    if plain_frame(frame) == base:
        return Pose()
    with closing(reading for _, reading in log.records() if isinstance(reading, Transform)) as transforms:
        for transform in transforms:
            navigator.add(transform)
            names |= {transform.parent, transform.child}
            if pose := navigator.mounting.in_base(frame):
                return pose
    known = ", ".join(sorted(filter(navigator.mounting.in_base, names))[:24]) or "none"
    raise InputError(
        f"{log.name} has no path in /tf_static from {base} to {frame}. Give its place with --offset, or "
        f"one of the frames that have a path: {known}"
    )


def _start_of(run: Iterable[States]) -> tuple[float, float, float]:
    """The first place on Earth. Raises InputError."""
    for states in run:
        if states.frame.is_on_earth:
            return as_vector(states.frame.to_geodetic(*states.position[0]))
    raise InputError("the track is on no map grid, as the log has no usable fix and no origin is set")
