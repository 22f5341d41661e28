"""Reads the entries that leave the journal, by when it is settled what changed in them, and packs them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...observer.covariance import BIASES, plain_errors
from ...observer.journal import CORE, Entry
from ...observer.smoother import Block, Later
from ...observer.vectors import Array
from ..changes.hypothesis import Event, Kind, Record
from ..estimation.automatic_law import AutomaticLaw
from ..estimation.estimator import Estimator
from ..estimation.mixture import CERTAIN
from ..readings import Role
from .rows import Rows, Stretch

GYRO_BIAS = slice(9, 12)  # of what is published, after the core
OFFSET = slice(12, 15)  # likewise
_BLOCK = 32  # entries


class Steps(NamedTuple):
    """A block, and for each of its stretches what the backward pass needs besides."""

    block: Block
    constants: Array  # to add to the means that the block gives
    frames: list[Kind | None]  # ONSET while a position's offset is open, and then how it ends
    ending: Later | None  # stands for what follows, if nothing later bears on these


class Blocks:
    def __init__(self, estimator: Estimator, law: AutomaticLaw, keep: Callable[[Steps, Rows], None]) -> None:
        self.estimator = estimator
        self._law = law
        self._keep = keep
        self._entries: list[tuple[Entry, Record, Sequence[Event]]] = []
        law.diagnosis.bank.reader = self._add

    def finish(self) -> None:
        self._law.diagnosis.start_again()
        self._close(is_end=True)

    def _add(self, entry: Entry, record: Record, events: Sequence[Event]) -> None:
        if entry.is_first or len(self._entries) >= _BLOCK:
            self._close(is_end=entry.is_first)
        self._entries.append((entry, record, events))

    def _close(self, is_end: bool) -> None:
        entries = self._entries
        self._entries = []
        if not entries:
            return
        views = []
        constants = []
        frames = []
        stretches = []
        for entry, _, events in entries:
            marks = entry.composition.marks
            size = len(entry.walks)
            view = np.zeros((len(marks), OFFSET.stop, size))
            constant = np.zeros((len(marks), OFFSET.stop))
            frame, offset = self._frame(events)
            view[:, GYRO_BIAS, BIASES.start : BIASES.start + 3] = np.eye(3)
            if offset:
                view[:, OFFSET, offset] = np.eye(3)
                constant[:, OFFSET] = entry.values[offset]
            for index, (mark, core, moved) in enumerate(marks):
                plain = plain_errors(mark.levers)
                view[index, :CORE] = plain @ core
                constant[index, :CORE] = -plain @ moved[:CORE]
                constant[index, GYRO_BIAS] = -moved[BIASES][:3]
                stretches.append(mark.payload)
            views.append(view)
            constants.append(constant)
            frames += [frame] * len(marks)
        records = [record for _, record, _ in entries]
        block = Block([record.step for record in records], [record.result for record in records], views)
        ending = self._ending(entries[-1][0], records[-1], stretches) if is_end else None
        self._keep(Steps(block, np.concatenate(constants), frames, ending), Rows(stretches))

    def _frame(self, events: Sequence[Event]) -> tuple[Kind | None, list[int]]:
        for event in events:
            record = self.estimator.records.get(event.row.topic)
            is_position = record and record.role is Role.POSITION
            if is_position and event.row.offsets and event.kind is not Kind.RETURN:
                return event.kind, event.row.offsets[:3]
        return None, []

    def _ending(self, entry: Entry, record: Record, stretches: list[Stretch]) -> Later:
        """The last step is the best that there is of itself, with the cases that the output weighs."""
        later = Later.nothing(len(entry.walks))
        covariance = self._law.covariance
        for name, probability in stretches[-1].as_given.items() if stretches else ():
            if (rows := covariance.rows[name]).stop <= len(entry.values):
                excess = entry.values[rows] - covariance.calibration[name].initial
                later = later.weighing(record.result, rows, excess, probability, CERTAIN)
        return later
