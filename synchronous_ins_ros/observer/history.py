"""The recent IMU increments, so that a late measurement can be aged to the present."""

from bisect import bisect_left
from collections import deque

from .increment import NOTHING, Increment, compose, integrate, remainder
from .vectors import Vector

SPAN = 2.0  # s kept
_BLOCK_DURATION = 0.1  # s
_BLOCK_STEPS = 250

_Step = tuple[float, Increment, Vector, Vector]  # end time, increment since the block began, rate, force


class History:
    """Steps are summed in short blocks, so a look-up composes a few sums and not every step."""

    def __init__(self, time: float, rate: Vector, force: Vector) -> None:
        self._blocks: deque[list[_Step]] = deque(maxlen=round(SPAN / _BLOCK_DURATION) + 2)
        self._blocks.append([(time, NOTHING, rate, force)])

    def append(self, time: float, increment: Increment, rate: Vector, force: Vector) -> None:
        block = self._blocks[-1]
        total = block[-1][1]
        if total[3] < _BLOCK_DURATION and len(block) < _BLOCK_STEPS:
            block.append((time, compose(total, increment), rate, force))
        else:
            self._blocks.append([(time, increment, rate, force)])

    def since(self, time: float) -> tuple[Increment, Vector]:
        """The increment from a time to the present, and the angular rate at that time.

        A time before the oldest step is reached by holding that step's input.
        """
        blocks = self._blocks
        later = NOTHING
        index = len(blocks) - 1
        while index and blocks[index - 1][-1][0] >= time:
            later = compose(blocks[index][-1][1], later)
            index -= 1
        block = blocks[index]
        step = min(bisect_left(block, (time,)), len(block) - 1)
        end, total, rate, force = block[step]
        part = integrate(rate, force, end - time)
        return compose(compose(part, remainder(total, block[-1][1])), later), rate
