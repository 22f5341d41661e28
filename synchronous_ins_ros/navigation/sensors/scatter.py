"""What a sensor's residuals say about its noise, for when the stated accuracy is missing or wrong."""

from collections import deque

from ...observer.gate import Outcome
from ...observer.vectors import Vector, subtract

_READINGS = 50  # over which the scatter is taken
_OWN_SHARE = 0.8  # the rest of a residual's scatter is the estimate's
_KEPT = 0.997  # of the regression's sums: a memory of about a minute


class Scatter:
    """The variance of the part of the error that changes from one reading to the next."""

    def __init__(self) -> None:
        self.horizontal = self.vertical = 0.0
        self._last: Vector | None = None
        self._horizontals: deque[float] = deque(maxlen=_READINGS)
        self._verticals: deque[float] = deque(maxlen=_READINGS)

    def at_least(self, horizontal: float, vertical: float) -> tuple[float, float]:
        """Stated variances, raised where the residuals show them to be too hopeful."""
        return max(horizontal, _OWN_SHARE * self.horizontal), max(vertical, _OWN_SHARE * self.vertical)

    def interrupt(self) -> None:
        self._last = None

    def add(self, outcome: Outcome, is_settled: bool) -> complex:
        """Returns the horizontal change of the residual, if it counts.

        `is_settled` is false while the estimate's own jumps would count as the sensor's.
        """
        last, self._last = self._last, outcome.innovation if is_settled and not outcome.is_rejected else None
        if last and self._last:
            north, east, down = subtract(self._last, last)
            self._horizontals.append((north * north + east * east) / 4.0)
            self._verticals.append(down * down / 2.0)
            self.horizontal = sum(self._horizontals) / len(self._horizontals)
            self.vertical = sum(self._verticals) / len(self._verticals)
            return complex(north, east)
        return 0j


class MotionError:
    """An error in proportion to some cause in the motion, such as the acceleration.

    The squared residual is regressed on the squared cause, so a good sensor is not penalised.
    """

    def __init__(self, least: float, most: float, gentle: float, lingering: float) -> None:
        """Bounds on the proportion; the cause that is too small to learn from; and how much of the squared
        cause lingers from one reading to the next.
        """
        self._least, self._most, self._lingering = least**2, most**2, lingering
        self._squares = self._first_weight = gentle**4
        self._products = self._squared_cause = 0.0

    def variance(self, squared_cause: float) -> float:
        self._squared_cause = max(squared_cause, self._lingering * self._squared_cause)
        return min(max(self._products / self._squares, self._least), self._most) * self._squared_cause

    def add(self, excess: float) -> None:
        """The last reading's squared residual, less the variance that it would have at rest."""
        self._products = _KEPT * self._products + self._squared_cause * excess
        self._squares = max(_KEPT * self._squares + self._squared_cause**2, self._first_weight)
