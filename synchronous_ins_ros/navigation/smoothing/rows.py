"""The forward solutions of a block of steps, and the smoothed ones that they become."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...observer.covariance import ATTITUDE, POSITION, VELOCITY, YAW
from ...observer.heading import UNIFORM_VARIANCE
from ...observer.smoother import PUBLISHED, STATE
from ...observer.vectors import Array, Matrix, as_array, as_rows
from ..frames.earth import LocalFrame
from ..solution import Solution, Uncertainty


class Corrections(NamedTuple):
    """Each has a row for each step."""

    times: Array  # its start and its end
    starts: Array  # what to add to the forward estimate at its start
    ends: Array
    covariances: Array


class Table(NamedTuple):
    """Rows, packed to be stored."""

    stamps: Array
    values: Array  # the time, position, velocity, attitude and rate
    counts: list[int]  # of each step's rows
    shared: Array  # for each step: the offset to base_link, the rate's variance, and the two flags
    widening: Array  # for each step: a factor on the covariance, nine variances to add before it, nine after


class Rows:
    def __init__(self, frame: LocalFrame) -> None:
        self.frame = frame
        self._steps: list[tuple[list[Solution], list[float], tuple[float, ...]]] = []

    def begin_step(self, factor: float, before: tuple[float, ...], after: tuple[float, ...]) -> None:
        self._steps.append(([], [], (factor, *before, *after)))

    def add(self, solution: Solution, time: float) -> None:
        solutions, times, _ = self._steps[-1]
        solutions.append(solution)
        times.append(time)

    def packed(self) -> Table | None:
        """None if there are none."""
        rows = [pair for solutions, times, _ in self._steps for pair in zip(solutions, times, strict=True)]
        if not rows:
            return None
        shared = [(solutions or rows[0])[0].uncertainty for solutions, _, _ in self._steps]
        return Table(
            np.array([solution.stamp for solution, _ in rows], dtype=np.int64),
            as_rows([(time, *s.position, *s.velocity, *s.attitude, *s.angular_rate) for s, time in rows]),
            [len(times) for _, times, _ in self._steps],
            as_rows([(*u.offset, u.rate_variance, u.is_degraded, u.is_coasting) for u in shared]),
            as_rows([widening for _, _, widening in self._steps]),
        )


def smoothed(table: Table, corrections: Corrections, frame: LocalFrame, to_imu: Matrix) -> Iterator[Solution]:
    """`to_imu` turns base_link's axes into the IMU's."""
    step, values = np.repeat(np.arange(len(table.counts)), table.counts), table.values
    start, end = corrections.times[step].T
    share = ((values[:, 0] - start) / np.maximum(end - start, 1e-9))[:, None]
    shifts = (1.0 - share) * corrections.starts[step] + share * corrections.ends[step]
    turns, offsets = _exponentials(shifts[:, ATTITUDE]), table.shared[step, :3]
    columns = (
        values[:, 1:4] + shifts[:, POSITION] + (turns @ offsets[:, :, None])[:, :, 0] - offsets,
        values[:, 4:7] + shifts[:, VELOCITY],
        (turns @ values[:, 7:16].reshape(-1, 3, 3)).reshape(-1, 9),
        values[:, 16:] - shifts[:, STATE:PUBLISHED] @ as_array(to_imu),
    )
    rows: list[Any] = list(
        zip(table.stamps.tolist(), *(map(tuple, c.tolist()) for c in columns), strict=True)
    )
    first = 0
    for count, covariance, (x, y, z, rate_variance, is_degraded, is_coasting) in zip(
        table.counts, _widened(corrections.covariances, table.widening), table.shared.tolist(), strict=True
    ):
        if count:
            _, _, velocity, attitude, _ = rows[first]
            flags = (bool(is_degraded), bool(is_coasting))
            uncertainty = Uncertainty(covariance, rate_variance, attitude, velocity, (x, y, z), *flags)
            for stamp, position, velocity, attitude, rate in rows[first : first + count]:
                yield Solution(stamp, position, velocity, attitude, rate, uncertainty, frame)
            first += count


def _widened(covariances: Array, widening: Array) -> Array:
    """By what the filter leaves out, and by what the residuals have shown."""
    levels, axes = np.linalg.eigh(covariances)  # rounding can leave one below zero
    result = (axes * abs(levels)[:, None]) @ axes.swapaxes(1, 2) * widening[:, :1, None]
    diagonal = np.arange(STATE)
    result[:, diagonal, diagonal] += widening[:, :1] * widening[:, 1:10] + widening[:, 10:]
    share = np.minimum(UNIFORM_VARIANCE / (result[:, YAW, YAW, None] + 1e-12), 1.0) ** 0.5
    result[:, YAW] *= share
    result[:, :, YAW] *= share
    return result


def _exponentials(turns: Array) -> Array:
    angles, skews = np.linalg.norm(turns, axis=1)[:, None, None], np.cross(np.eye(3), turns[:, None])
    return (
        np.eye(3)
        + np.sinc(angles / np.pi) * skews
        + 0.5 * np.sinc(angles / (2.0 * np.pi)) ** 2 * skews @ skews
    )
