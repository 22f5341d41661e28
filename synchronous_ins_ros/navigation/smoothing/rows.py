"""The forward solutions of a block of steps, and the smoothed ones that they become."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...observer.covariance import ATTITUDE, POSITION, VELOCITY
from ...observer.journal import CORE
from ...observer.stacks import applied, exponentials, transposed
from ...observer.vectors import Array, Matrix, as_array, as_rows
from ..estimation.inflation import widen
from ..frames.earth import LocalFrame
from ..solution import Solution, Uncertainty


class Corrections(NamedTuple):
    """Each has a row for each stretch."""

    shifts: Array  # what to add to the forward estimate at its start
    covariances: Array


@dataclass
class Stretch:
    """The solutions from one correction of the estimate to the next."""

    time: float
    frame: LocalFrame
    to_imu: Matrix  # turns base_link's axes into the IMU's
    widening: tuple[float, ...]  # a factor on the covariance, and nine variances to add after it
    as_given: dict[str, float]
    solutions: list[tuple[Solution, float]] = field(default_factory=list)  # each with its time


class Table(NamedTuple):
    """Rows, packed to be stored."""

    stamps: Array
    values: Array  # the time since the stretch began, the position, velocity, attitude and rate
    counts: list[int]  # of each stretch's rows
    shared: Array  # by stretch: the offset to base_link, the rate's variance, two flags and the widening


class Rows(NamedTuple):
    stretches: list[Stretch]

    def packed(self) -> Table | None:
        """None if there are none."""
        rows = [(s, time - stretch.time) for stretch in self.stretches for s, time in stretch.solutions]
        if not rows:
            return None
        shared = [((s.solutions or rows)[0][0].uncertainty, s.widening) for s in self.stretches]
        return Table(
            np.array([solution.stamp for solution, _ in rows], dtype=np.int64),
            as_rows([(time, *s.position, *s.velocity, *s.attitude, *s.angular_rate) for s, time in rows]),
            [len(stretch.solutions) for stretch in self.stretches],
            as_rows(
                [
                    (*u.offset, u.rate_variance, u.is_degraded, u.is_coasting, *widening)
                    for u, widening in shared
                ]
            ),
        )


def smoothed(table: Table, corrections: Corrections, frame: LocalFrame, to_imu: Matrix) -> Iterator[Solution]:
    """`to_imu` turns base_link's axes into the IMU's."""
    step = np.repeat(np.arange(len(table.counts)), table.counts)
    values = table.values
    shifts = corrections.shifts[step]
    shifts[:, POSITION] += shifts[:, VELOCITY] * values[:, :1]
    turns = exponentials(shifts[:, ATTITUDE])
    offsets = table.shared[step, :3]
    columns = (
        values[:, 1:4] + shifts[:, POSITION] + applied(turns, offsets) - offsets,
        values[:, 4:7] + shifts[:, VELOCITY],
        (turns @ values[:, 7:16].reshape(-1, 3, 3)).reshape(-1, 9),
        values[:, 16:] - shifts[:, CORE:] @ as_array(to_imu),
    )
    rows: list[Any] = list(
        zip(table.stamps.tolist(), *(map(tuple, c.tolist()) for c in columns), strict=True)
    )
    levels, axes = np.linalg.eigh(corrections.covariances)  # rounding can leave one below zero
    covariances = (axes * abs(levels)[:, None]) @ transposed(axes)
    first = 0
    for count, covariance, shared in zip(table.counts, covariances, table.shared.tolist(), strict=True):
        if count:
            x, y, z, rate_variance, is_degraded, is_coasting, factor, *added = shared
            widen(covariance, factor, added)
            _, _, velocity, attitude, _ = rows[first]
            flags = (bool(is_degraded), bool(is_coasting))
            uncertainty = Uncertainty(covariance, rate_variance, attitude, velocity, (x, y, z), *flags)
            for stamp, position, velocity, attitude, rate in rows[first : first + count]:
                yield Solution(stamp, position, velocity, attitude, rate, uncertainty, frame)
            first += count
