"""What a sensor's residuals say about its noise, for when the stated accuracy is missing or wrong."""

from collections import deque
from itertools import accumulate
from math import comb, inf, log
from operator import sub

from ...observer.gate import Outcome
from ..estimation.view import Estimate
from ..readings import INTERRUPTION

_FEWEST = 6  # differences
_QUARTILE = 1.323  # the upper one of a unit Gaussian's square
_READINGS = 50  # over which a scatter is taken
_OWN_SHARE = 0.8  # the rest of a residual's scatter is the estimate's
_LEAST_PROPORTION = 0.02
_LINGERING = 0.85  # of the squared cause, from one reading to the next
_KEPT = 0.997  # of the regression's sums: a memory of about a minute


class Noise:
    """The variance of a series' white noise on one axis. Complex values have two axes.

    Differences of some order take out what is smooth, and a quantile takes out a jump. The upper quartile
    needs half as many readings as the median for the same accuracy.
    """

    def __init__(self, order: int, count: int = _READINGS, first: float = 0.0) -> None:
        self.variance = first  # until enough has been seen
        self._order = order
        self._differences: list[complex] = []  # the last value, and its differences of each order
        self._squares: deque[float] = deque(maxlen=count)

    @property
    def is_known(self) -> bool:
        return len(self._squares) >= _FEWEST

    @property
    def is_sure(self) -> bool:
        return len(self._squares) == self._squares.maxlen

    def add(self, value: complex) -> None:
        self._differences = differences = list(
            accumulate(self._differences[: self._order], sub, initial=value)
        )
        if len(differences) > self._order and differences[1]:  # a copy says nothing
            self._squares.append(abs(differences[-1]) ** 2)
            if self.is_known:
                usual = 2.0 * log(4) if isinstance(value, complex) else _QUARTILE
                quartile = sorted(self._squares)[3 * len(self._squares) // 4]
                self.variance = quartile / (usual * comb(2 * self._order, self._order))

    def interrupt(self) -> None:
        self._differences = []


class Scatter:
    """Of a receiver's residuals."""

    def __init__(self) -> None:
        self.horizontal = Noise(1)
        self.vertical = Noise(1)
        self._time = -inf

    def at_least(self, horizontal: float, vertical: float) -> tuple[float, float]:
        """Stated variances, raised where the residuals show them to be too hopeful."""
        horizontal = max(horizontal, _OWN_SHARE * self.horizontal.variance)
        return horizontal, max(vertical, _OWN_SHARE * self.vertical.variance)

    def add(self, outcome: Outcome, estimate: Estimate) -> None:
        """Not where the estimate's own leaps, or its drift across a gap, would count as the sensor's."""
        counts = estimate.is_settled and not outcome.is_rejected
        if estimate.time - self._time > INTERRUPTION:
            self.horizontal.interrupt()
            self.vertical.interrupt()
        self._time = estimate.time if counts else -inf
        if counts and outcome.innovation:
            north, east, down = outcome.innovation
            self.horizontal.add(complex(north, east))
            self.vertical.add(down)


class MotionError:
    """An error in proportion to some cause in the motion, such as the acceleration.

    The squared residual is regressed on the squared cause, so a good sensor is not penalised.
    """

    def __init__(self, most: float, gentle: float) -> None:
        """The largest proportion, and the cause that is too small to learn from."""
        self._most = most
        self._squares = self._first_weight = gentle**4
        self._products = self._squared_cause = 0.0

    def variance(self, squared_cause: float) -> float:
        self._squared_cause = max(squared_cause, _LINGERING * self._squared_cause)
        return (
            min(max(self._products / self._squares, _LEAST_PROPORTION**2), self._most**2)
            * self._squared_cause
        )

    def add(self, excess: float) -> None:
        """The last reading's squared residual, less the variance that it would have at rest."""
        self._products = _KEPT * self._products + self._squared_cause * excess
        self._squares = max(_KEPT * self._squares + self._squared_cause**2, self._first_weight)
