"""The second pass. It starts from what the first one found, and keeps a journal of its steps."""

from bisect import bisect_right
from collections.abc import Callable
from math import inf

import numpy as np

from ...observer.calibration import GNSS_DELAY
from ...observer.heading import UNKNOWN
from ...observer.journal import Mark
from ...observer.vectors import ZERO
from ...settings.values import Settings
from ..estimation.estimator import Estimator
from ..estimation.memory import SET_UP, Memory
from ..estimation.start import recall
from ..navigator import Navigator
from ..readings import ROUNDING, Reading
from ..solution import Solution
from .blocks import Blocks, Steps
from .hindsight import FirstPass, Hindsight, Span
from .rows import Rows, Stretch


class SecondPass:
    def __init__(self, settings: Settings, first: FirstPass, keep: Callable[[Steps, Rows], None]) -> None:
        self.navigator = navigator = Navigator(settings, Memory(remedies=first.navigator.remedies))
        navigator.follower = self
        # The remedies come from the whole log, so no fit of its first turns may refine them.
        navigator.vehicle.auto_calibrated.clear()
        navigator.vehicle.mounting_sigmas = first.navigator.vehicle.mounting_sigmas
        self._runs = first.hindsight()
        self._keep = keep
        self._journal: Blocks | None = None
        self._hindsight = Hindsight(0.0)
        self._given: tuple[Span | None, int] = (None, 0)  # and how many headings were overruled by then

    def add(self, reading: Reading, arrival: int | None = None) -> Solution | None:
        solution = self.navigator.take(reading, arrival)
        if solution and self._journal:
            self._stretch.solutions.append((solution, self._journal.estimator.strapdown.time))
        self.navigator.use_spare_time(reading)
        return solution

    def close_journal(self) -> None:
        if self._journal:
            self._journal.finish()
            self._journal = None

    def before_corrections(self, estimator: Estimator) -> None:
        if not self._journal or self._journal.estimator is not estimator:
            self._start_from_hindsight(estimator)
        if estimator.law.heading is UNKNOWN:
            self._give_attitude(estimator)

    def after_corrections(self, estimator: Estimator) -> None:
        law = estimator.automatic
        strapdown = estimator.strapdown
        hindsight = self._hindsight
        assert law
        self._journal = self._journal or Blocks(estimator, law, self._keep)
        # The backward pass weighs the cases behind the shift itself, with all the data.
        estimator.shift = ZERO
        estimator.lateness = hindsight.imu_lateness
        if 0.0 < hindsight.delay_variance < inf and GNSS_DELAY in law.covariance.rows:
            # Left to wander again, it would bend the track by its error times the velocity's.
            law.gains.correct_parameter(
                GNSS_DELAY, hindsight.calibration[GNSS_DELAY], hindsight.delay_variance
            )
            hindsight.delay_variance = inf
        factor = strapdown.inflation.factor
        widening = (
            factor,
            *np.add(np.multiply(factor, law.unmodelled()), strapdown.inflation.lasting).tolist(),
        )
        to_imu = self.navigator.mounting.base.rotation
        self._stretch = Stretch(strapdown.time, strapdown.frame, to_imu, widening, law.mixture.probabilities)
        law.covariance.operations.append(Mark(estimator.state.levers(), self._stretch))

    def _start_from_hindsight(self, estimator: Estimator) -> None:
        navigator = self.navigator
        self.close_journal()
        estimator.is_smoothed = True
        index = bisect_right(self._runs, navigator.health.time + ROUNDING, key=lambda run: run.start)
        self._hindsight = self._runs[index - 1] if index else Hindsight(0.0)
        set_up = {name: navigator.settings[name] for name in SET_UP}
        recall(Memory(None, self._hindsight.calibration, None, set_up), None, estimator, navigator.mounting)

    def _give_attitude(self, estimator: Estimator) -> None:
        """Not again once the motion has overruled it, as the gyro has then failed somewhere on the way."""
        now = self.navigator.health.time
        overruled = estimator.strapdown.overruled_headings
        span = self._hindsight.span_at(now)
        if span and estimator.automatic and not (span is self._given[0] and overruled > self._given[1]):
            estimator.automatic.reset.set_attitude(*span.attitude_at(now))
            self._given = (span, overruled)
