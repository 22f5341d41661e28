"""Chooses each quantity's column of times and its unit, so that all of them are on the IMU's clock."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from math import log
from typing import NamedTuple

import numpy as np

from ....observer.vectors import Array
from .dates import DAY, DAY_FIRST, GPS_EPOCH, WEEK, leap_seconds
from .layout import DATE, SERIAL, AmbiguityError, Clock, Entry, Layout
from .motion import pace_of, unrepeated
from .names import owner_of
from .quantities import CLOCK_DIGITS, GNSS, NEEDED, TIME
from .recognition import kinship
from .table import Table
from .units import places_of
from .words import words_of

_EARLIEST, _LATEST = 6e8, 2.0**31  # Unix seconds: from 1989 to the last ROS stamp
_SHORTEST_PERIOD, _LONGEST_PERIOD = 1e-4, 2.5  # s between an IMU's samples
_USUAL_SPEED, _FASTEST = 10.0, 700.0  # m/s
_USUAL_FIX_PERIOD = 0.6  # s
_FINE = 0.03  # s; the navigator copes with a burst of samples that share so short a tick
_SAME_CLOCK = 2.0  # s by which two stamps in one row may differ
_SLIGHT = 0.02  # as an overlap; in too small a unit, any times shrink to an instant within the IMU's
_SPAN = (2, 98)  # percentiles of the times, which leave out stray stamps
_MOST_CLOCKS = 4  # that are tried for a quantity, as an export may have hundreds


class _Match(NamedTuple):
    """A quantity's clock, with the offset that puts it on the IMU's."""

    clock: Clock
    overlap: float = 1.0
    shift: float = 0.0  # s of that offset, which bridge two epochs


def choose_clocks(layout: Layout) -> float | None:
    """Returns what turns the IMU's time into Unix time, if the log shows it. Raises AmbiguityError."""
    gyro, position = layout["gyro"], layout["position"]
    options = {name: clocks_of(layout[name]) for name in layout.leaders()}
    for name in NEEDED:
        if not options[name]:
            raise _doubt(layout[name], Clock(), f"no column of times was recognised for {layout[name]}")
    tie = next(_ties(layout.tables), 0.0)
    is_given = bool(gyro.clock.unit)

    def matching(name: str, base: Clock) -> _Match | None:
        return _matching(layout[name], options[name], gyro, base, tie)

    def pace(match: _Match | None) -> tuple[float, float]:
        return pace_of(places_of(position, match.clock)) if match else (0.0, _USUAL_FIX_PERIOD)

    def merit(base: Clock) -> tuple[object, ...]:
        """The sensor's own even stamps are better than a coarse date, or than the times of arrival."""
        times = gyro.times(base, is_spread=False)
        period = _period(times)
        if not _SHORTEST_PERIOD < period < _LONGEST_PERIOD:
            return (2, not period)
        speed, fix_period = pace(match := matching("position", base))
        return (
            speed > _FASTEST,
            base.named_unit not in ("", base.unit),
            not (match and matching("accelerometer", base)),
            match is None or match.overlap < _SLIGHT,
            2 * len(np.unique(times)) < len(times),
            np.percentile(abs(abs(np.diff(times)) - period), 75) > 0.3 * period,
            owner_of(base.name) not in ("", "imu", "gyro"),
            bool(gyro.table.dates(base.columns[0]).doubtful),
            not is_unix(times),
            # Units are 1,000 times apart, so just one gives the fixes a usual speed, or at rest a usual rate.
            abs(round(log(speed / _USUAL_SPEED if speed else fix_period / _USUAL_FIX_PERIOD, 1000))),
            period > 0.4,
        )

    base = min(options["gyro"], key=merit)
    _check_rate(layout, base, is_given)
    matches = {name: matching(name, base) for name in options if name != "gyro"}
    if (speed := pace(matches["position"])[0]) > _FASTEST and not is_given:
        raise _doubt(gyro, base, f"with {_title(gyro, base)}, the fixes move at {speed:,.0f} m/s")
    for name, match in ({"gyro": _Match(base)} | matches).items():
        if match:
            set_clock(layout[name], match.clock, layout.warnings)
        elif name in NEEDED:
            raise _apart(layout[name], options[name], gyro.timed(base)[:, 0])
        else:
            layout.drop(name, "none of its times overlaps the IMU's")
    if (match := matches["position"]) and match.shift < 0.0:
        return -match.shift
    if is_unix(gyro.times(base)):
        return 0.0
    return tie or _date_beside(position) or _date_beside(gyro)


