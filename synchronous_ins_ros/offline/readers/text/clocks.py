"""Chooses each quantity's column of times and its unit, so that all of them are on the IMU's clock."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ....observer.vectors import Array
from .dates import DAY_FIRST
from .layout import DATE, AmbiguityError, Clock, Entry, Layout
from .names import owner_of, unit_in
from .quantities import CLOCK_DIGITS, IMU, QUANTITIES, TIME

UNIX = (6e8, 2.0**31)  # s: from 1989 to the last ROS stamp
_PERIODS = (4e-4, 0.4)  # s between an IMU's samples; a range of 1,000, so that one unit fits
_FINE = 0.03  # s; the navigator copes with a burst of samples that share so short a tick
_SAME_CLOCK = 2.0  # s by which two stamps in one row may differ


def choose_clocks(layout: Layout) -> None:
    """Raises AmbiguityError."""
    gyro = layout.entries["gyro"]
    others = [name for name in layout.entries if name != "gyro" and not QUANTITIES[name].leaders]
    clocks = [_with_unit(layout, gyro, clock) for clock in _clocks(layout, "gyro")]
    clocks.sort(key=lambda clock: _merit(layout, gyro, clock))
    if not clocks:
        raise _no_clock(layout, "gyro")
    options = [{"gyro": base} | {name: _matching(layout, name, base) for name in others} for base in clocks]
    needed = [name for name in others if name in (*IMU, "position")]
    chosen = next((option for option in options if all(option[name] for name in needed)), options[0])
    for name, clock in chosen.items():
        if clock:
            layout.entries[name].clock = clock
    _check_rate(layout, gyro)
    for name, clock in chosen.items():
        if not clock and name in needed:
            raise _apart(layout, name)
        if not clock:
            layout.drop(name, "none of its times overlaps the IMU's")
    for name in [name for name in chosen if name in layout.entries]:
        entry = layout.entries[name]
        if text := _doubtful_date(layout, entry, entry.clock):
            entry.clock = replace(entry.clock, unit=DAY_FIRST)
            raise AmbiguityError(
                name, f"the date {text} in {entry.table.name} may have the day or the month first"
            )


def date_offset(layout: Layout) -> float | None:
    """What turns the IMU's time into Unix time, if it is that, or if some row has both."""
    if _is_unix(layout.timed(layout.entries["gyro"])[:, 0]):
        return 0.0
    for name in ("position", "gyro"):
        entry = layout.entries[name]
        for clock in _named_clocks(layout, entry):
            for unit in () if _doubtful_date(layout, entry, clock) else _units(layout, entry, clock):
                own, other = _side_by_side(layout, entry, entry.clock, replace(clock, unit=unit))
                if _is_unix(other) and np.ptp(np.percentile(other - own, [10, 90])) < _SAME_CLOCK:
                    return round(float(np.median(other - own)), 3)
    return None


def _is_unix(times: Array) -> bool:
    return len(times) > 0 and UNIX[0] < np.median(times) < UNIX[1]


def _doubtful_date(layout: Layout, entry: Entry, clock: Clock) -> str:
    return layout.values(entry.table).dates[clock.columns[0]].doubtful


def _times(layout: Layout, entry: Entry, clock: Clock) -> Array:
    """Of the rows that have the quantity, as the file orders them."""
    rows = layout.values(entry.table).sample([*clock.columns, *entry.columns])
    return clock.seconds(rows[:, : len(clock.columns)])


def _named_clocks(layout: Layout, entry: Entry) -> list[Clock]:
    """A date goes with a time of day, and whole seconds go with the fraction beside them."""
    values, table = layout.values(entry.table), entry.table
    columns = sorted(values.dates)
    clocks = []
    for column in columns:
        dates, unit = values.dates[column], unit_in(table.labels[column], TIME)
        if dates.has_date and not dates.has_time:
            hours = [c for c in columns if values.dates[c].has_time and not values.dates[c].has_date]
            clocks += [Clock((column, c)) for c in hours]
            continue
        for other in {column - 1, column + 1}.intersection(columns):
            fraction = TIME.get(unit_in(table.labels[other], TIME), 1.0)
            if unit in ("", "s") and fraction < 1.0 and len(rows := values.sample([column, other])):
                is_fraction = rows[:, 1].max() * fraction < 1.0 and (np.diff(rows[:, 1]) < 0).any()
                if is_fraction and not (rows[:, 0] % 1.0).any():
                    clocks.append(Clock((column, other), "s", fraction=fraction))
        clocks.append(Clock((column,)))
    return clocks


