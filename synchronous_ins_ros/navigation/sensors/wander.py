"""The part of a fix's error that changes over minutes, and so does not average out.

It is what the receiver states beyond the scatter of its fixes, and a parameter of the estimate: y = p + β.
Each of a receiver's modes, such as fixed, float and DGPS, has its own.
"""

from math import exp, inf, log

import numpy as np

from ...observer.calibration import Parameter
from ...observer.vectors import ZERO, Array, as_vector, scale
from ..estimation.requests import NewParameter, ParameterDecay, ParameterDrift, Request
from ..estimation.view import Estimate
from ..readings import Role
from .noise import Noise, Scatter

_CORRELATION_TIME = 600.0  # s: the satellites and the ionosphere change over minutes
WANDER_TIME = 60.0  # s over which the slow error of a moving receiver changes
_EXCESS_TIME = 30.0  # s over which a wander beyond the stated one changes
_MOST_EXCESS = 2.0**2  # times the stated variance; more is a fault
_ABSENCE = 20.0  # s in which a mode that is not in use forgets its error
_FADE_PERIOD = 0.9  # s
_BENDS = 120  # the median of fewer often falls below the margin by chance
_LEAST_WHITE = 0.00225  # of the stated variance
_UNWITNESSED = 0.05  # the same, with fixes alone
_MARGIN = 1.6  # on the scatter, which the fixes show only roughly
NEW_MODE = 2.5  # a change of the stated variance by this factor
_MODES = 3  # fixed, float and DGPS
_STEP = 1.5  # a factor of the stated variance, from one fix to the next within a mode
_FALLBACK = 5.0**2  # a factor of the stated variance
_EXACT = 2e-4**2  # m²
_NEGLIGIBLE = 0.03**2  # m²


class Wander:
    """One mode's."""

    def __init__(self, name: str, stated: float) -> None:
        self.name = name  # of the parameter
        self.stated = stated  # the mode's usual variance
        self.offset = ZERO  # β, as it will be once the requests of this reading are applied
        self.scatter = Scatter()
        self.excess = 0.0  # what a fit has seen of a quicker wander, over the stated variance
        self.is_in_use = False  # whether β can be other than 0
        self.last_seen = -inf
        self.noise = Noise(3, _BENDS)  # of its places
        self._time = self._absence = self._last_stated = 0.0
        self._was_white = False
        self._is_new = True

    def resume(self, time: float) -> None:
        """Another mode's fixes have come since its last."""
        self.noise.interrupt()
        self.scatter.interrupt()
        self._absence = time - self.last_seen

    @property
    def is_exact(self) -> bool:
        """As no receiver is, but a simulator."""
        return self.noise.is_sure and self.noise.variance < _EXACT

    def white_share(self, slow: float) -> float:
        """Until the scatter shows, the stated error may be all white, as it may be all slow."""
        return 1.0 - slow if self.noise.is_known else 1.0

    def slow_share(
        self,
        horizontal: float,
        vertical: float,
        is_fallback: bool,
        estimate: Estimate,
        requests: list[Request],
    ) -> float:
        """Of the stated variances. Adds the requests that keep β up to date."""
        # With nothing else to show how fast it changes, it is taken to change as fast as it may.
        is_alone = not estimate.has_second_source_of_motion
        scatter = self.noise.variance / horizontal if self.noise.is_known else 0.02
        share = max(1.0 - max(_MARGIN * scatter, _UNWITNESSED if is_alone else _LEAST_WHITE), 0.0)
        if self._is_new and share * horizontal < _NEGLIGIBLE:
            return 0.0
        self.offset = ZERO if self._is_new else as_vector(estimate.value(self.name))
        # The first few fixes say little of the scatter.
        is_same = not self._is_new and (self.noise.is_sure or share > 0.0 or self._was_white)
        self._was_white = not share
        self._is_new = False
        self.is_in_use = bool(share) or (is_same and self.is_in_use)
        last = self._last_stated or horizontal
        self._last_stated = horizontal
        is_step = max(last, horizontal) > _STEP * min(last, horizontal)
        if is_same and ((estimate.time - self._time < _FADE_PERIOD and not is_step) or not self.is_in_use):
            return share
        elapsed = estimate.time - self._time
        self._time = estimate.time
        excess = min(self.excess, _MOST_EXCESS)
        slow = share * max(excess, 1.0) * np.array([horizontal, horizontal, vertical])
        fading = (
            elapsed / (WANDER_TIME if is_alone or is_fallback else _CORRELATION_TIME)
            + self._absence / _ABSENCE
        )
        fading += elapsed * min(excess, 1.0) / _EXCESS_TIME
        if is_step:  # part of its error has come or gone
            fading += 0.5 * abs(log(horizontal / last))
        self._absence = 0.0
        if not is_same:
            requests.append(self._start(slow**0.5))
        elif estimate.unaided_for(Role.REST) < 1.0 and fading < 0.1:
            # A parked antenna sees the same reflections for long, so a change is no news of its place.
            requests.append(ParameterDrift(self.name, slow * (2.0 * fading)))
        else:
            requests.append(ParameterDecay(self.name, kept := exp(-fading), slow))
            self.offset = scale(self.offset, kept)
        return share

    def _start(self, sigmas: Array) -> Request:
        parameter = Parameter.zeros(3, sigmas)
        self.offset = ZERO
        parameter.is_wander = True
        return NewParameter(self.name, parameter)


class Modes:
    """Tells a receiver's modes apart by the accuracy that each states."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._modes: list[Wander] = []  # the last that was seen comes last

    @property
    def is_fallback(self) -> bool:
        """Whether it has lately done far better. Then something is in the way, and that changes fast."""
        return any(_FALLBACK * mode.stated < self._modes[-1].stated for mode in self._modes)

    def of(self, stated: float, time: float) -> Wander:
        modes = self._modes
        alike = [mode for mode in modes if abs(log(stated / mode.stated)) < log(NEW_MODE)]
        if not alike:
            if len(modes) == _MODES:
                name = modes.pop(0).name
            else:
                name = f"{self._name}_{len(modes) + 1}" if modes else self._name
            modes.append(Wander(name, stated))
        elif alike[-1] is not modes[-1]:
            modes.remove(alike[-1])
            modes.append(alike[-1])
            modes[-1].resume(time)
        mode = modes[-1]
        mode.stated = mode.stated + 0.05 * (stated - mode.stated)
        mode.last_seen = time
        return mode