def set_clock(entry: Entry, clock: Clock, warnings: list[str]) -> None:
    """Raises AmbiguityError."""
    dates, name = entry.table.dates(clock.columns[0]), entry.table.name
    if dates.doubtful:
        text = f"the date {dates.doubtful} in {name} may have the day or the month first"
        raise _doubt(entry, clock._replace(unit=DAY_FIRST), text)
    if dates.short_year:
        warnings.append(
            f"The date {dates.short_year} in {name} is read with the year last. If it is first, "
            "say `time_unit: year-first` in --columns."
        )
    entry.clock = clock


def is_unix(times: Array) -> bool:
    return times.size > 0 and _EARLIEST < np.median(times) < _LATEST


def clocks_of(entry: Entry) -> list[Clock]:
    """Those that it may be on, in each unit: its own sensor's first, and then the nearest to its left."""
    table, given = entry.table, entry.clock
    own = ("position",) if entry.quantity in GNSS else (entry.quantity, "imu")

    def distance(column: int) -> tuple[int, ...]:
        owner = owner_of(table.meanings[column])
        apart = entry.columns[0] - column if table.labels.count(table.labels[column]) > 1 else 0
        return -kinship(entry, table, column), owner not in own, bool(owner), apart < 0, abs(apart)

    def runs(columns: tuple[int, ...]) -> bool:  # one way, as a temperature named T does not
        steps = np.sign(np.diff(times := entry.times(Clock(columns, fraction=1e-9), is_spread=False)))
        return bool(times.any()) and (
            len(table.labels[columns[0]]) > 1 or abs(steps.sum()) >= 0.6 * abs(steps).sum()
        )

    times = table.holding("time")  # of which the first is the row's
    near = dict.fromkeys(sorted(times, key=distance)[: 2 * _MOST_CLOCKS] + times[:1])
    named = (columns for column in near for columns in _pairs(table, column))
    chosen = [given.columns] if given.columns else islice(filter(runs, named), _MOST_CLOCKS)
    return [clock for columns in chosen for clock in _in_each_unit(entry, columns)]


def _pairs(table: Table, column: int) -> Iterator[tuple[int, ...]]:
    """A date goes with a time of day, a time of the week with the week, and seconds with their fraction."""
    dates = table.dates(column)
    if dates.is_text and not dates.has_time:
        yield from ((column, other) for other in table.holding("time") if table.dates(other).period == DAY)
        return
    if not dates.is_text and ("utc" not in (words := words_of(table.meanings[column])) or "tow" in words):
        for other in {column - 1, column + 1} & table.wanted.keys():
            rows = Entry("", table, (column, other), (1.0, 1.0)).sample(is_spread=False)
            fraction = rows[:, 1] * TIME.get(table.names[other].unit, np.nan)
            is_fraction = (
                (fraction < 1.0).all() and (np.diff(fraction) < 0.0).any() and not (rows[:, 0] % 1.0).any()
            )
            if table.wanted[other] == ("time" if is_fraction else "week"):
                yield column, other
    yield (column,)


def _is_gps(clock: Clock) -> bool:
    words = set(words_of(clock.name))
    return "utc" not in words and not words.isdisjoint(("gps", "gpst", "tow", "itow", "sow", "week"))


