"""Solutions as arrays, a batch at a time, which is far cheaper than converting each alone."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, islice
from operator import attrgetter

import numpy as np

from ..navigation import Solution
from ..navigation.frames.earth import LocalFrame
from ..navigation.frames.mounting import Pose
from ..observer.vectors import Array, as_array, as_rows

BATCH = 512  # solutions
HOLE = 0.5  # s without a row, which is a break in the track
_CLOCK_SET = 120.0  # s; the navigator counts no time for a longer leap of the stamps
_BY_ROW = ("microseconds", "elapsed", "position", "velocity", "attitude", "angular_rate", "shared")


def to_microseconds(stamps: Array) -> Array:
    return (stamps + 500) // 1000


@dataclass(frozen=True)
class States:
    """N solutions with one origin, as FRD in NED."""

    frame: LocalFrame
    microseconds: Array  # Unix time, as the outputs give it
    elapsed: Array  # s from the log's first IMU sample, as the findings count them
    position: Array
    velocity: Array
    attitude: Array  # N×3×3
    angular_rate: Array
    shared: Array  # each one's index in the two below, as neighbours share an uncertainty
    covariances: Array  # M×6×6: position, then small rotations about north, east and down
    flags: Array  # M×2: degraded and coasting

    @classmethod
    def of(cls, solutions: Sequence[Solution], before: "States | float" = 0.0) -> "States":
        """`before` is the batch before, or the first solution's elapsed time."""
        times = to_microseconds(np.array([solution.stamp for solution in solutions], dtype=np.int64))
        last, elapsed = (
            (before.microseconds[-1], before.elapsed[-1])
            if isinstance(before, States)
            else (times[0], before)
        )
        steps = np.diff(times, prepend=last) * 1e-6
        runs = [list(run) for _, run in groupby(solutions, attrgetter("uncertainty"))]
        return cls(
            solutions[0].frame,
            times,
            elapsed + np.cumsum(np.where((steps > -HOLE) & (steps <= _CLOCK_SET), steps, 0.0)),
            as_rows([solution.position for solution in solutions]),
            as_rows([solution.velocity for solution in solutions]),
            as_rows([solution.attitude for solution in solutions]).reshape(-1, 3, 3),
            as_rows([solution.angular_rate for solution in solutions]),
            np.repeat(np.arange(len(runs)), [len(run) for run in runs]),
            np.array([run[0].pose_covariance for run in runs]),
            np.array([(run[0].uncertainty.is_degraded, run[0].uncertainty.is_coasting) for run in runs]),
        )

    def __len__(self) -> int:
        return len(self.microseconds)

    def rows(self, which: Array | slice) -> "States":
        return replace(self, **{name: getattr(self, name)[which] for name in _BY_ROW})

    def followed_by(self, later: "States") -> "States":
        later = replace(later, shared=later.shared + len(self.covariances))
        names = (*_BY_ROW, "covariances", "flags")
        return States(self.frame, *(np.concatenate([getattr(self, n), getattr(later, n)]) for n in names))

    def between(self, before: Array, microseconds: Array) -> "States":
        """At times that each lie from the row `before` to the next."""
        first, second = self.rows(before), self.rows(before + 1)
        step = np.maximum(second.microseconds - first.microseconds, 1)
        share = (microseconds - first.microseconds) / step

        def blend(start: Array, end: Array) -> Array:
            return start + ((end - start).T * share).T

        # The chord cuts the corner, by s (1 − s) a dt² / 2.
        bulge = (first.velocity - second.velocity) * (0.5e-6 * step * share * (1.0 - share))[:, None]
        left, _, right = np.linalg.svd(blend(first.attitude, second.attitude))
        return States(
            self.frame,
            microseconds,
            blend(first.elapsed, second.elapsed),
            blend(first.position, second.position) + bulge,
            blend(first.velocity, second.velocity),
            left @ right,  # the nearest rotation
            blend(first.angular_rate, second.angular_rate),
            np.arange(len(before)),
            blend(self.covariances[first.shared], self.covariances[second.shared]),
            self.flags[first.shared] | self.flags[second.shared],
        )

    def moved_to(self, sensor: Pose) -> "States":
        """The states of a frame that has that pose in the body: p + R l, and v + R (ω × l)."""
        if sensor == Pose():
            return self
        lever, turn = self.attitude @ sensor.translation, as_array(sensor.rotation)
        swing = np.einsum("nij,nj->ni", self.attitude, np.cross(self.angular_rate, sensor.translation))
        jacobian = np.tile(np.eye(6), (len(self), 1, 1))
        jacobian[:, :3, 3:] = np.cross(lever[:, None], np.eye(3))  # a turn ε moves it by ε × R l
        return replace(
            self,
            position=self.position + lever,
            velocity=self.velocity + swing,
            attitude=self.attitude @ turn,
            angular_rate=self.angular_rate @ turn,
            shared=np.arange(len(self)),
            covariances=jacobian @ self.covariances[self.shared] @ jacobian.swapaxes(1, 2),
            flags=self.flags[self.shared],
        )


def batches(solutions: Iterable[Solution]) -> Iterator[list[Solution]]:
    """Up to BATCH solutions at a time, all with one origin."""
    for _, run in groupby(solutions, key=attrgetter("frame")):
        while batch := list(islice(run, BATCH)):
            yield batch


class Thinning:
    """Keeps the first row in each period, from one batch to the next."""

    def __init__(self, period: float) -> None:
        self._period, self._slot = max(round(period * 1e6), 1), -1

    def __call__(self, states: States) -> States:
        slots = states.microseconds // self._period
        is_new = np.diff(slots, prepend=self._slot) != 0
        self._slot = slots[-1]
        return states.rows(is_new)


def interpolated(track: Iterable[States], microseconds: Array) -> Iterator[tuple[Array, States]]:
    """Yields indices of the times, and the states at them. A time outside the track or in a break has none.

    If the track passes a time twice, as that of a looped bag does, the first counts.
    """
    order = np.argsort(microseconds, kind="stable")
    wanted, is_open, last = microseconds[order], np.ones(len(order), bool), None
    for batch in track:
        states = last.followed_by(batch) if last and last.frame.origin == batch.frame.origin else batch
        last = batch.rows(slice(-1, None))
        starts, ends = states.microseconds[:-1], states.microseconds[1:]
        lowest = np.searchsorted(wanted, starts)
        is_unbroken = (starts <= ends) & (ends - starts <= HOLE * 1e6)
        counts = np.where(is_unbroken, np.searchsorted(wanted, ends, "right") - lowest, 0)
        # Each step's row, once for each time in it, beside that time's place in `wanted`.
        rows = np.repeat(np.arange(len(counts)), counts)
        places = np.arange(len(rows)) + (lowest - np.cumsum(counts) + counts)[rows]
        places, first = np.unique(places, return_index=True)
        rows, places = rows[first][is_open[places]], places[is_open[places]]
        is_open[places] = False
        if len(places):
            yield order[places], states.between(rows, wanted[places])
