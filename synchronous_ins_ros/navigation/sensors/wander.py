"""The part of a position's error that changes over minutes, and so does not average out.

It is what the source states beyond the scatter of its readings, and a parameter of the estimate: y = p + β.
When the source states quite another accuracy, as from RTK fixed to float, β starts again.
"""

from math import exp, expm1, inf, log

import numpy as np

from ...observer.calibration import Parameter
from ...observer.measurement import Observation
from ...observer.vectors import IDENTITY, ZERO, Vector, as_vector
from ..estimation.requests import ModeChange, NewParameter, ParameterDrift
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
_NEW_MODE = 2.5  # a change of the stated variance by this factor
_STEP = 1.5  # a factor of the stated variance, from one fix to the next within a mode
_FALLBACK = 5.0**2  # a factor of the stated variance
_SLIGHT = 0.1  # of β's variance, that changes between two fixes
_EXACT = 2e-4**2  # m²
_NEGLIGIBLE = 0.03**2  # m²


class Wander:
    def __init__(self, name: str) -> None:
        self._name = name  # of the parameter
        self._best = inf  # the least variance that has been stated of late
        self._status = 0
        self._time = 0.0  # of the last reading
        self._begin_mode(inf)

    def _begin_mode(self, stated: float) -> None:
        self._noise = Noise(3, _BENDS)  # of the places
        self.scatter = Scatter()
        self._share = 0.0  # of the stated variance, that is slow
        self._is_in_use = False  # whether β can be other than 0
        self._usual = self._last_stated = stated
        self._is_new = True

    @property
    def is_exact(self) -> bool:
        """As no receiver is, but a simulator."""
        return self._noise.is_sure and self._noise.variance < _EXACT

    @property
    def white_share(self) -> float:
        """Until the scatter shows, the stated error may be all white, as it may be all slow."""
        return 1.0 - self._share if self._noise.is_known else 1.0

    def add(self, place: Vector, stated: float, status: int = 0) -> Requests:
        """Call for each reading, with its horizontal variance. Returns any change of its mode."""
        usual = self._usual
        is_new_mode = not usual / _NEW_MODE < stated < usual * _NEW_MODE
        has_changed = usual < inf and (is_new_mode or status != self._status)
        is_better = (-status, stated) < (-self._status, usual)
        if is_new_mode:
            self._begin_mode(stated)
        self._status = status
        self._usual += _MODE_WEIGHT * (stated - self._usual)
        self._noise.add(complex(*place[:2]))
        return [ModeChange(is_better)] if has_changed else []

    def follow(self, horizontal: float, vertical: float, quick: float, estimate: Estimate) -> Requests:
        """Keep β up to date with the stated variances. `quick` is the share that a fit has seen wander."""
        elapsed = estimate.time - self._time
        self._time = estimate.time
        self._best = min(self._best * (1.0 + elapsed / _MOVING_TIME), horizontal)
        # With nothing else to show how fast it changes, it is taken to change as fast as it may.
        is_alone = not estimate.has_second_source_of_motion
        scatter = self._noise.variance / horizontal if self._noise.is_known else _FIRST_SCATTER
        share = max(1.0 - max(_MARGIN * scatter, _UNWITNESSED if is_alone else _LEAST_WHITE), 0.0)
        if self._is_new and share * horizontal < _NEGLIGIBLE:
            return
        # The first few fixes say little of the scatter.
        is_same = not self._is_new and (self._noise.is_sure or share > 0.0 or not self._share)
        self._share = share
        self._is_new = False
        self._is_in_use = bool(share) or (is_same and self._is_in_use)
        step = abs(log(horizontal / self._last_stated))
        self._last_stated = horizontal
        slow = share * min(max(quick, 1.0), _MOST_QUICK) * np.array([horizontal, horizontal, vertical])
        # A receiver that has lately done far better has something in its way, and that changes fast.
        is_hampered = self._usual > _FALLBACK * self._best
        rate = 1.0 / (_MOVING_TIME if is_hampered or is_alone else _CORRELATION_TIME)
        fading = elapsed * max(rate, min(quick, 1.0) / QUICK_TIME)
        if step > log(_STEP):  # part of its error has come or gone
            fading += 0.5 * step
        if not is_same:
            yield NewParameter(self._name, Parameter(ZERO, slow**0.5, is_wander=True))
        elif self._is_in_use:
            # A parked antenna sees the same reflections for long, so a change is no news of its place.
            is_parked = estimate.unaided_for(Role.REST) < 1.0 and fading < _SLIGHT
            yield ParameterDrift(self._name, -slow * expm1(-2.0 * fading), 1.0 if is_parked else exp(-fading))

    def take_from(self, observation: Observation, estimate: Estimate) -> None:
        if self._is_in_use and estimate.is_automatic:
            observation.shift(as_vector(estimate.value(self._name)))
            observation.sensitivities[self._name] = IDENTITY
