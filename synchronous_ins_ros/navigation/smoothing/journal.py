"""Follows one estimator, and keeps what a smoother needs of each step.

The vehicle moves on smoothly whatever the estimate does, so most corrections are evidence on the past too.
The exceptions are told apart here: noise that a source adds, a parameter that starts anew, a jump of the
fixes, and an attitude that is given up.
"""

from collections.abc import Callable
from math import inf
from typing import NamedTuple

import numpy as np

from ...observer.covariance import POSITION, VELOCITY
from ...observer.smoother import STATE, Block, Gaussian, Levers, Link, in_plain_errors
from ...observer.vectors import Array, Matrix, multiply, small_turn, transpose
from ..estimation.aid_records import PATIENCE
from ..estimation.antenna import CERTAIN
from ..estimation.automatic_law import AutomaticLaw
from ..estimation.estimator import Estimator
from ..readings import Role
from ..solution import Solution
from .rows import Rows

_BLOCK = 64  # steps
_OUTAGE = 2.0 * PATIENCE  # s without a position; a jump of the fixes is followed sooner
_MOTION = slice(3, STATE)


class _Snapshot(NamedTuple):
    time: float
    attitude: Matrix
    values: Array  # three zeros, the velocity, the position and the calibration
    covariance: Array
    levers: Levers


class Steps(NamedTuple):
    """A block, and for each of its steps what the backward pass needs besides."""

    block: Block
    times: Array  # N×3: its start, its end, and when a position was last fused
    changes: Array  # N×9, from its end to the start of the next
    is_loose: Array  # N×2: whether the position, and the velocity, were let go at its end
    ending: Gaussian | None  # stands for what follows, if nothing later bears on these


class Journal:
    def __init__(self, estimator: Estimator, law: AutomaticLaw, keep: Callable[[Steps, Rows], None]) -> None:
        self.estimator, self._law, self._keep = estimator, law, keep
        self._links: list[Link] = []
        self._times: list[tuple[float, float, float]] = []
        self._is_loose: list[tuple[bool, bool]] = []
        self._rows = Rows(estimator.frame)
        self._start(self._snapshot())
        self._stand()
        estimator.follower = self

    def add(self, solution: Solution) -> None:
        if self._predicted:  # it shows corrections that no step has yet begun from
            self.note_corrected()
            self._stand()
        self._rows.add(solution, self.estimator.time)

    def finish(self) -> None:
        self._end(self.estimator.time, np.zeros(STATE), False)
        self.estimator.follower = self._law.covariance.witness = None

    def note_predicted(self) -> None:
        self._watch(self._snapshot(), self._law.covariance.transition.copy(), self._law.step_levers)

    def note_corrected(self) -> None:
        now, start, end = self._snapshot(), self._corrected, self._predicted or self._corrected
        size, slack = len(start.values), self._slack
        change = now.values[:size] - self._kept * end.values
        change[:3] = small_turn(multiply(now.attitude, transpose(end.attitude)))
        is_unbroken = now.time == end.time and self.estimator.frame is self._rows.frame
        if not is_unbroken or slack[:3].max() == inf:
            self._end(end.time, change[:STATE], is_unbroken)
        else:
            # What the filter gives up after an outage is its own caution, and no jump of the vehicle's.
            if end.time - self._fused > _OUTAGE and self.estimator.records.last_absolute >= end.time:
                slack[_MOTION] = 0.0
            levers = (start.levers, self._levers, end.levers)
            link = Link(start.covariance, self._transition, end.covariance, levers, self._kept, slack, change)
            self._append(link, end.time, (bool(slack[POSITION.start]), bool(slack[VELOCITY.start])))
            if len(self._links) >= _BLOCK or len(now.values) != size:
                self._close_block(None)
        self._start(now)

    def widened(self, rows: slice | int, variance: float | Array) -> None:
        if len(slack := self._slack[_as_slice(rows)]):
            slack += variance

    def decayed(self, rows: slice, kept: float) -> None:
        self._kept[rows] *= kept
        self._slack[rows] *= kept * kept or 1.0

    def was_reset(self, rows: slice | int) -> None:
        self._slack[rows] = inf

    def _snapshot(self) -> _Snapshot:
        state, covariance = self.estimator.state, self._law.covariance
        values = np.array([0.0, 0.0, 0.0, *state.velocity, *state.position, *covariance.values[STATE:]])
        return _Snapshot(
            self.estimator.time, state.attitude, values, covariance.matrix.copy(), state.levers()
        )

    def _start(self, corrected: _Snapshot) -> None:
        estimator, law = self.estimator, self._law
        self._corrected, self._as_given = corrected, law.as_given()
        self._predicted: _Snapshot | None = None
        self._fused = max(estimator.records.last_fused[Role.POSITION], 0.0)
        self._rows.begin_step(estimator.inflation.factor, law.unmodelled(), estimator.inflation.added)
        law.covariance.witness = None

    def _stand(self) -> None:
        """Make the step one of no length."""
        self._watch(self._corrected, self._identity(), self._corrected.levers)

    def _watch(self, predicted: _Snapshot, transition: Array, levers: Levers) -> None:
        self._predicted, self._transition, self._levers = predicted, transition, levers
        self._kept, self._slack = np.ones(len(predicted.values)), np.zeros(len(predicted.values))
        self._law.covariance.witness = self

    def _identity(self) -> Array:
        return np.eye(*self._law.covariance.transition.shape)

    def _append(self, link: Link, end: float, is_loose: tuple[bool, bool]) -> None:
        self._links.append(link)
        self._times.append((self._corrected.time, end, self._fused))
        self._is_loose.append(is_loose)

    def _end(self, time: float, change: Array, is_loose: bool) -> None:
        """The last step is the best that there is of itself, with the cases that the output weighs."""
        last, covariance = self._corrected, self._law.covariance
        size, levers = len(last.values), (last.levers,) * 3
        link = Link(
            last.covariance, self._identity(), last.covariance, levers, np.ones(size), *np.zeros((2, size))
        )
        self._append(link, time, (is_loose, is_loose))
        ending = Gaussian(
            np.zeros(size), in_plain_errors(np.array([last.covariance]), np.array([last.levers]))[0]
        )
        for name, probability in self._as_given.items():
            if probability:
                rows = covariance.rows[name]
                excess = last.values[rows] - covariance.calibration[name].initial
                ending = ending.weighing(rows, excess, probability, CERTAIN)
        self._close_block(ending, change)

    def _close_block(self, ending: Gaussian | None, last_change: Array | None = None) -> None:
        changes = np.array([link.change[:STATE] for link in self._links])
        if last_change is not None:
            changes[-1] = last_change
        steps = Steps(Block(self._links), np.array(self._times), changes, np.array(self._is_loose), ending)
        self._keep(steps, self._rows)
        self._links, self._times, self._is_loose = [], [], []
        self._rows = Rows(self.estimator.frame)


def _as_slice(rows: slice | int) -> slice:
    return rows if isinstance(rows, slice) else slice(rows, rows + 1)
