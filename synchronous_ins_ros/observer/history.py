"""The recent IMU increments, so that a late measurement can be aged to the present."""

from bisect import bisect_left
from collections import deque
from functools import reduce

from .increment import NOTHING, Increment, compose, integrate, remainder
from .vectors import Vector

SPAN = 2.0  # s kept
_MOST_STEPS = 5500

_Step = tuple[float, Increment, Vector, Vector]  # end time, the running sum, rate, force


class History:
    """Steps are summed in short blocks, so a look-up composes a few sums and not every step.

    A block's sum may start from any pose. Started from the estimate, it is the dead reckoning too.
    """

    def __init__(self, time: float, rate: Vector, force: Vector) -> None:
        self._start = self._sum = NOTHING  # of the open block
        self._steps: list[_Step] = [(time, NOTHING, rate, force)]
        self._closed: deque[tuple[list[_Step], Increment]] = deque()  # the steps, and their increment
        self._count = 0  # of the steps in closed blocks

    def begin(self, start: Increment) -> None:
        """Start a new block."""
        closed, steps = self._closed, self._steps
        closed.append((steps, remainder(self._start, self._sum)))
        self._count += len(steps)
        while self._count > _MOST_STEPS or closed[0][0][-1][0] < steps[-1][0] - SPAN:
            self._count -= len(closed.popleft()[0])
        self._start, self._sum, self._steps = start, start, []

    def append(self, time: float, increment: Increment, rate: Vector, force: Vector) -> Increment:
        """Returns the block's sum."""
        total = self._sum = compose(self._sum, increment)
        self._steps.append((time, total, rate, force))
        return total

    def since(self, time: float) -> tuple[Increment, Vector]:
        """The increment from a time to the present, and the angular rate at that time.

        A time before the oldest step is reached by holding that step's input.
        """
        steps = self._steps
        if time >= steps[-1][0]:
            return NOTHING, steps[-1][2]
        passed: list[Increment] = []  # the blocks after the one that holds the time, newest first
        increment = None
        for earlier, its_increment in reversed(self._closed):
            if earlier[-1][0] < time:
                break
            passed.append(increment or remainder(self._start, self._sum))
            steps, increment = earlier, its_increment
        end, total, rate, force = steps[bisect_left(steps, (time,))]
        part = compose(integrate(rate, force, end - time), remainder(total, steps[-1][1]))
        return reduce(compose, reversed(passed), part), rate
