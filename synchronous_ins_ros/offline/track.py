"""Solutions as a table, a batch at a time, which is far cheaper than converting each alone."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, islice
from math import degrees, sqrt
from operator import attrgetter

import numpy as np

from ..navigation import Solution
from ..navigation.frames.conventions import to_euler
from ..navigation.solution import Uncertainty
from ..observer.vectors import Array, as_rows

BATCH = 512  # solutions


@dataclass(frozen=True)
class Track:
    """N solutions. Each array has N rows."""

    stamp: Array
    place: Array  # latitude, longitude, altitude
    position: Array
    velocity: Array
    euler_deg: Array
    sigmas: Array  # yaw in degrees; north, east and down in metres; degraded and coasting; tilt in degrees

    @classmethod
    def of(cls, solutions: Sequence[Solution]) -> "Track":
        position = as_rows([solution.position for solution in solutions])
        frame = solutions[0].frame
        runs = [(shared, len(list(run))) for shared, run in groupby([s.uncertainty for s in solutions])]
        return cls(
            np.array([solution.stamp for solution in solutions], dtype=np.int64),
            np.column_stack(frame.to_geodetic(*position.T)) * (1.0 if frame.is_on_earth else np.nan),
            position,
            as_rows([solution.velocity for solution in solutions]),
            np.degrees(to_euler(as_rows([solution.attitude for solution in solutions]))),
            np.repeat([_sigmas(shared) for shared, _ in runs], [count for _, count in runs], axis=0),
        )


def _sigmas(uncertainty: Uncertainty) -> tuple[float, ...]:
    position = (sqrt(abs(v)) for v in uncertainty.position_variances())
    flags = (uncertainty.is_degraded, uncertainty.is_coasting)
    return (degrees(uncertainty.yaw_sigma), *position, *flags, degrees(uncertainty.tilt_sigma))


def batches(solutions: Iterable[Solution]) -> Iterator[list[Solution]]:
    """Up to BATCH solutions at a time, all with one origin."""
    for _, run in groupby(solutions, key=attrgetter("frame")):
        while batch := list(islice(run, BATCH)):
            yield batch
