"""The second pass. It starts from what the first one found, and keeps a journal of its steps."""

from bisect import bisect_right
from collections.abc import Callable
from math import inf

import numpy as np

from ...observer.calibration import GNSS_DELAY
from ...observer.heading import UNKNOWN
from ...observer.journal import Mark
from ...settings.values import Settings
from ..estimation.estimator import Estimator
from ..estimation.memory import SET_UP, Memory
from ..estimation.start import recall
from ..navigator import Navigator
from ..readings import Reading
from ..solution import Solution
from .blocks import Blocks, Steps
from .hindsight import FirstPass, Hindsight, Span
from .rows import Rows, Stretch


class SecondPass(Navigator):
    def __init__(self, settings: Settings, first: FirstPass, keep: Callable[[Steps, Rows], None]) -> None:
        super().__init__(settings, Memory(remedies=first.remedies))
        # The remedies come from the whole log, so no fit of its first turns may refine them.
        self._vehicle.auto_calibrated.clear()
        self._search.judge.mounting_sigmas = first.mounting_sigmas
        self._runs, self._keep = first.hindsight(), keep
        self._journal: Blocks | None = None
        self._hindsight = Hindsight(0.0)
        self._given: tuple[Span | None, int] = (None, 0)  # and how many headings were overruled by then

    def take(self, reading: Reading, arrival: int | None = None) -> Solution | None:
        solution = super().take(reading, arrival)
        if solution and self._journal:
            self._stretch.solutions.append((solution, self._journal.estimator.time))
        return solution

    def close_journal(self) -> None:
        if self._journal:
            self._journal.finish()
            self._journal = None

    def _correct(self, estimator: Estimator, has_block: bool) -> bool:
        is_new = not self._journal or self._journal.estimator is not estimator
        if is_new:
            self._start_from_hindsight(estimator)
        if estimator.law.heading is UNKNOWN:
            self._give_attitude(estimator)
        if not (super()._correct(estimator, has_block) and self._output and estimator.automatic):
            return False
        self._output.use_hindsight(self._hindsight.imu_lateness)
        if is_new:
            self._journal = Blocks(estimator, estimator.automatic, self._keep)
        law, inflation = estimator.automatic, estimator.inflation
        if 0.0 < self._hindsight.delay_variance < inf and GNSS_DELAY in law.covariance.rows:
            # Left to wander again, it would bend the track by its error times the velocity's.
            delay, variance = self._hindsight.calibration[GNSS_DELAY], self._hindsight.delay_variance
            law.gains.correct_parameter(GNSS_DELAY, np.array(delay), np.array([variance]))
            self._hindsight.delay_variance = inf
        widening = (inflation.factor, *law.unmodelled(), *inflation.lasting)
        self._stretch = Stretch(
            estimator.time, estimator.frame, self.mounting.base.rotation, widening, law.as_given()
        )
        law.covariance.operations.append(Mark(estimator.state.levers(), self._stretch))
        return True

    def _start_from_hindsight(self, estimator: Estimator) -> None:
        self.close_journal()
        estimator.is_smoothed = True
        index = bisect_right(self._runs, self.health.time + 1e-6, key=lambda run: run.start)
        self._hindsight = self._runs[index - 1] if index else Hindsight(0.0)
        set_up = {name: self.settings[name] for name in SET_UP}
        recall(Memory(None, self._hindsight.calibration, None, set_up), None, estimator, self.mounting)

    def _give_attitude(self, estimator: Estimator) -> None:
        """Not again once the motion has overruled it, as the gyro has then failed somewhere on the way."""
        span, (given, overruled) = self._hindsight.span_at(self.health.time), self._given
        if span and not (span is given and estimator.overruled_headings > overruled):
            estimator.handle(span.attitude_at(self.health.time))
            self._given = (span, estimator.overruled_headings)
