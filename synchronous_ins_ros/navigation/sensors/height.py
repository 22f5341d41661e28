"""The height of a source that measures only a horizontal position."""

from math import inf

from ..estimation.view import Estimate
from ..readings import Role

_UNAIDED = 10.0  # s without any vertical measurement, after which the height is held
_HELD_VARIANCE = 10.0**2  # m²: enough to keep it from drifting without bound, and no claim to know it


class Height:
    def __init__(self, held_variance: float = _HELD_VARIANCE) -> None:
        self._held_variance = held_variance
        self.last: float | None = None  # down, when it was last measured
        self.is_a_guess = False

    def pseudo_measurement(self, down: float, variance: float, estimate: Estimate) -> tuple[float, float]:
        """A height and its variance, given the estimate's own height and the horizontal variance."""
        unaided = estimate.unaided_for(Role.HEIGHT)
        if self.last is None:  # any height will do, but it must be one
            self.last = down
            self.is_a_guess = True
            return down, variance
        if unaided > _UNAIDED:
            self.is_a_guess = True
            return self.last, self._held_variance
        self.last = down if unaided < 1.0 else self.last
        return down, inf