def _clocks(layout: Layout, quantity: str) -> list[Clock]:
    """Those that it may be on: its own sensor's first, and then the nearest to its left."""
    entry = layout.entries[quantity]
    given, labels = entry.clock, entry.table.labels
    if given.columns:
        is_text = layout.values(entry.table).dates[given.columns[-1]].has_time
        fraction = 1.0 if is_text else TIME[unit_in(labels[given.columns[-1]], TIME) or "ns"]
        return [replace(given, fraction=fraction)] if len(_times(layout, entry, given)) > 1 else []

    def runs(clock: Clock) -> bool:  # one way, as a temperature named T does not
        steps = np.sign(np.diff(_times(layout, entry, clock)))
        return not len(steps) or abs(steps.sum()) > 0.6 * np.abs(steps).sum()

    def distance(clock: Clock) -> tuple[int, bool, int]:
        owner, column = owner_of(labels[clock.columns[0]]), clock.columns[0]
        own = {"velocity": "position", "speed": "position"}.get(quantity, quantity)
        is_own = owner == own or (owner == "imu" and quantity in (*IMU, "magnetometer"))
        is_repeated = labels.count(labels[column]) > 1
        apart = entry.columns[0] - column if is_repeated else 0
        return 0 if is_own else 2 if owner else 1, apart < 0, abs(apart)

    named = [c for c in _named_clocks(layout, entry) if len(_times(layout, entry, c))]
    clocks = list(filter(runs, named)) or [c for c in named if len(labels[c.columns[0]]) > 1]
    return [replace(c, unit=given.unit or c.unit, offset=given.offset) for c in sorted(clocks, key=distance)]


