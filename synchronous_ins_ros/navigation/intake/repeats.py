"""Readings that only repeat the one before. A copy is news only while nothing would have changed it."""

from typing import Any

_SPACING = 950_000_000  # ns; copies add nothing to each other, but a receiver at rest may send nothing else
_STALE_TO_STICK = 3  # by then the estimate has coasted too far to judge
_STALE_TO_REPORT = 4


class Repeats:
    def __init__(self) -> None:
        self._payload: Any = None
        self._passed = 0  # the stamp
        self._copies = 0  # that were far enough apart
        self._applied: Any = None
        self._stale = 0

    @property
    def is_frozen(self) -> bool:
        return self._stale >= _STALE_TO_REPORT

    def is_needless(self, payload: Any, stamp: int) -> bool:
        """Call as a reading arrives."""
        if payload == self._payload and abs(stamp - self._passed) < _SPACING:
            return True
        self._copies = self._copies + 1 if payload == self._payload else 0
        self._payload = payload
        self._passed = stamp
        return self._copies == 1  # one copy is a stale twin; only a sensor that holds still sends more

    def is_copy(self, payload: Any) -> bool:
        """Call as a reading is applied."""
        before = self._applied
        self._applied = payload
        if payload != before:
            self._stale = 0
        return bool(payload == before)

    def is_stale(self, should_have_changed: bool) -> bool:
        self._stale = self._stale + 1 if should_have_changed or self._stale >= _STALE_TO_STICK else 0
        return self._stale > 0
