"""One run over a log, forward or smoothed, with its states kept in a temporary file."""

import weakref
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import compress
from math import inf
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..navigation import Navigator, Settings, Solution
from .readers.log import Log
from .recorder import Recorder
from .replay import solutions
from .spool import Spool
from .states import States, Thinning, batches
from .table import Table, joined, tabulate
from .verdict import Judge

_ROUNDING = 1e-6  # s


class Hooks(NamedTuple):
    """What a command wants of a run while it lasts."""

    show: Callable[[float], None] = lambda _: None  # takes the share that is done
    watch: Callable[[Solution], None] | None = None  # sees each solution of the track
    has_series: bool = False  # for the report


class Run:
    def __init__(
        self, log: Log, settings: Settings, smooth: bool, start: float, end: float, hooks: Hooks
    ) -> None:
        """It keeps the states from `start` to `end`, and reads no further. Raises InputError."""
        self.log, self.judge, self._hooks = log, Judge(settings), hooks
        self.forward: Recorder | None = None  # of the pass that the node would make, if this one is smoothed
        self._batches: Spool[States] = Spool()
        weakref.finalize(self, self._batches.close)
        make_recorder = partial(Recorder, end=end, has_series=hooks.has_series)
        if smooth:
            from .smoothing import Smoother

            with Smoother(log, settings, hooks.show, make_recorder, self.judge.watch_fixes) as smoother:
                self.navigator: Navigator = smoother.navigator
                self.recorder, self.forward = smoother.recorder, smoother.forward
                self._keep(smoother.solutions(), start, end)
        else:
            self.navigator = Navigator(settings)
            self.recorder = make_recorder(self.navigator)
            records = self.recorder.watch(self.judge.watch_fixes(log.records()))
            self._keep(solutions(self.navigator, records, [self.recorder.add]), start, end)
        self.first, self.last = self._batches[0], self._batches[len(self._batches) - 1]
        self.span = (float(self.first.elapsed[0]), float(self.last.elapsed[-1]))

    def _keep(self, track: Iterable[Solution], start: float, end: float) -> None:
        states = None
        for batch in batches(track):
            if not self.forward:
                self._hooks.show(self.log.progress)
            states = States.of(batch, states or self.recorder.first_solution or 0.0)
            is_kept = (states.elapsed >= start - _ROUNDING) & (states.elapsed <= end + _ROUNDING)
            if kept := states.rows(is_kept):
                self._batches.append(kept)
                self.judge.add(kept)
            if self._hooks.watch:
                for solution in compress(batch, is_kept):
                    self._hooks.watch(solution)
        if not self._batches:
            span = f"after {start:g} s" if end == inf else f"from {start:g} to {end:g} s"
            raise InputError(f"the track has no row {span}; {self.navigator.health.time:.1f} s were read")

    def __iter__(self) -> Iterator[States]:
        return (self._batches[index] for index in range(len(self._batches)))

    def thinned(self, period: float) -> Iterator[States]:
        return filter(None, map(Thinning(period), self))

    def overview(self, most_rows: int) -> Table:
        """base_link, at up to ten rows a second."""
        period = max(float(np.ptp(self.span)) / most_rows, 0.1)
        return joined([tabulate(states) for states in self.thinned(period)])
