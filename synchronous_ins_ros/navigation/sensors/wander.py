"""The part of a fix's error that changes over minutes, and so does not average out.

It is what the receiver states beyond the scatter of its fixes, and a parameter of the estimate: y = p + β.
"""

from collections import deque
from math import exp, hypot
from statistics import median

import numpy as np

from ...observer.calibration import Parameter
from ...observer.vectors import ZERO, Array, Vector, as_vector, scale
from ..estimation.events import (
    Event,
    NewParameter,
    ParameterDecay,
    ParameterDrift,
    PositionJump,
)
from ..estimation.view import Estimate
from ..readings import Role

_CORRELATION_TIME = 600.0  # s: the satellites and the ionosphere change over minutes
_FADE_PERIOD = 0.9  # s
_BENDS, _FEWEST = 40, 6
_LEAST_WHITE = 0.03**2  # of the stated variance
NEW_MODE = 4.0  # a change of the stated variance by this factor
_OUTGROWN = 3.0  # σ
_PATIENCE = 10.0  # s for a second source of the motion to appear
_NEGLIGIBLE = 0.03**2  # m²


class Wander:
    def __init__(self, name: str) -> None:
        self.name = name  # of the parameter
        self.offset = ZERO  # β, as it will be once the events of this reading are applied
        self._places: deque[complex] = deque(maxlen=4)
        self._bends: deque[float] = deque(maxlen=_BENDS)
        self._stated = self._time = 0.0
        self._is_outgrown = self._was_white = False
        self.is_in_use = False  # whether β can be other than 0

    def note(self, place: Vector) -> None:
        """Third differences take out the motion, and leave the scatter."""
        self._places.append(complex(*place[:2]))
        if len(self._places) == 4 and self._places[-1] != self._places[-2]:
            a, b, c, d = self._places
            self._bends.append(abs(d - a - 3.0 * (c - b)) ** 2)

    @property
    def is_exact(self) -> bool:
        """As no receiver is, but a simulator."""
        return len(self._bends) == _BENDS and median(self._bends) < 1e-3**2

    def is_as_stated(self, horizontal: float, estimate: Estimate, events: list[Event]) -> bool:
        """False once β has outgrown the statement, or if no other sensor could show that it has."""
        if not self._stated / NEW_MODE < horizontal < self._stated * NEW_MODE:
            self._is_outgrown = False
        elif not self._is_outgrown and estimate.has(self.name):
            size = hypot(*estimate.value(self.name)[:2])
            is_alone = not estimate.has_second_source_of_motion
            if size > _OUTGROWN * self._stated**0.5 or (is_alone and estimate.time > _PATIENCE):
                self._is_outgrown = True
                events += (self._start(np.zeros(3)), PositionJump(size))
        return not self._is_outgrown

    def white_share(self, slow: float) -> float:
        """Until the scatter shows, the stated error may be all white, as it may be all slow."""
        return 1.0 - slow if len(self._bends) >= _FEWEST else 1.0

    def slow_share(
        self, horizontal: float, vertical: float, estimate: Estimate, events: list[Event]
    ) -> float:
        """Of the stated variances. Adds the events that keep β up to date."""
        scatter = median(self._bends) / 27.7 if len(self._bends) >= _FEWEST else 0.02 * horizontal
        share = max(1.0 - 2.5 * max(scatter / horizontal, _LEAST_WHITE), 0.0)
        if not estimate.has(self.name) and share * horizontal < _NEGLIGIBLE:
            return 0.0
        self.offset = as_vector(estimate.value(self.name)) if estimate.has(self.name) else ZERO
        is_same = self._stated / NEW_MODE < horizontal < self._stated * NEW_MODE
        # The first few fixes say little of the scatter.
        is_same = is_same and (len(self._bends) == _BENDS or share > 0.0 or self._was_white)
        self._was_white = not share
        self._stated = self._stated + 0.05 * (horizontal - self._stated) if is_same else horizontal
        self.is_in_use = bool(share) or (is_same and self.is_in_use)
        if is_same and (estimate.time - self._time < _FADE_PERIOD or not self.is_in_use):
            return share
        elapsed, self._time = estimate.time - self._time, estimate.time
        slow = np.array([share * horizontal, share * horizontal, share * vertical])
        if not is_same:
            events.append(self._start(slow**0.5))
            return share
        if estimate.unaided_for(Role.REST) < 1.0:
            # A parked antenna sees the same reflections for long, so a change is no news of its place.
            events.append(ParameterDrift(self.name, slow * (2.0 * elapsed / _CORRELATION_TIME)))
        else:
            events.append(ParameterDecay(self.name, kept := exp(-elapsed / _CORRELATION_TIME), slow))
            self.offset = scale(self.offset, kept)
        return share

    def _start(self, sigmas: Array) -> Event:
        parameter, self.offset = Parameter.zeros(3, sigmas), ZERO
        parameter.is_wander = True
        return NewParameter(self.name, parameter)
