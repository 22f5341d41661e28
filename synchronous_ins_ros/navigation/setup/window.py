"""A stretch of the past as the fit takes it: the IMU in equal blocks, and other readings by the span."""

from collections.abc import Generator
from dataclasses import dataclass
from math import ceil
from typing import NamedTuple, TypeVar

import numpy as np

from ...observer.stacks import interpolated, running_sum
from ...observer.vectors import Array
from ..past import INPUTS, MOVING, NOISES

T = TypeVar("T")
Work = Generator[None, None, T]  # it pauses after each step of about half a millisecond

_MOST_SPANS = 48
_SHORTEST_SPAN = 0.4  # s
_MOST_BLOCKS = 8  # in a span
_SHORTEST_BLOCK = 0.1  # s
_FEWEST_FIXES = 4  # each in a span of its own


class Given(NamedTuple):
    """What is said, or already known, of the vehicle. Vectors are in the IMU's axes."""

    mounting: Array  # base_link's axes, as columns
    axle: Array  # base_link's place
    antenna: Array
    delay: float  # s, of the fixes
    wheel_delay: float
    biases: Array  # the gyro's, then the accelerometer's
    bias_sigmas: Array
    gravity: float


class Readings:
    """One input's rows. Each span has their mean, so no reading is lost, and none costs a step."""

    def __init__(self, rows: Array, span_length: float, spans: int, delay: float) -> None:
        """The rows' times are from the start of the window."""
        places = (rows[:, 0] - delay) / span_length
        is_inside = (places >= 0.0) & (places < spans)
        self.rows = rows[is_inside]
        self._spans = places[is_inside].astype(int)
        self.counts = np.bincount(self._spans, minlength=spans)
        self._shares = 1.0 / self.counts[self._spans]
        sums = [np.bincount(self._spans, column * self._shares, spans) for column in self.rows.T]
        self.means = np.column_stack(sums)

    def one_in_each_span(self) -> Array:
        return self.rows[np.diff(self._spans, prepend=-1) > 0]

    def weights(self, delay: float, dt: float, blocks: int) -> Array:
        """Spans × blocks: they take values at the blocks' middles to means over the readings' epochs."""
        places = (self.rows[:, 0] - delay) / dt - 0.5
        before = np.clip(places.astype(int), 0, blocks - 2)
        later = (places - before) * self._shares
        cells = self._spans * blocks + before
        size = len(self.counts) * blocks
        weights = np.bincount(cells, self._shares - later, size) + np.bincount(cells + 1, later, size)
        return weights.reshape(-1, blocks)


@dataclass
class Window:
    given: Given
    end: float  # on the navigator's clock
    dt: float  # s in a block
    times: Array  # of the blocks' middles, from the start
    rate: Array  # less the given bias
    force: Array
    noises: Array  # the densities that the gyro and the accelerometer show
    motion: float  # s for which the vehicle may have moved
    origin: Array  # from which the fixes are measured
    fixes: Readings
    velocities: Readings
    wheels: Readings  # without any, the word that the vehicle moves along its x axis alone
    has_wheels: bool

    @property
    def spans(self) -> int:
        return len(self.fixes.counts)

    @property
    def duration(self) -> float:
        return self.dt * len(self.times)

    def by_span(self, values: Array) -> Array:
        """The means of values that are given for each block."""
        return values.reshape(self.spans, -1, *values.shape[1:]).mean(axis=1)


def window_of(imu: Array, fixes: Array, velocities: Array, wheels: Array, given: Given) -> Window | None:
    """From rows of the past. None if they are too few."""
    if min(len(imu), len(fixes)) < _FEWEST_FIXES:
        return None
    start = imu[0, 0]
    end = imu[-1, 0]
    spans = min(ceil((end - start) / _SHORTEST_SPAN), _MOST_SPANS)
    span_length = (end - start) / spans
    blocks = spans * min(2 * round(0.5 * span_length / _SHORTEST_BLOCK), _MOST_BLOCKS)
    edges, dt = np.linspace(start, end, max(blocks, 2 * spans) + 1, retstep=True)

    def block_means(values: Array) -> Array:
        integral = running_sum(values[1:] * np.diff(imu[:, :1], axis=0))
        return np.diff(interpolated(edges, imu[:, 0], integral), axis=0) / dt

    def readings(rows: Array, origin: Array, delay: float) -> Readings:
        offsets = np.zeros(rows.shape[1])
        offsets[:4] = (start, *origin)
        return Readings(rows - offsets, span_length, spans, delay)

    inputs = block_means(imu[:, INPUTS]) - given.biases
    times = edges[1:] - 0.5 * dt
    has_wheels = len(wheels) >= _FEWEST_FIXES
    if not has_wheels:
        wheels = np.column_stack([times + given.wheel_delay, np.zeros((len(times), 3))])
    origin = fixes[0, 1:4].copy()
    window = Window(
        given,
        end,
        dt,
        times - start,
        inputs[:, :3],
        inputs[:, 3:],
        np.sqrt(abs(block_means(imu[:, NOISES] ** 2))),
        imu[:, MOVING].mean() * (end - start),
        origin,
        readings(fixes, origin, given.delay),
        readings(velocities, np.zeros(3), given.delay),
        readings(wheels, np.zeros(3), given.wheel_delay),
        has_wheels,
    )
    return window if np.count_nonzero(window.fixes.counts) >= _FEWEST_FIXES else None