def _in_each_unit(entry: Entry, columns: tuple[int, ...]) -> Iterator[Clock]:
    """A clock that is known to be GPS time is put on UTC, unless the user gives an offset."""
    table, given = entry.table, entry.clock
    dates, words = table.dates(columns[0]), words_of(name := table.meanings[columns[0]])
    stamps = np.unique(entry.sample(*columns, is_spread=False)[:, 0])
    if not len(stamps):
        return
    has_week = "week" in words_of(table.meanings[columns[-1]]) and len(columns) > 1
    fraction = WEEK if has_week else 1.0 if dates.is_text else TIME.get(table.names[columns[-1]].unit, 1e-9)
    skips = np.diff(stamps)[np.diff(stamps // 100) == 1]  # from second 59 to the next minute's 00
    turns_over = len(skips) or np.ptp(stamps) > 235_958  # at a minute's end, or at midnight
    if given.unit or dates.is_text:
        units = [given.unit or DATE]
    elif turns_over and stamps[-1] < 240_000 and (stamps % 100 < 60).all() and (abs(skips - 41) <= 1).all():
        units = [CLOCK_DIGITS]
    else:
        units = [*TIME, SERIAL]
    for unit in units:
        period = DAY if unit == CLOCK_DIGITS or "today" in words else dates.period
        clock = Clock(columns, unit, given.offset or (GPS_EPOCH if has_week else 0.0), fraction, period, name)
        if (has_week or (dates.is_text and "gpst" in words)) and "utc" not in words and not given.offset:
            clock = clock.later_by(-leap_seconds(np.median(entry.times(clock))))
        yield clock


def _period(times: Array) -> float:
    """Over many rows at a time, as stamps may be coarse or come in bursts."""
    stride = max(min(len(times) // 4, 500), 1)
    return float(np.median(np.diff(np.sort(times)[::stride]))) / stride if len(times) > 1 else 0.0


def _title(entry: Entry, clock: Clock) -> str:
    return f"the time {entry.table.label(clock.columns[0])} of {entry.table.name} in {clock.unit}"


def _doubt(entry: Entry, likeliest: Clock, text: str) -> AmbiguityError:
    entry.clock = likeliest
    return AmbiguityError(entry.quantity, text, "time")


def _check_rate(layout: Layout, clock: Clock, is_given: bool) -> None:
    """Also spreads the rows that share a coarse stamp."""
    gyro = layout["gyro"]
    title, named = _title(gyro, clock), clock.named_unit
    if not (period := _period(gyro.times(clock, is_spread=False))):
        raise _doubt(gyro, Clock(), f"{title} hardly ever changes")
    if not is_given and not _SHORTEST_PERIOD < period < _LONGEST_PERIOD:
        raise _doubt(gyro, clock, f"with {title}, the IMU's samples are {period:.3g} s apart")
    if not is_given and named not in ("", clock.unit):
        raise _doubt(
            gyro, clock, f"{title} fits the IMU's rate and the fixes' speed, but its name says {named}"
        )
    steps = np.diff(_side_by_side(gyro, clock, clock, is_spread=False)[0])
    if steps.any() and np.mean(steps == 0.0) > 0.4 and (tick := np.median(abs(steps[steps != 0.0]))) > _FINE:
        if tick > 1.5 or not gyro.table.spread(clock.columns[0 if clock.fraction == WEEK else -1]):
            raise _doubt(
                gyro,
                Clock(),
                f"{title} is too coarse: it moves by {tick:.3g} s, once in {tick / period:.0f} rows",
            )
        layout.warnings.append(f"The rows are spread evenly, as {title} moves in steps of {tick:.2g} s.")


def _side_by_side(entry: Entry, first: Clock, second: Clock, is_spread: bool = True) -> tuple[Array, Array]:
    """Both times of each row in which the quantity is new."""
    rows = unrepeated(entry.sample(*first.columns, *second.columns, is_spread=is_spread), -len(entry.columns))
    return first.seconds(rows), second.seconds(rows[:, len(first.columns) :])


def _steady(differences: Array) -> float | None:
    """Their median, if most are near it."""
    is_steady = len(differences) and np.ptp(np.percentile(differences, [10, 90])) < _SAME_CLOCK
    return round(float(np.median(differences)), 3) if is_steady else None


def _date_beside(entry: Entry) -> float | None:
    """What turns its clock into Unix time, if its rows have both."""
    for clock in clocks_of(replace(entry, clock=Clock())):
        times, unix = _side_by_side(entry, entry.clock, clock)
        is_set = (unix > _EARLIEST) & (unix < _LATEST)
        if not entry.table.dates(clock.columns[0]).doubtful and (date := _steady((unix - times)[is_set])):
            return date
    return None


def _ties(tables: list[Table]) -> Iterator[float]:
    """phyphox and FlySight keep the date in a table named `time`. phyphox's holds until the first pause."""
    for table in tables:
        for column in table.holding("time") if table.stem == "time" else ():
            entry = Entry("", table, (column,), (1.0,))
            for clock in clocks_of(entry):
                times, unix = _side_by_side(entry, Clock(entry.columns), clock)
                if is_unix(unix) and not is_unix(times):
                    yield _steady(unix - times) or float(unix[0] - times[0])


def _matching(entry: Entry, options: list[Clock], gyro: Entry, base: Clock, date: float) -> _Match | None:
    """`date` is what turns the IMU's time into Unix time, if a table of its own says so."""
    start, end = np.percentile(gyro.times(base), _SPAN)
    matches = []
    for clock in options:
        first, last = np.percentile(entry.times(clock), _SPAN)
        # Clocks may count from different epochs: midnight, the GPS week's start or 1980, and 1970.
        apart, shifts = start - first, [0.0, -date]
        if period := clock.period or base.period:
            shifts.append(round(apart / period) * period)
        if abs(apart) > GPS_EPOCH - WEEK and (_is_gps(clock) or _is_gps(base)):
            epoch = np.sign(apart) * (GPS_EPOCH - leap_seconds(max(start, first)))
            shifts.append(epoch + round((apart - epoch) / WEEK) * WEEK)
        shift = 0.0 if entry.clock.offset else min(shifts, key=lambda shift: abs(apart - shift))
        first, last = first + shift, last + shift
        overlap = (min(end, last) - max(start, first) + 1e-3) / (max(end, last) - min(start, first) + 1e-3)
        is_likely = entry.clock.unit or (clock.unit in (clock.named_unit or base.unit, DATE) and not shift)
        if overlap > (0.0 if is_likely else _SLIGHT):
            matches.append(_Match(clock.later_by(shift), overlap, shift))
    best = max((match.overlap for match in matches), default=0.0)
    matches = [match for match in matches if match.overlap > 0.5 * best]
    if entry.table is not gyro.table or entry.clock.columns:
        # Of two that overlap, the one with the same name as the IMU's is the same clock.
        label = gyro.table.labels[base.columns[0]]
        return min(
            matches, key=lambda match: entry.table.labels[match.clock.columns[0]] != label, default=None
        )
    for match in matches:
        if match.clock.columns == base.columns:
            break
        row, own = _side_by_side(entry, base, match.clock)
        # Columns of different lengths may lie side by side, and then a row is no instant.
        lag = _steady(own - row)
        if 1.5 * len(np.unique(own)) >= len(own) and (
            match.overlap > 0.5 if lag is None else abs(lag) < _SAME_CLOCK
        ):
            return match
    shared = base._replace(offset=entry.clock.offset or base.offset)
    return _Match(shared) if len(entry.times(base, is_spread=False)) else None


def _apart(entry: Entry, options: list[Clock], imu: Array) -> AmbiguityError:
    clock = min(options, key=lambda clock: abs(log(np.ptp(entry.times(clock)) / np.ptp(imu) + 1e-12)))
    times = entry.timed(clock)[:, 0]
    return _doubt(
        entry,
        clock.later_by(imu[0] - times[0]),
        f"the times of the {entry.quantity} ({times[0]:.3f} to {times[-1]:.3f} s) do not overlap the gyro's "
        f"({imu[0]:.3f} to {imu[-1]:.3f} s); the drafted time_offset is right only if they began together",
    )
