"""The first pass. It notes what later motion showed of the times when the heading was not yet known.

Each σ that it hands on is three times the filter's, so that the second pass counts no data twice.
"""

from bisect import bisect_left
from collections import deque
from dataclasses import dataclass, field
from math import hypot, inf, sqrt
from typing import NamedTuple

from ...observer.calibration import GNSS_DELAY, GYRO_BIAS
from ...observer.covariance import YAW
from ...observer.gate import SIGNIFICANT
from ...observer.heading import CONFIRMED, UNKNOWN
from ...observer.vectors import (
    IDENTITY,
    Array,
    Matrix,
    Vector,
    as_matrix,
    as_rows,
    as_vector,
    exponential,
    multiply,
    scale,
    subtract,
    transpose,
)
from ...settings.values import Settings
from ..estimation.automatic_law import AutomaticLaw
from ..estimation.estimator import Estimator
from ..estimation.memory import KEPT, Memory
from ..intake.imu_monitor import BLOCK_DURATION
from ..intake.timeline import LONGEST_STEP
from ..navigator import Navigator
from ..readings import ROUNDING

_SETTLING = 20.0  # s after the motion has confirmed the heading, by when the gyro's bias is known too
_MOST_TURNS = 18_000  # half an hour of them; a gyro carries a heading no farther
_LEAST_SIGMA = 0.05  # rad
_MOST_SIGMA = 0.5  # rad; a vaguer heading is beyond the linear steps
_POSSIBLE = 0.02  # a probability


class _Turn(NamedTuple):
    start: float
    duration: float
    rotation: Matrix  # as the gyro gave it, less the bias
    bias: Vector
    bias_sigma: float


class Span(NamedTuple):
    """The attitudes that lead up to a known one."""

    times: Array
    rows: Array  # the attitude, and its σ

    def attitude_at(self, time: float) -> tuple[Matrix, float]:
        row = self.rows[self.times.searchsorted(time - ROUNDING)]
        return as_matrix(row[:9]), float(row[9])


@dataclass
class Hindsight:
    """Of one run of the estimator, from its start or restart. Times are the navigator's."""

    start: float
    calibration: dict[str, tuple[float, ...]] = field(default_factory=dict)
    delay_variance: float = inf  # s², with caution, if the calibration has the delay
    imu_lateness: float = 0.0
    spans: list[Span] = field(default_factory=list)

    def span_at(self, time: float) -> Span | None:
        index = bisect_left(self.spans, time - ROUNDING, key=lambda span: span.times[-1])
        is_inside = index < len(self.spans) and self.spans[index].times[0] - time < BLOCK_DURATION
        return self.spans[index] if is_inside else None


class FirstPass:
    def __init__(self, settings: Settings, memory: Memory) -> None:
        self.navigator = Navigator(settings, memory)
        self.navigator.follower = self
        self.add = self.navigator.add
        self._was_unknown = False  # the heading, before the last corrections
        self._runs: list[Hindsight] = []
        self._followed: Estimator | None = None
        self._turns: deque[_Turn] = deque(maxlen=_MOST_TURNS)
        self._last: _Turn | None = None  # its rotation is the attitude, after the corrections
        self._yaw_sigma = self._confirmed = inf
        self._noted = -inf

    def hindsight(self) -> list[Hindsight]:
        self._look_back()
        return self._runs

    def before_corrections(self, estimator: Estimator) -> None:
        self._was_unknown = estimator.law.heading is UNKNOWN

    def after_corrections(self, estimator: Estimator) -> None:
        now = self.navigator.health.time
        last = self._last
        law = estimator.automatic
        assert law
        if estimator is not self._followed:
            self._look_back()
            self._followed = estimator
            self._runs.append(Hindsight(now))
        elif last and now - last.start > LONGEST_STEP:
            self._look_back()
        elif last:
            rotation = multiply(transpose(last.rotation), estimator.uncorrected)
            self._turns.append(last._replace(duration=now - last.start, rotation=rotation))
        if self._last or self._was_unknown or law.heading is UNKNOWN:
            self._follow(estimator, law, now)
        if now - self._noted > _SETTLING / 4 and not estimator.strapdown.inflation.is_degraded:
            self._note_calibration(estimator, law, now)

    def _follow(self, estimator: Estimator, law: AutomaticLaw, now: float) -> None:
        covariance = law.covariance
        bias = as_vector(estimator.strapdown.biases[:3])
        bias_sigma = sqrt(covariance.variance(GYRO_BIAS).max())
        self._last = _Turn(now, 0.0, estimator.state.attitude, bias, bias_sigma)
        self._yaw_sigma = inf if law.heading is UNKNOWN else sqrt(covariance.matrix.item(YAW, YAW))
        self._confirmed = min(self._confirmed, now) if law.heading is CONFIRMED else inf
        if now - self._confirmed > _SETTLING:
            self._look_back()

    def _note_calibration(self, estimator: Estimator, law: AutomaticLaw, now: float) -> None:
        run = self._runs[-1]
        self._noted = now
        learnt = {name: tuple(p.value) for name, p in estimator.strapdown.calibration.items() if name in KEPT}
        if law.mixture.probabilities.get(GNSS_DELAY, 0.0) > _POSSIBLE:  # the second pass must weigh that too
            del learnt[GNSS_DELAY]
        variance = law.variance_of(GNSS_DELAY) if GNSS_DELAY in learnt else None
        run.delay_variance = inf if variance is None else SIGNIFICANT**2 * variance[0]
        run.calibration = learnt
        run.imu_lateness = estimator.lateness

    def _look_back(self) -> None:
        """Undo the gyro's turns, from the attitude that is now known."""
        end = self._last
        turns = self._turns
        self._last = None
        self._turns = deque(maxlen=_MOST_TURNS)
        self._confirmed = inf
        if not end:
            return
        attitude = end.rotation
        drift = 0.0
        found = []
        for turn in (_Turn(end.start, 0.0, IDENTITY, end.bias, 0.0), *reversed(turns)):
            # A bias that a standstill has measured is better for its own time than a later one.
            best = turn if turn.bias_sigma < 2.0 * end.bias_sigma else end
            unbiased = exponential(scale(subtract(turn.bias, best.bias), turn.duration))
            attitude = multiply(attitude, transpose(multiply(turn.rotation, unbiased)))
            drift += best.bias_sigma * turn.duration
            if (sigma := hypot(self._yaw_sigma, drift)) > _MOST_SIGMA:
                break
            found.append((turn.start, *attitude, min(max(SIGNIFICANT * sigma, _LEAST_SIGMA), _MOST_SIGMA)))
        if found:
            table = as_rows(found[::-1])
            self._runs[-1].spans.append(Span(table[:, 0], table[:, 1:]))
