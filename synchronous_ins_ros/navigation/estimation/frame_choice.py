"""Whether a position's offset is a fault or a new frame. No reading can tell, until the offset returns.

A frame is believed the longer, the longer it has lasted. A break in the readings ends that, and so does a
receiver's word that it has become better.
"""

from math import inf

from ...observer.vectors import ZERO, Vector, add, norm
from ..changes.hypothesis import Kind
from .aid_records import AidRecord

_LONGEST_GLITCH = 35.0  # s
_LONGEST_FALLBACK = 60.0  # s, of a receiver that says that it has become worse
_SETTLING = 3.0  # s of a receiver's first fixes after a break
_CORRECTION = 1.0  # s, for a source whose jumps are corrections
_NEAR = 6.0  # s between a break and an onset that it explains
_OUTAGE = 10.0  # s, after which the estimate has no better claim than any fix
_DOUBT = 90.0  # s from the onset for which the old frame may still be the true one
RETURNED = 0.3  # of the way from the old frame


class FrameChoice:
    def __init__(self) -> None:
        self._since = 0.0  # when the present frame was taken
        self._moved = ZERO  # from the old frame
        self._doubt_ends = -inf

    @property
    def is_in_doubt(self) -> bool:
        return self._moved != ZERO

    def is_new(self, time: float) -> bool:
        """Whether the present frame was taken only just before then."""
        return self.is_in_doubt and time - self._since < _NEAR

    def note_tumble(self, time: float) -> None:
        """The IMU has not carried the frame through it, so its claim starts again."""
        self._since = time

    def left_behind(self, time: float) -> Vector:
        """From the old frame to this one, for as long as that matters."""
        if time > self._doubt_ends:
            self._moved = ZERO
        return self._moved

    def follows(self, record: AidRecord, onset: float, offset: Vector, time: float) -> Kind | None:
        """The event, once, if the offset is now to be taken for the truth."""
        is_back = norm(add(self._moved, offset)) < RETURNED * norm(self._moved)
        is_improved = not record.is_worse and abs(record.improved - onset) < _NEAR
        is_resumed = abs(record.resumed - onset) < _NEAR and (record.gap > _OUTAGE or not record.is_worse)
        if is_back or record.may_jump:
            patience = _CORRECTION
        elif is_improved or is_resumed:
            patience = _SETTLING
        else:
            longest = _LONGEST_FALLBACK if record.is_worse else _LONGEST_GLITCH
            patience = min(max(onset - self._since, _SETTLING), longest)
        if time - onset < patience or time - record.improved < _SETTLING:  # it may be on its way back
            return None
        is_beyond_doubt = is_back or record.may_jump or is_improved
        self._moved = ZERO if is_beyond_doubt else add(self._moved, offset)
        # A young estimate has less claim.
        self._doubt_ends = onset + _DOUBT * min(onset / _LONGEST_GLITCH, 1.0)
        return Kind.FORMER_FRAME if is_back else Kind.NEW_FRAME
