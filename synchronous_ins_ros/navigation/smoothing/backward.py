"""The backward pass, a block at a time."""

import numpy as np

from ...observer.covariance import POSITION
from ...observer.smoother import Later
from .blocks import OFFSET, Frame, Steps
from .rows import Corrections


class BackwardPass:
    def __init__(self) -> None:
        self._later = Later.nothing(0)
        self._is_new_frame = False  # the offset that is open was later taken for the truth

    def take(self, steps: Steps) -> Corrections:
        """Give it the blocks from the last to the first."""
        if steps.ending:
            self._later, self._is_new_frame = steps.ending, False
        means, covariances, self._later = steps.block.given(self._later)
        means += steps.constants
        is_folded = np.zeros(len(means))
        for index in reversed(range(len(means))):
            if steps.frames[index] is not Frame.OPEN:
                self._is_new_frame = steps.frames[index] is Frame.NEW
            is_folded[index] = self._is_new_frame
        fold = np.tile(np.eye(OFFSET.start, OFFSET.stop), (len(means), 1, 1))
        fold[:, POSITION, OFFSET] = is_folded[:, None, None] * np.eye(3)
        return Corrections(
            (fold @ means[:, :, None])[:, :, 0], (fold @ covariances @ fold.swapaxes(1, 2))[:, :9, :9]
        )
