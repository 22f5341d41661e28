"""Whether the vehicle rolls: it feels its turns sideways, and has no sideways speed but a mounting's."""

from collections import deque
from math import inf, sqrt

import numpy as np

from ....observer.vectors import Vector, as_rows
from ...checks.regression import regress

_SAMPLES, _FEWEST = 60, 12  # half a second apart
_LEAST_TURN = 0.15  # rad, 1σ of the heading; on a straight, a current would pass for a mounting
_SLIP, _SLIP_ANGLE = 0.06, 0.025  # m/s and rad, RMS: tyres, and the estimate's own heading
_MOST_ASKEW = 0.25  # rad
_FELT = 0.6  # of u ω; an aircraft banks, and feels none
_SLIDING, _LEAST_SLIDE = 4.0, 0.08  # times the usual sideways speed; m/s
_LOST_AFTER = 1.5  # s of sliding


class Rolling:
    def __init__(self) -> None:
        self.is_seen = self.feels_turns = False
        self.mounting = (0.0, 0.0, 0.0)  # pitch and yaw of the way that it rolls, and the axle's offset
        self._samples: deque[tuple[float, ...]] = deque(maxlen=_SAMPLES)
        self._needed, self._count = _FEWEST, 0
        self._usual = _SLIP**2  # the mean square of the sideways speed
        self._sliding_since = inf

    def learn(self, velocity: Vector, rate: Vector, force: Vector, heading: float) -> None:
        """All in base_link's axes, while GNSS is good and the vehicle moves."""
        self._samples.append((*velocity, *rate[1:], force[1], heading))
        self._count += 1
        if len(self._samples) < self._needed or self._count % (2 if len(self._samples) < _SAMPLES else 6):
            return
        forward, right, down, pitching, yawing, felt, headings = as_rows(self._samples).T
        if sqrt(max(2.0 - 2.0 * abs(np.exp(1j * headings).mean()), 0.0)) < _LEAST_TURN:
            return
        slopes = regress(felt, forward * yawing)
        self.feels_turns = bool(slopes.value[0] > _FELT and slopes.fit[0] > 0.3)
        if not self.feels_turns:
            return
        sideways = regress(right, forward, yawing, has_offset=False).value
        vertical = regress(down, forward, has_offset=False).value
        slip = np.hypot(right - sideways @ (forward, yawing), 0.5 * (down - vertical[0] * forward))
        allowed = _SLIP**2 + _SLIP_ANGLE**2 * np.mean(forward**2) + 0.1 * np.mean(pitching**2)
        is_straight = max(abs(sideways[0]), abs(vertical[0])) < _MOST_ASKEW
        if is_straight and np.mean(slip**2) < allowed:
            self.is_seen, self._usual, self._sliding_since = True, float(allowed), inf
            self.mounting = (-float(vertical[0]), float(sideways[0]), float(np.clip(-sideways[1], -3.0, 3.0)))

    def grips(self, sideways: float, allowance: float, time: float) -> bool:
        """Whether it still rolls at this moment. `allowance` is the m/s that its manoeuvre explains."""
        if abs(sideways) < max(_SLIDING * sqrt(self._usual), _LEAST_SLIDE) + allowance:
            self._usual += 0.02 * (sideways**2 - self._usual)
            self._sliding_since = inf
            return True
        self._sliding_since = min(self._sliding_since, time)
        if time - self._sliding_since > _LOST_AFTER:
            self.lose()
        return False

    def lose(self) -> None:
        """Each time, it takes longer to be believed again."""
        self.is_seen, self._needed = False, min(2 * self._needed, _SAMPLES)
        self._samples.clear()
