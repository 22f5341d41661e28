"""Statistics of the raw IMU, a quarter of a second at a time: what it reads, and how much it shakes."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ..observer.vectors import Array

BLOCK_DURATION = 0.25  # s
MOST_SAMPLES = 1000  # in a block
_FEWEST_SAMPLES = 4
_BLOCKS_KEPT = 8
_NOISE_BLOCKS = 4

Sample = tuple[float, ...]  # the angular rate, then the specific force


@dataclass(frozen=True)
class Block:
    """Each array has six elements: the gyro's axes, then the accelerometer's."""

    duration: float
    mean: Array
    variance: Array


class ImuMonitor:
    def __init__(self) -> None:
        self.samples: list[tuple[float, ...]] = []  # the navigator appends, and closes the block
        self.blocks: deque[Block] = deque(maxlen=_BLOCKS_KEPT)
        self.noise: Array = np.zeros(6)  # white noise density, squared
        self._noises: deque[Array] = deque(maxlen=_NOISE_BLOCKS)

    def close_block(self, duration: float) -> bool:
        if len(self.samples) < _FEWEST_SAMPLES:
            return False
        samples = np.array(self.samples)
        self.samples.clear()
        count = len(samples)
        mean = samples.sum(axis=0) / count
        samples -= mean
        # Second differences take out the motion, and leave six times the variance of white noise.
        bends = samples[2:] - 2.0 * samples[1:-1] + samples[:-2]
        noise = (bends * bends).sum(axis=0) * (duration / count / 6.0 / len(bends))
        self._noises.append(noise)
        self.noise = np.sum(self._noises, axis=0) / len(self._noises)
        self.blocks.append(Block(duration, mean, (samples * samples).sum(axis=0) / count))
        return True

    def start_again(self, sample: tuple[float, ...]) -> None:
        self.samples[:] = [sample]
        self.blocks.clear()

    def recent(self, blocks: int = _BLOCKS_KEPT) -> Block:
        """The last few blocks as one."""
        last = list(self.blocks)[-blocks:]
        if not last:
            return Block(0.0, np.mean(self.samples or [(0.0,) * 6], axis=0), np.zeros(6))
        means = np.array([block.mean for block in last])
        mean = means.sum(axis=0) / len(last)
        variance = (sum(block.variance for block in last) + ((means - mean) ** 2).sum(axis=0)) / len(last)
        return Block(sum(block.duration for block in last), mean, variance)
