"""The part of a fix's error that changes over minutes, and so does not average out.

It is what the receiver states beyond the scatter of its fixes, and a parameter of the estimate: y = p + β.
When the receiver states quite another accuracy, as from RTK fixed to float, β starts again.
"""

from math import exp, inf, log

import numpy as np

from ...observer.calibration import Parameter
from ...observer.measurement import Observation
from ...observer.vectors import IDENTITY, Vector, as_vector, subtract
from ..estimation.requests import NewParameter, ParameterDecay, ParameterDrift
from ..estimation.view import Estimate
from ..readings import Role
from .noise import Noise, Scatter
from .source import Requests

_CORRELATION_TIME = 600.0  # s: the satellites and the ionosphere change over minutes
_MOVING_TIME = 60.0  # s over which the slow error of a moving receiver changes
QUICK_TIME = 30.0  # s, of the wander that a fit can see
_MOST_QUICK = 2.0**2  # times the stated variance; more is a fault
_BENDS = 120  # the median of fewer often falls below the margin by chance
_FIRST_SCATTER = 0.02  # of the stated variance, until it has been measured
_LEAST_WHITE = 0.00225  # of the stated variance
_UNWITNESSED = 0.05  # the same, with fixes alone
_MARGIN = 1.6  # on the scatter, which the fixes show only roughly
_MODE_WEIGHT = 0.05  # of each fix in the mode's usual variance
NEW_MODE = 2.5  # a change of the stated variance by this factor
_STEP = 1.5  # a factor of the stated variance, from one fix to the next within a mode
_FALLBACK = 5.0**2  # a factor of the stated variance
_EXACT = 2e-4**2  # m²
_NEGLIGIBLE = 0.03**2  # m²


class Wander:
    def __init__(self, name: str) -> None:
        self.name = name  # of the parameter
        self._best = inf  # the least variance that has been stated
        self._time = 0.0  # when β was last brought up to date
        self._begin_mode(inf)

    def _begin_mode(self, stated: float) -> None:
        self.noise = Noise(3, _BENDS)  # of the places
        self.scatter = Scatter()
        self.share = 0.0  # of the stated variance, that is slow
        self.is_in_use = False  # whether β can be other than 0
        self._usual = self._last_stated = stated
        self._is_new = True

    def add(self, place: Vector, stated: float) -> None:
        """Call for each fix, with its horizontal variance."""
        if not self._usual / NEW_MODE < stated < self._usual * NEW_MODE:
            self._begin_mode(stated)
        self._usual += _MODE_WEIGHT * (stated - self._usual)
        self._best = min(self._best, stated)
        self.noise.add(complex(*place[:2]))

    @property
    def is_exact(self) -> bool:
        """As no receiver is, but a simulator."""
        return self.noise.is_sure and self.noise.variance < _EXACT

    @property
    def white_share(self) -> float:
        """Until the scatter shows, the stated error may be all white, as it may be all slow."""
        return 1.0 - self.share if self.noise.is_known else 1.0

    def follow(self, horizontal: float, vertical: float, quick: float, estimate: Estimate) -> Requests:
        """Keep β up to date with the stated variances. `quick` is the share that a fit has seen wander."""
        # With nothing else to show how fast it changes, it is taken to change as fast as it may.
        is_alone = not estimate.has_second_source_of_motion
        scatter = self.noise.variance / horizontal if self.noise.is_known else _FIRST_SCATTER
        share = max(1.0 - max(_MARGIN * scatter, _UNWITNESSED if is_alone else _LEAST_WHITE), 0.0)
        if self._is_new and share * horizontal < _NEGLIGIBLE:
            return
        # The first few fixes say little of the scatter.
        is_same = not self._is_new and (self.noise.is_sure or share > 0.0 or not self.share)
        self.share = share
        self._is_new = False
        self.is_in_use = bool(share) or (is_same and self.is_in_use)
        step = abs(log(horizontal / self._last_stated))
        self._last_stated = horizontal
        if is_same and not self.is_in_use:
            return
        elapsed = estimate.time - self._time
        self._time = estimate.time
        slow = share * min(max(quick, 1.0), _MOST_QUICK) * np.array([horizontal, horizontal, vertical])
        # A receiver that has done far better has something in its way, and that changes fast.
        is_hampered = self._usual > _FALLBACK * self._best
        rate = 1.0 / (_MOVING_TIME if is_hampered or is_alone else _CORRELATION_TIME)
        fading = elapsed * max(rate, min(quick, 1.0) / QUICK_TIME)
        if step > log(_STEP):  # part of its error has come or gone
            fading += 0.5 * step
        if not is_same:
            parameter = Parameter.zeros(3, slow**0.5)
            parameter.is_wander = True
            yield NewParameter(self.name, parameter)
        elif estimate.unaided_for(Role.REST) < 1.0 and fading < 0.1:
            # A parked antenna sees the same reflections for long, so a change is no news of its place.
            yield ParameterDrift(self.name, slow * (2.0 * fading))
        else:
            yield ParameterDecay(self.name, exp(-fading), slow)

    def take_from(self, observation: Observation, estimate: Estimate) -> None:
        if self.is_in_use:
            y, b, c_v, c_p = observation.measurement
            observation.measurement = (subtract(y, as_vector(estimate.value(self.name))), b, c_v, c_p)
            observation.sensitivities[self.name] = IDENTITY
