"""Runs the smoother's passes over a log."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import Any

from ..navigation import Navigator, Settings, Solution
from ..navigation.frames.earth import LocalFrame
from ..navigation.smoothing.backward import BackwardPass
from ..navigation.smoothing.blocks import Steps
from ..navigation.smoothing.hindsight import FirstPass
from ..navigation.smoothing.rows import Corrections, Rows, Table, smoothed
from ..navigation.smoothing.second_pass import SecondPass
from ..observer.vectors import Matrix
from .readers.log import Log, Record
from .recorder import Recorder
from .replay import no_solution
from .set_up import SetUp
from .spool import Spool

_FIRST, _SECOND = 0.35, 0.5  # of the whole time
_SHOWN_EVERY = 2048  # readings


class Smoother:
    """Making one reads the log twice, or more often if the set-up is wrong.

    `solutions` then gives the track. It needs automatic gains.
    """

    def __init__(
        self,
        log: Log,
        settings: Settings,
        show: Callable[[float], None] = lambda _: None,
        recorder: Callable[[Navigator], Recorder] = Recorder,
        watch: Callable[[Iterable[Record]], Iterable[Record]] = iter,
    ) -> None:
        """`show` takes the share that is done. `recorder` makes one for each pass.

        Each pass's records go through `watch`.
        """
        self._log, self._show, self._recorder, self._watch = log, show, recorder, watch
        self._frames: list[tuple[LocalFrame, Matrix] | None] = []  # each block's, and base_link's mounting
        with ExitStack() as stack:
            self._steps: Spool[Steps] = stack.enter_context(Spool())
            self._tables: Spool[Table | None] = stack.enter_context(Spool())
            self._corrections: Spool[Corrections] = stack.enter_context(Spool())
            set_up = SetUp(log.records, settings)
            first, self.forward = set_up.settle(lambda first, records: self._run(first, records, 0.0, _FIRST))
            origin = first.navigator.origin
            if origin and not settings["wait_for_fix"]:  # so that rows before the first fix are placed
                settings = settings.updated({"origin": origin})
            second = SecondPass(settings, first, self._keep)
            self.navigator = second.navigator
            self.recorder = self._run(second, set_up.records(), _FIRST, _SECOND)
            second.close_journal()
            self.navigator.health.findings = set_up.findings | self.navigator.health.findings
            for warning in set_up.warnings:
                log.warn(warning)
            backward = BackwardPass()
            while self._steps:
                self._corrections.append(backward.take(self._steps.pop()))
            self._files = stack.pop_all()

    def solutions(self) -> Iterator[Solution]:
        for index, frames in enumerate(self._frames):
            self._show(_FIRST + _SECOND + (1.0 - _FIRST - _SECOND) * index / len(self._frames))
            corrections = self._corrections.pop()
            if frames and (table := self._tables[index]):
                yield from smoothed(table, corrections, *frames)

    def _run(
        self, run: FirstPass | SecondPass, records: Iterable[Record], done: float, share: float
    ) -> Recorder:
        """Raises InputError if there is no solution."""
        log, recorder = self._log, self._recorder(run.navigator)
        records = self._watch(records)
        add, has_solution = run.add, False
        for count, (arrival, reading) in enumerate(recorder.watch(records)):
            if solution := add(reading, arrival):
                has_solution = True
                recorder.add(solution)
            if not count % _SHOWN_EVERY:
                self._show(done + share * log.progress)
        if not has_solution:
            raise no_solution(run.navigator)
        return recorder

    def _keep(self, steps: Steps, rows: Rows) -> None:
        self._steps.append(steps)
        self._tables.append(rows.packed())
        self._frames.append((rows.stretches[-1].frame, rows.stretches[-1].to_imu) if rows.stretches else None)

    def __enter__(self) -> "Smoother":
        return self

    def __exit__(self, *_: Any) -> None:
        self._files.close()
