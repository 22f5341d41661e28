"""An offset between the fixes' clock and the IMU's that is too large for the estimate to follow."""

import numpy as np

from ..faults import UNKNOWN_ANGLE, Fault
from ..readings import Role
from . import model
from .candidates import DEGREE, screen
from .explanation import Explanation, explain, is_good
from .fit import Fit
from .record import Record
from .verdict import Difference
from .window import Work

LONGEST_DELAY = 0.7  # s that the estimate can follow
_OFFSETS = np.arange(-20.0, 20.1, 0.25)  # s; GPS time is 18 s ahead of UTC
_LEAST_OVERLAP = 20.0  # s of fixes that the IMU covers at every offset
_SURE = 0.2  # s, 1σ
_SAME = 0.5  # s between two readings of one offset
_USUAL_GYROS = [(k, k, k) for k in (1.0, -1.0, DEGREE, -DEGREE)]


def find_clock(record: Record, since: float, fit: Fit) -> Work[Difference | None]:
    """By a search over all offsets, or else from where that fit of the same past has taken the delay."""
    if not (window := record.window(since, record.given_on_clock(0.0))):
        return None
    reach = max((window.duration - _LEAST_OVERLAP) / 2.0, 0.0)
    starts = yield from screen(window, [_USUAL_GYROS], _OFFSETS[abs(_OFFSETS) <= reach].tolist())
    guesses = [start.delay for start in starts[:1]] + ([fit.delay] if is_good(fit) else [])
    guesses = [delay for delay in guesses if abs(delay - window.given.delay) > LONGEST_DELAY]
    if not guesses:
        return None
    shifted = record.window(since, window.given._replace(delay=guesses[0]))
    if not (explanation := (yield from explain(shifted))):
        return None
    fit = explanation.best
    offset = fit.delay - window.given.delay
    if not (is_good(fit) and fit.sigma(model.DELAY) < _SURE and abs(offset) > LONGEST_DELAY):
        return None

    def is_borne_out(other: Explanation) -> bool:
        return is_good(other.best) and abs(other.best.delay - fit.delay) < _SAME

    text = (
        f"it fits the IMU only if its stamps are {abs(offset):.1f} s {'late' if offset > 0 else 'early'}, "
        "so the two are on different clocks"
    )
    place = abs(offset) * explanation.travel.top_speed / 2.0
    topic = record.source(Role.POSITION).topic
    fault = Fault(
        topic,
        "offset",
        text,
        advice="Synchronise them.",
        clock_offset=offset,
        position=place,
        yaw=UNKNOWN_ANGLE,
    )
    return Difference(fault, True, is_borne_out)
