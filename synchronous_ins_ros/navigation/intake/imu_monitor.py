"""Statistics of the raw IMU, a quarter of a second at a time: what it reads, and how much it shakes."""

from collections import deque
from functools import lru_cache
from math import comb, tau
from typing import Any, NamedTuple

import numpy as np

from ...observer.vectors import ZERO, Array, Vector, as_rows, as_vector
from .rest import Rest

BLOCK_DURATION = 0.25  # s
BRISK_TURN = 0.5  # rad/s
MOST_SAMPLES = 1000  # in a block
_FEWEST_SAMPLES = 4
_PARTS = 3
_BLOCKS_KEPT = 8
_NOISE_BLOCKS = 4
_CYCLES = (3, 6)  # in a block: 12 and 24 Hz, above the motion. One engine's tones seldom fill both
# An accelerometer folds this share of a tone's power down to 0 Hz: when it is gentle, and when it is violent.
_GENTLE = 0.25
_VIOLENT = 0.6
_VIOLENCE = 6.0**2  # m²/s⁴
_SHAKEN = 0.06  # rad/√s; the tilt is then lost between two fixes
_ROUGH = 0.05  # of the samples' variance
_KNOCK = 4.0  # s for which one knock may raise the noise
_BY_CHANCE = 2.0  # times too little: what so short a look at one band may show of white noise

Sample = tuple[float, ...]  # the angular rate, then the specific force


class Block(NamedTuple):
    """Each array has six elements: the gyro's axes, then the accelerometer's."""

    duration: float
    mean: Array
    variance: Array
    size: int  # how many samples it has
    is_rough: bool  # from sample to sample, on every axis, as no smooth motion is
    parts: Array  # the means of its thirds


@lru_cache(maxsize=16)
def _weights_of_parts(count: int) -> Array:
    """A sample on the border of two parts is shared between them."""
    covered = np.clip(np.linspace(0.0, count, _PARTS + 1)[:, None] - np.arange(count), 0.0, 1.0)
    return np.diff(covered, axis=0) * (_PARTS / count)


@lru_cache(maxsize=16)
def _bands(count: int) -> Array:
    """For each band, a cosine and a sine under a Hann window. Their squares sum to a white variance."""
    phase = tau * (np.arange(count) + 0.5) / count
    bands = np.array([wave(cycles * phase) for cycles in _CYCLES for wave in (np.cos, np.sin)])
    window = 1.0 - np.cos(phase)
    return bands * window / np.linalg.norm(window)


class ImuMonitor:
    def __init__(self) -> None:
        self.samples: list[tuple[float, ...]] = []  # the stepper appends, and closes the block
        self.blocks: deque[Block] = deque(maxlen=_BLOCKS_KEPT)
        self.rest = Rest()
        self.elapsed = 0.0  # s in the last block, with any that had no samples
        self._shaken = 0.0  # s for which the gyro's noise has been too much
        self.age = 0.0  # s since the last block closed; the stepper keeps it
        # Densities, squared: of all that changes from sample to sample, and of the part that is white.
        self.roughness = self.noise = [0.0] * 6
        self._noises: deque[list[float]] = deque(maxlen=_NOISE_BLOCKS)
        self._in_bands: deque[Array] = deque(maxlen=_BLOCKS_KEPT)

    @property
    def is_too_shaken(self) -> bool:
        return self._shaken > _KNOCK

    def close_block(self, elapsed: float) -> bool:
        if len(self.samples) < _FEWEST_SAMPLES:
            return False
        self.elapsed = elapsed
        duration = min(elapsed, 1.0)
        count = len(self.samples)
        samples = as_rows(self.samples)
        self.samples.clear()
        weights = np.full(count, 1.0 / count)  # a product is quicker than numpy's sum along an axis
        mean = weights.dot(samples)
        parts = _weights_of_parts(count).dot(samples)
        samples -= mean
        # Second differences take out the motion, and leave six times the variance of white noise.
        steps = samples[1:] - samples[:-1]
        bends = steps[1:] - steps[:-1]
        self._noises.append((weights[2:].dot(bends * bends) * (duration / comb(4, 2) / len(bends))).tolist())
        self.roughness = self.noise = [sum(axis) / len(axis) for axis in zip(*self._noises, strict=True)]
        if count > 2 * _CYCLES[0] + 2:
            roughness = np.array(self.roughness)
            rectified = np.minimum(_GENTLE + _VIOLENT * roughness * (count / duration / _VIOLENCE), _VIOLENT)
            rectified[:3] = 0.0
            floor = np.maximum(self._floor(samples, duration), rectified * roughness)
            self.noise = np.minimum(floor, roughness).tolist()
        variance = weights.dot(samples * samples)
        is_rough = min(self._noises[-1]) * count / duration > _ROUGH * min(variance.tolist())
        self.blocks.append(Block(duration, mean, variance, count, is_rough, parts))
        self._shaken = self._shaken + duration if max(self.noise[:3]) > _SHAKEN**2 else 0.0
        self.rest.add(mean, duration)
        return True

    def _floor(self, samples: Array, duration: float) -> Array:
        """The density in the quieter band. An engine's tone stands above it, and integrates to nothing."""
        self._in_bands.append(_bands(len(samples)).dot(samples) ** 2 * (duration / len(samples)))
        powers = np.maximum(sum(self._in_bands) / len(self._in_bands), self._in_bands[-1] / _NOISE_BLOCKS)
        bands = powers[::2] + powers[1::2]
        return _BY_CHANCE * (bands.min(axis=0) if len(samples) > 2 * _CYCLES[1] + 2 else bands[0])

    def interrupt(self) -> None:
        self.samples.clear()
        self.blocks.clear()
        self.rest.interrupt()

    def means(self, blocks: int = _BLOCKS_KEPT) -> tuple[Vector, Vector]:
        """The rate and the force over the last few blocks."""
        rows: list[Any] = [block.mean for block in self.blocks][-blocks:] or self.samples or [ZERO + ZERO]
        mean = (np.add.reduce(rows) / len(rows)).tolist()
        return as_vector(mean[:3]), as_vector(mean[3:])

    def variances(self) -> Array:
        """Of the samples, in all the blocks."""
        if not self.blocks:
            return np.zeros(6)
        return np.mean([b.variance for b in self.blocks], axis=0) + np.var(
            [b.mean for b in self.blocks], axis=0
        )
