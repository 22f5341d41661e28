"""While the attitude is in question, the IMU as it is given is fitted after ever longer times of motion."""

from math import inf, isclose

import numpy as np

from ...observer.gate import CAUTION
from ...observer.heading import UNKNOWN
from ...observer.increment import integrate
from ...observer.state import State
from ...observer.vectors import ZERO, as_matrix, as_vector
from ..estimation.requests import FittedState
from ..estimation.view import Estimate
from ..past import IMU, INPUTS, SPAN
from ..readings import ROUNDING, Role
from . import model
from .candidates import AS_GIVEN, UPRIGHT, screen
from .explanation import NARROW, is_imu_noisy
from .fit import Fit
from .record import QUICK_GROWTH, Record
from .window import Given, Work

_FIRST_FIT = 2.0  # s of motion
_SOONEST = 1.0  # s of motion between fits
_PATIENCE = 10.0  # s of motion, after which a wider heading will do: long spans average quick motion away
_FEWEST_STEPS = 3  # from fix to fix, in that time
_WIDE = 0.12  # rad, 1σ, of that heading


class HeadingSearch:
    def __init__(self, record: Record) -> None:
        self._record = record
        self._since = -inf  # when the attitude came into question
        self._start = 0.0  # s of motion by then
        self._spoilt_until = -inf
        self.start_again()

    def start_again(self) -> None:
        self.work: Work[None] | None = None
        self._found: Fit | None = None
        self._due = self._record.motion.total

    def inspect(self, estimate: Estimate) -> FittedState | None:
        now = self._record.now
        moved = self._record.motion.total
        since = now - estimate.attitude_in_question_for
        if not isclose(since, self._since, abs_tol=ROUNDING):
            self.start_again()
            self._since = since
            self._start = moved if since > -inf else 0.0
            self._due = self._start + _FIRST_FIT
        if fit := self._found:
            self._found = None
            return self._carried(fit)
        if since < now and moved >= self._due and not self.work:
            self._due = moved + max(QUICK_GROWTH * min(moved - self._start, SPAN), _SOONEST)
            patience = _PATIENCE if estimate.heading is UNKNOWN else 2.0 * _PATIENCE  # there is then no hurry
            given = self._record.given(*estimate.trusted_biases())
            self.work = self._fit(since, given, patience, estimate.is_set_up_in_doubt)
        return None

    def _fit(self, since: float, given: Given, patience: float, is_set_up_in_doubt: bool) -> Work[None]:
        record = self._record
        window = record.window(max(since, self._spoilt_until), given, doubts_wheels=True)
        if not window or not (starts := (yield from screen(window, [[UPRIGHT]]))):
            return
        start = next(start for start in starts if start.candidate.accel > 0.0)._replace(candidate=AS_GIVEN)
        rolls = window.has_wheels or record.vehicle.settings["use_ground_constraint"]
        fit = Fit(window, start, trusts_mounting=rolls and not is_set_up_in_doubt)
        spacing = window.duration / window.fixes.counts.sum()
        needed = _WIDE if window.motion > max(patience, _FEWEST_STEPS * spacing) else NARROW
        yield from fit.refine(needed_sigma=needed)
        if fit.heading_sigma < needed and not is_imu_noisy(fit):
            self._found = fit
        elif fit.evidence == -inf or is_imu_noisy(fit):  # an upset may lie in it, so the next is shorter
            self._spoilt_until = window.end - 0.5 * window.duration

    def _carried(self, fit: Fit) -> FittedState:
        """Through the readings that came while it was being worked out."""
        record = self._record
        time = float(fit.window.end)
        attitude, *motion, biases, covariance = fit.at_end()
        velocity, position = (as_vector(record.level @ vector) for vector in motion)
        gravity = as_vector(record.gravity * record.level[:, 2])
        state = State(as_matrix(record.level @ attitude), velocity, position, ZERO, gravity)
        for row in record.past.since(IMU, time).tolist():
            inputs = np.subtract(row[INPUTS], biases)
            dt = min(row[0], record.now) - time
            state.step(integrate(as_vector(inputs[:3]), as_vector(inputs[3:]), dt))
            time = row[0]
        name = f"{record.source(Role.POSITION).prefix}_delay"
        delay = (name, fit.delay, CAUTION**2 * fit.sigma(model.DELAY) ** 2)
        return FittedState(state, biases, CAUTION**2 * covariance, delay)
