"""The velocity that wheels cannot see: a ferry's, a lift's, a slide's, or a crawl's below their range.

It is a state with a memory, and is nil until the residuals lean. From then on it is as free as it is large.
"""

from math import exp, inf

import numpy as np

from ...observer.calibration import Parameter
from ...observer.gate import Outcome
from ...observer.heading import CONFIRMED
from ...observer.vectors import ZERO, Vector, as_vector
from ..estimation.events import Event, NewParameter, ParameterDecay, ParameterDrift
from ..estimation.view import Estimate
from ..readings import Role

_MEMORY = 5.0  # s
_PERIOD = 0.45  # s between updates of its variance
_FEW = 0.15  # the weight of one residual in the mean of a few
_CHANCE = 3.5  # σ
_WITNESSED = 1.2  # s since GNSS or a lidar, which alone can tell a slide from the IMU's drift
_NIL = 0.003  # m/s, 1σ


class Slip:
    def __init__(self, name: str) -> None:
        self.name = name  # of the parameter: m/s, in the frame that rolls
        self.is_in_use = False
        self._lean, self._updated = [0.0, 0.0, 0.0], -inf

    def value(self, estimate: Estimate) -> Vector:
        return as_vector(estimate.value(self.name)) if self.is_in_use else ZERO

    def review(self, outcome: Outcome, variances: Vector, stands: bool, estimate: Estimate) -> list[Event]:
        """`variances` are the observation's. A sudden, large residual is the gate's to answer."""
        if outcome.innovation and not outcome.is_rejected:
            self._lean = [a + _FEW * (b - a) for a, b in zip(self._lean, outcome.innovation, strict=True)]
        elapsed = estimate.time - self._updated
        if estimate.heading is not CONFIRMED or not estimate.is_settled:
            self._lean = [0.0, 0.0, 0.0]
        # Gravity leaves the vertical no drift to speak of, so there the IMU is witness enough.
        is_seen = min(estimate.outage, estimate.unaided_for(Role.SURROUNDINGS)) < _WITNESSED
        is_witnessed = (is_seen, is_seen, True)
        chance = _CHANCE**2 * _FEW / (2.0 - _FEW)
        excess = [
            lean * lean * (is_seen and lean * lean > chance * variance)
            for lean, variance, is_seen in zip(self._lean, variances, is_witnessed, strict=True)
        ]
        if stands:  # its wheels hold the velocity so tightly that a carrier's start shows first in GNSS
            excess[:2] = (max(own, _FEW * estimate.velocity_lean()) for own in excess[:2])
        events: list[Event] = []
        if any(excess):
            if not self.is_in_use:
                self.is_in_use, self._updated, elapsed = True, estimate.time, 0.0
                events.append(NewParameter(self.name, Parameter.zeros(3, _NIL)))
            events.append(ParameterDrift(self.name, np.array(excess)))
        if self.is_in_use and elapsed > _PERIOD:
            self._updated, size = estimate.time, np.square(estimate.value(self.name))
            events.append(ParameterDecay(self.name, exp(-elapsed / _MEMORY), size))
        return events
