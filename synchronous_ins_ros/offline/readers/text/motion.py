"""What the vehicle's motion shows of a log's units. Each table has seconds in its first column."""

import numpy as np

from ....observer.vectors import Array

_METRES_IN_A_DEGREE = 111_195.0
_BASELINE = 4  # steps over which a velocity is measured
_MOVING = 1.0  # m in half a baseline
_SPOT = 20.0  # m, within which the fixes wander at rest
_TURN_STEPS, _LEAST_TURN = 6, 0.15  # a turn is measured over this many steps, and counts from this many rad
_FEWEST = 6  # velocities or turns that show anything


def interpolated(table: Array, times: Array) -> Array:
    return np.column_stack([np.interp(times, table[:, 0], column) for column in table[:, 1:].T])


def unrepeated(table: Array, first: int = 1) -> Array:
    """Without the rows that only hold the values of the one before. The values start at column `first`."""
    return table[np.diff(table[:, first:], axis=0, prepend=np.inf).any(axis=1)]


def change(table: Array, starts: Array, ends: Array) -> Array:
    """The integral of its values over each span."""
    steps = np.diff(table[:, :1], axis=0) * (table[1:, 1:] + table[:-1, 1:]) / 2.0
    total = np.column_stack([table[:, 0], np.vstack([0.0 * table[:1, 1:], steps.cumsum(axis=0)])])
    return interpolated(total, ends) - interpolated(total, starts)


def _grid(start: float, end: float, step: float) -> Array:
    return np.arange(start, min(end, start + 100_000 * step), step)


def pace_of(places: Array) -> tuple[float, float]:
    """The fixes' usual speed while they move, or 0 if they stay in one spot, and the time between them."""
    if len(places) <= _FEWEST:
        return 0.0, 1.0
    north, east = places[:, 1:].T * _METRES_IN_A_DEGREE
    path = north + 1j * east * np.cos(np.radians(places[0, 1]))
    stride = len(places) // 100 + 1
    speeds = np.abs(np.diff(path[::stride])) / np.diff(places[::stride, 0])
    moves = np.percentile(np.abs(path - np.median(path)), 90) > _SPOT
    return np.percentile(speeds, 80) if moves else 0.0, np.median(np.diff(places[:, 0]))


class Travel:
    """The velocity that the fixes' positions show, as north + i east. It is NaN at rest and in gaps."""

    def __init__(self, places: Array, start: float, end: float, step: float) -> None:
        """`places` has the latitude and longitude of each new fix, in degrees. `step` is in seconds."""
        places = places if len(places) else np.zeros((1, 3))
        half = _BASELINE * step / 2.0
        self.time = time = _grid(max(start, places[0, 0]) + half, min(end, places[-1, 0]) - half, step)
        north, east = (interpolated(places, time + half) - interpolated(places, time - half)).T
        east *= np.cos(np.radians(interpolated(places, time)[:, 0]))
        velocity = (north + 1j * east) * _METRES_IN_A_DEGREE / (2.0 * half)
        after = np.searchsorted(places[:, 0], time + half).clip(max=len(places) - 1)
        before = (np.searchsorted(places[:, 0], time - half) - 1).clip(0)
        is_known = (places[after, 0] - places[before, 0] < 6.0 * half) & (np.abs(velocity) * half > _MOVING)
        # The fixes' own noise passes for motion at rest, but does not keep one direction.
        is_known &= (velocity * np.roll(velocity, 3).conj()).real > 0.5 * np.abs(velocity) ** 2
        self.velocity = np.where(is_known, velocity, np.nan)
        self.moves = is_known.sum() >= max(_FEWEST, 0.05 * len(time))

    def beside(self, table: Array) -> tuple[Array, Array]:
        """The faster half of the velocities, and the table's nearest rows; none if that shows too little."""
        if not len(table):
            return self.velocity[:0], table
        nearest = np.interp(self.time, table[:, 0], np.arange(len(table))).round().astype(int)
        keep = np.isfinite(self.velocity) & (np.abs(table[nearest, 0] - self.time) < 1.0)
        if not self.moves or keep.sum() < _FEWEST:
            return self.velocity[:0], table
        keep[keep] = np.abs(self.velocity[keep]) >= np.median(np.abs(self.velocity[keep]))
        return self.velocity[keep], table[nearest[keep], 1:]

    def turn_ratio(self, rate: Array, force: Array) -> float | None:
        """The gyro's turn about the vertical for each radian that the course turns, if they go together."""
        starts, ends = self.time[:-_TURN_STEPS], self.time[_TURN_STEPS:]
        steps = -np.angle(self.velocity[1:] * self.velocity[:-1].conj())  # to the left, as the gyro counts
        if len(starts) < _FEWEST:
            return None
        course = np.convolve(steps, np.ones(_TURN_STEPS), "valid")
        keep = np.abs(np.nan_to_num(course)) > _LEAST_TURN
        if keep.sum() < _FEWEST:
            return None
        # The course's noise falls with the speed, so the clearest turns are large and fast.
        speed = np.abs(self.velocity)
        clarity = (np.abs(course) * np.minimum(speed[:-_TURN_STEPS], speed[_TURN_STEPS:]))[keep]
        keep[keep] = clarity >= np.median(clarity)
        up = change(force, starts[keep], ends[keep])
        turns = (change(rate, starts[keep], ends[keep]) * up).sum(axis=1) / (
            np.linalg.norm(up, axis=1) + 1e-30
        )
        ratios = turns / course[keep]
        ratio = float(np.median(ratios))
        return ratio if np.mean(np.abs(ratios - ratio) < 0.4 * abs(ratio)) > 0.7 else None


def field_ratio(rate: Array, field: Array, step: float) -> float | None:
    """The gyro's turn for each radian that the magnetic field turns: ΔB = (B − hard iron) × θ."""
    field = unrepeated(field)
    time = _grid(max(rate[0, 0], field[0, 0]), min(rate[-1, 0], field[-1, 0]), step)
    if len(time) < 2 * _FEWEST:
        return None
    turns, fields = change(rate, time[:-1], time[1:]), interpolated(field, time)
    middles = (fields[1:] + fields[:-1]) / 2.0 - fields.mean(axis=0)
    steps = [np.diff(fields, axis=0), *(np.cross(vector, turns) for vector in (middles, *np.eye(3)))]
    totals = np.cumsum(steps, axis=1)  # over several steps, a change is larger than the noise
    sums = (totals[:, _TURN_STEPS:] - totals[:, :-_TURN_STEPS]).reshape(len(steps), -1)
    changes, terms = sums[0], sums[1:].T
    fit, without = (np.linalg.lstsq(a, changes, rcond=None)[0] for a in (terms, terms[:, 1:]))
    misfit, misfit_without = changes - terms @ fit, changes - terms[:, 1:] @ without
    return 1.0 / fit.item(0) if misfit @ misfit < 0.5 * misfit_without @ misfit_without else None
