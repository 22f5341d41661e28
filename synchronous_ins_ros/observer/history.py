"""The recent IMU increments, so that a late measurement can be aged to the present."""

from bisect import bisect_left
from collections import deque
from functools import reduce
from struct import Struct
from typing import Any, NamedTuple

from .increment import NOTHING, Increment, compose, integrate, remainder
from .vectors import Vector

SPAN = 2.0  # s kept
_MOST_STEPS = 5500

# The block's sum, the rate and the force. Floats that are kept alive slow the making of all others.
_STEP = Struct("22d")


class _Block(NamedTuple):
    times: list[float]  # at which its steps end
    steps: list[bytes]
    total: Increment  # its last sum
    increment: Increment


class History:
    """Steps are summed in short blocks, so a look-up composes a few sums and not every step.

    A block's sum may start from any pose. Started from the estimate, it is the dead reckoning too.
    """

    def __init__(self, time: float, rate: Vector, force: Vector) -> None:
        self.start = self._sum = NOTHING  # of the open block
        self._times: list[float] = []
        self._steps: list[bytes] = []
        self._open: _Block | None = None  # as it was last looked at
        self._closed: deque[_Block] = deque()
        self._count = 0  # of the steps in closed blocks
        self._asked: tuple[float, Increment | None, tuple[Increment, Vector]] = (time, None, (NOTHING, rate))
        self.append(time, NOTHING, rate, force)

    def begin(self, start: Increment) -> None:
        """Start a new block."""
        closed = self._closed
        times = self._times
        closed.append(self._newest())
        self._count += len(times)
        while self._count > _MOST_STEPS or closed[0].times[-1] < times[-1] - SPAN:
            self._count -= len(closed.popleft().times)
        self.start = start
        self._sum = start
        self._times = []
        self._steps = []

    def append(self, time: float, increment: Increment, rate: Vector, force: Vector) -> Increment:
        """Returns the block's sum."""
        rotation, velocity, position, duration = total = self._sum = compose(self._sum, increment)
        self._times.append(time)
        self._steps.append(_STEP.pack(*rotation, *velocity, *position, duration, *rate, *force))
        return total

    def since(self, time: float) -> tuple[Increment, Vector]:
        """The increment from a time to the present, and the angular rate at that time.

        A time before the oldest step is reached by holding that step's input.
        """
        if self._asked[0] != time or self._asked[1] is not self._sum:  # a fix and its velocity share an epoch
            self._asked = (time, self._sum, self._since(time))
        return self._asked[2]

    def _since(self, time: float) -> tuple[Increment, Vector]:
        times, steps, last, increment = self._newest()
        if time >= times[-1]:
            return NOTHING, _unpack(steps[-1])[1]
        passed: list[Increment] = []  # the blocks after the one that holds the time, newest first
        for earlier in reversed(self._closed):
            if earlier.times[-1] < time:
                break
            passed.append(increment)
            times, steps, last, increment = earlier
        index = bisect_left(times, time)
        total, rate, force = _unpack(steps[index])
        part = compose(integrate(rate, force, times[index] - time), remainder(total, last))
        return reduce(compose, reversed(passed), part), rate

    def _newest(self) -> _Block:
        if not self._open or self._open.total is not self._sum:
            self._open = _Block(self._times, self._steps, self._sum, remainder(self.start, self._sum))
        return self._open


def _unpack(step: bytes) -> tuple[Increment, Vector, Vector]:
    values: Any = _STEP.unpack(step)
    return (values[:9], values[9:12], values[12:15], values[15]), values[16:19], values[19:]