def _units(layout: Layout, entry: Entry, clock: Clock) -> list[str]:
    dates = layout.values(entry.table).dates[clock.columns[0]]
    if clock.unit or dates.has_date or dates.has_time:
        return [clock.unit or DATE]
    times = np.unique(_times(layout, entry, replace(clock, offset=0.0)))
    skips = np.diff(times)[np.diff(times // 100) != 0]  # from second 59 to the next minute's 00
    if len(skips) and times[-1] < 240_000 and (times % 100 < 60).all() and (abs(skips - 41.0) <= 1.0).all():
        return [CLOCK_DIGITS]
    named = unit_in(entry.table.labels[clock.columns[0]], TIME)
    return [named] if named else list(TIME)


def _period(times: Array) -> float:
    """Over many rows at a time, as stamps may be coarse or come in bursts."""
    stride = max(min(len(times) // 4, 500), 1)
    return float(np.median(np.diff(np.sort(times)[::stride]))) / stride if len(times) > 1 else 0.0


def _with_unit(layout: Layout, entry: Entry, clock: Clock) -> Clock:
    def misfit(option: Clock) -> tuple[bool, bool]:
        times = _times(layout, entry, replace(option, offset=0.0))
        period = _period(times)
        return not (_is_unix(times) and 1e-4 < period < 2.0), not _PERIODS[0] < period <= _PERIODS[1]

    return min((replace(clock, unit=unit) for unit in _units(layout, entry, clock)), key=misfit)


def _merit(layout: Layout, entry: Entry, clock: Clock) -> tuple[bool, ...]:
    """The sensor's own even stamps are better than a coarse date, or than the times of arrival."""
    times = _times(layout, entry, clock)
    period = _period(times)
    is_even = period > 0.0 and np.percentile(abs(abs(np.diff(times)) - period), 75) < 0.3 * period
    is_coarse = 2 * len(np.unique(times)) < len(times)
    is_foreign = owner_of(entry.table.labels[clock.columns[0]]) not in ("", "imu", "gyro")
    return is_coarse, not is_even, is_foreign, bool(_doubtful_date(layout, entry, clock)), not _is_unix(times)


def _check_rate(layout: Layout, gyro: Entry) -> None:
    times = _times(layout, gyro, gyro.clock)
    period, distinct = _period(times), np.unique(times)
    where = f"{gyro.table.label(gyro.clock.columns[0])} of {gyro.table.name}"
    if len(distinct) < 2:
        raise AmbiguityError("gyro", f"the time {where} never changes")
    if not 2e-5 < period < 2.0:
        raise AmbiguityError(
            "gyro", f"with {where} in {gyro.clock.unit}, the IMU's samples are {period:.3g} s apart"
        )
    stamps, tick = _side_by_side(layout, gyro, gyro.clock, gyro.clock)[0], float(np.median(np.diff(distinct)))
    if tick > _FINE and len(stamps) > 1 and np.mean(np.diff(stamps) == 0.0) > 0.4:
        if tick < 1.5 and layout.values(gyro.table).spread(gyro.clock.columns[-1]):
            layout.warnings.append(
                f"The time {where} moves in steps of {tick:.2g} s, so its rows are spread evenly."
            )
            return
        raise AmbiguityError(
            "gyro",
            f"the time {where} is too coarse: it moves by {tick:.3g} s, once in {tick / period:.0f} rows",
        )


def _side_by_side(layout: Layout, entry: Entry, first: Clock, second: Clock) -> tuple[Array, Array]:
    """Both times of each row in which the quantity is new."""
    rows = layout.values(entry.table).sample([*first.columns, *second.columns, *entry.columns])
    split, end = len(first.columns), len(first.columns) + len(second.columns)
    rows = rows[np.diff(rows[:, end:], axis=0, prepend=np.inf).any(axis=1)]
    return first.seconds(rows[:, :split]), second.seconds(rows[:, split:end])


def _overlap(first: Array, second: Array) -> float:
    """The share of their joint span that both cover, leaving out stray stamps."""
    (a, b), (c, d) = (np.sort(t)[[len(t) // 50, -1 - len(t) // 50]] for t in (first, second))
    return float((min(b, d) - max(a, c) + 1e-3) / (max(b, d) - min(a, c) + 1e-3))


def _options(layout: Layout, quantity: str, span: Array, unit: str) -> Iterator[tuple[Clock, float]]:
    """Each of its clocks, in the unit with which it best overlaps the IMU's times, which are in `unit`."""
    entry = layout.entries[quantity]

    def overlap(clock: Clock, is_stated: bool) -> float:
        """In too small a unit, any times shrink to an instant that may lie within the IMU's."""
        times = _times(layout, entry, clock)
        share, is_instant = _overlap(times, span), len(times) > 1 and _period(np.unique(times)) < 1e-4
        return share if is_stated or (not is_instant and (share > 0.02 or clock.unit == unit)) else -1.0

    for clock in _clocks(layout, quantity):
        options = [replace(clock, unit=name) for name in _units(layout, entry, clock)]
        yield max(
            ((option, overlap(option, len(options) == 1)) for option in options), key=lambda pair: pair[1]
        )


def _matching(layout: Layout, quantity: str, base: Clock) -> Clock | None:
    entry, gyro = layout.entries[quantity], layout.entries["gyro"]
    options = list(_options(layout, quantity, _times(layout, gyro, base), base.unit))
    if entry.table is not gyro.table or entry.clock.columns:
        best = max((overlap for _, overlap in options), default=0.0)
        # Of two that overlap, the one with the same name as the IMU's is the same clock.
        label = gyro.table.labels[base.columns[0]]
        options.sort(key=lambda option: entry.table.labels[option[0].columns[0]] != label)
        return next((clock for clock, overlap in options if overlap > max(0.5 * best, 0.0)), None)
    for clock, overlap in options:
        if clock.columns == base.columns:
            return replace(base, offset=entry.clock.offset or base.offset)
        row, own = _side_by_side(layout, entry, base, clock)
        if 1.5 * len(np.unique(own)) < len(own):  # too coarse
            continue
        # Columns of different lengths may lie side by side, and then a row is no instant.
        is_instant = len(row) > 0 and np.ptp(np.percentile(own - row, [10, 90])) < _SAME_CLOCK
        if abs(np.median(own - row)) < _SAME_CLOCK if is_instant else overlap > 0.5:
            return clock
    return None


def _no_clock(layout: Layout, quantity: str) -> AmbiguityError:
    return AmbiguityError(quantity, f"no column of times was recognised for {layout.title(quantity)}")


def _apart(layout: Layout, quantity: str) -> AmbiguityError:
    entry, imu = layout.entries[quantity], layout.timed(layout.entries["gyro"])[:, 0]
    if not (clocks := _clocks(layout, quantity)):
        return _no_clock(layout, quantity)
    options = [replace(clocks[0], unit=unit) for unit in _units(layout, entry, clocks[0])]
    clock = min(options, key=lambda c: abs(np.log(np.ptp(_times(layout, entry, c)) / np.ptp(imu) + 1e-12)))
    times = _times(layout, entry, clock)
    entry.clock = replace(clock, offset=clock.offset + imu[0] - times.min())
    return AmbiguityError(
        quantity,
        f"the times of the {quantity} ({times.min():.3f} to {times.max():.3f} s) do not overlap the gyro's "
        f"({imu[0]:.3f} to {imu[-1]:.3f} s); the drafted time_offset is right only if they began together",
    )
