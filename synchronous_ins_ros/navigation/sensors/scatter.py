"""What a sensor's residuals say about its noise, for when the stated accuracy is missing or wrong."""

from collections import deque

from ...observer.automatic_gains import Outcome

_MEMORY = 50  # readings
_OWN_SHARE = 0.8  # the rest of a residual's scatter is the estimate's
_LAGS = (0.02, 0.25)  # s: the least and the most error for each m/s²
_LINGERING = 0.8  # of the squared acceleration, from one reading to the next
_KEPT = 0.997  # of the regression's sums: a memory of about a minute
_FIRST_WEIGHT = 1e3  # (m/s²)⁴, so that gentle motion teaches nothing


class Scatter:
    """The variance of the part of the error that changes from one reading to the next."""

    def __init__(self) -> None:
        self.horizontal = self.vertical = 0.0
        self._last: list[float] | None = None
        self._horizontals: deque[float] = deque(maxlen=_MEMORY)
        self._verticals: deque[float] = deque(maxlen=_MEMORY)

    def at_least(self, horizontal: float, vertical: float) -> tuple[float, float]:
        """Stated variances, raised where the residuals show them to be too hopeful."""
        return max(horizontal, _OWN_SHARE * self.horizontal), max(vertical, _OWN_SHARE * self.vertical)

    def add(self, outcome: Outcome, is_settled: bool) -> None:
        """`is_settled` is false while the estimate's own jumps would count as the sensor's."""
        last, self._last = self._last, outcome.innovation if is_settled and not outcome.is_rejected else None
        if last and self._last:
            north, east, down = (a - b for a, b in zip(self._last, last, strict=True))
            self._horizontals.append((north * north + east * east) / 4.0)
            self._verticals.append(down * down / 2.0)
            self.horizontal = sum(self._horizontals) / len(self._horizontals)
            self.vertical = sum(self._verticals) / len(self._verticals)


class TrackingError:
    """How a receiver's velocity suffers in a manoeuvre, as its loops lag and the antenna tips from the sky.

    The squared residual is regressed on the squared acceleration, so a good receiver is not penalised.
    """

    def __init__(self) -> None:
        self._squared_acceleration = self._stated = 0.0
        self._products, self._squares = 0.0, _FIRST_WEIGHT

    def variance(self, squared_acceleration: float, stated: float) -> float:
        """What to add to a stated variance."""
        self._squared_acceleration = max(squared_acceleration, _LINGERING * self._squared_acceleration)
        self._stated = stated
        squared_lag = min(max(self._products / self._squares, _LAGS[0] ** 2), _LAGS[1] ** 2)
        return squared_lag * self._squared_acceleration

    def add(self, outcome: Outcome, is_settled: bool) -> None:
        if is_settled and outcome.innovation and not outcome.is_rejected:
            north, east, _ = outcome.innovation
            excess = (north * north + east * east) / 2.0 - self._stated
            self._products = _KEPT * self._products + self._squared_acceleration * excess
            self._squares = max(_KEPT * self._squares + self._squared_acceleration**2, _FIRST_WEIGHT)
