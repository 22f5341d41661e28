"""The backward pass, a block at a time. It also settles which frame each position is given in.

An offset that was taken for a new frame counts from its onset. Frames that led back to the one before them
were a detour of the fixes, and not of the vehicle, so they are taken out again.
"""

import numpy as np

from ...observer.covariance import POSITION
from ...observer.journal import CORE
from ...observer.smoother import Later
from ...observer.stacks import applied, lengths, transposed
from ...observer.vectors import Array
from ..changes.hypothesis import Kind
from ..estimation.frame_choice import RETURNED
from .blocks import OFFSET, Steps
from .rows import Corrections


class BackwardPass:
    def __init__(self) -> None:
        self._start_at(Later.nothing(0))

    def _start_at(self, ending: Later) -> None:
        self._later = ending
        self._end: Kind | None = None  # of the offset that is open
        self._step: Array | None = None  # that offset at its end, beside its covariance
        self._detour = np.zeros((3, 4))  # the sum of the later steps, likewise

    def take(self, steps: Steps) -> Corrections:
        """Give it the blocks from the last to the first."""
        if steps.ending:
            self._start_at(steps.ending)
        means, covariances, self._later = steps.block.given(self._later)
        means += steps.constants
        fold = np.tile(np.eye(OFFSET.start, OFFSET.stop), (len(means), 1, 1))
        for index in reversed(range(len(means))):
            mean = means[index]
            covariance = covariances[index]
            if steps.frames[index] is not Kind.ONSET:
                self._pass_onset()
                self._end = steps.frames[index]
            elif self._end:
                fold[index, POSITION, OFFSET] = np.eye(3)
                if self._step is None:
                    self._step = np.column_stack([mean[OFFSET], covariance[OFFSET, OFFSET]])
            mean[POSITION] += self._detour[:, 0]
            covariance[POSITION, POSITION] += self._detour[:, 1:]
        return Corrections(applied(fold, means), (fold @ covariances @ transposed(fold))[:, :CORE, :CORE])

    def _pass_onset(self) -> None:
        step = self._step
        self._step = None
        if step is not None and (self._end is Kind.FORMER_FRAME or self._detour.any()):
            self._detour += step
            if lengths(self._detour[:, 0]) < RETURNED * lengths(step[:, 0]):
                self._detour[:] = 0.0
