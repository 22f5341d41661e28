"""Moves stamps where the motion clearly shows one of two common lags. Any other is left to the navigator."""

from collections.abc import Callable, Sequence

import numpy as np

from ....observer.vectors import Array
from .dates import leap_seconds
from .layout import Layout
from .motion import Travel, change, unrepeated
from .quantities import GNSS

_SPEED_LAGS = (0.0, *np.arange(3, 31) / 10.0)  # s; a smaller one does no harm
_SPAN = 8  # of the travel's steps, over which its velocity changes
_FEWEST = 40  # velocities that show a lag; twice as many where the IMU's axes are fitted too


def _clearest(misfit: Callable[[float], float], lags: Sequence[float]) -> float:
    """The first, unless another leaves under a third of its misfit."""
    return min(lags, key=lambda lag: misfit(lag) * (3.0 if lag else 1.0))


def remove_leap_seconds(layout: Layout, travel: Travel, rate: Array, force: Array) -> bool:
    """Whether the fixes were moved, as one clock is GPS time and the other UTC. The IMU may have any unit."""
    leap = leap_seconds(rate[0, 0]) or leap_seconds(np.inf)  # a log with no date is taken as recent
    before, after = travel.velocity[:-_SPAN], travel.velocity[_SPAN:]
    starts, ends = travel.time[:-_SPAN], travel.time[_SPAN:]
    keep = np.isfinite(before + after) & (starts - leap > rate[0, 0]) & (ends + leap < rate[-1, 0])
    if keep.sum() < 2 * _FEWEST:
        return False
    middle = (before + after)[keep]
    gained = (after - before)[keep] * np.exp(-1j * np.angle(middle))  # along the track and across it

    def misfit(lag: float) -> float:
        turn, push = (change(table, starts[keep] - lag, ends[keep] - lag) for table in (rate, force))
        terms = np.column_stack([turn * np.abs(middle)[:, None], push, np.ones(len(push))])
        return float(np.sum(np.abs(gained - terms @ np.linalg.lstsq(terms, gained, rcond=None)[0]) ** 2))

    if lag := _clearest(misfit, (0.0, leap, -leap)):
        for name in layout.keys() & GNSS:
            layout[name].clock = layout[name].clock.later_by(-lag)
        layout.warnings.append(
            f"By the motion, the receiver's stamps are {leap:.0f} s {'late' if lag > 0 else 'early'}, "
            "which is how far GPS time is from UTC. They are moved onto the IMU's clock."
        )
    return bool(lag)


def remove_speed_lag(layout: Layout, travel: Travel) -> None:
    """A phone smooths its speed and course, so they follow its positions by a second or so."""
    keep = np.isfinite(travel.velocity)
    if keep.sum() < _FEWEST or not (entry := layout.get("velocity") or layout.get("speed")):
        return
    table, course = unrepeated(entry.timed()), layout.get("course")
    values = entry.in_si(table[:, 1:])
    stated = np.interp(travel.time, table[:, 0], values @ (1.0, 1j)[: values.shape[1]])
    if course:
        table = unrepeated(course.timed(entry.clock))
        stated = stated * np.interp(travel.time, table[:, 0], np.exp(1j * course.in_si(table[:, 1])))

    def misfit(lag: float) -> float:
        return float(
            np.mean(np.abs(np.interp(travel.time + lag, travel.time, stated) - travel.velocity)[keep] ** 2)
        )

    if lag := _clearest(misfit, _SPEED_LAGS):
        entry.clock = entry.clock.later_by(-lag)
        layout.notes.append(
            f"{entry.quantity}: it follows the positions by {lag:.1f} s, as a phone's does, and is moved back"
        )
