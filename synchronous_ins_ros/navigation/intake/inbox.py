"""Holds each aiding reading until the IMU reaches its stamp, and notices when their clocks differ."""

from bisect import insort
from collections import deque
from math import inf
from typing import Any

from ..health import Health, Level, UnusableError
from ..readings import NANOSECOND
from .timeline import NO_STAMPS, ON_ARRIVAL, STRAY_STAMP

OLDEST = 1.0  # s behind the IMU that a stamp may be
MOST_WAITING = 512  # readings of one sensor
LATEST = 60.0  # s behind it, up to which a reading may only have been held up
_FARTHEST_AHEAD = 30.0  # s; less may only be the IMU's queue running behind
_SAME_CLOCK = 1.5  # s
_STEADY_FOR = 1.0  # s of IMU time over which an offset must hold to be the clock's
_FEWEST_OFFSETS = 3
_IMU_SILENCE = 5.0  # s
_STRAY_WAIT = 0.15  # s


class Inbox:
    def __init__(self, topic: str, health: Health) -> None:
        self._topic = topic
        self._health = health
        self.waiting: list[Any] = []  # oldest first
        self._recent: deque[int] = deque(maxlen=4)
        self._offset = 0.0
        self._offset_since = inf
        self._offsets = 0
        self._zeros = 0
        self._stray: tuple[float, str] | None = None  # when one came, and what was wrong with it
        self._imu_stamp = self._last = self._alone_since = 0  # the last: its stamp when the IMU last moved on

    def check_stamp(self, stamp: int, imu_stamp: int) -> None:
        """Raises UnusableError for a stamp that cannot be placed on the IMU's clock."""
        if self._stray:
            self._explain_stray(*self._stray)
        self._zeros = 0 if stamp else self._zeros + 1
        if not stamp:
            if self._zeros >= _FEWEST_OFFSETS:
                text = f"all stamps are zero: {NO_STAMPS}"
                self._health.blame(self._topic, "stamps", text, Level.ERROR, remedy=ON_ARRIVAL)
            raise UnusableError("stamp is zero")
        if imu_stamp:
            offset = (stamp - imu_stamp) * NANOSECOND
            if -LATEST < offset <= -OLDEST:
                self._health.sensors[self._topic].late += 1
            if self._has_imu_stopped(stamp, imu_stamp) and offset > _FARTHEST_AHEAD:
                raise UnusableError("the IMU has stopped")
            if self._is_another_clock(offset):
                self.waiting.clear()
                raise UnusableError("stamp is on another clock than the IMU's")
            if not -OLDEST < offset < _FARTHEST_AHEAD:
                raise self._note_stray("stamp is far from the IMU's")
        if stamp in self._recent:
            raise UnusableError("stamp repeats an earlier one")
        self._recent.append(stamp)

    def hold(self, reading: Any) -> None:
        insort(self.waiting, reading, key=lambda held: held.stamp)
        if self.waiting[-1].stamp - reading.stamp > OLDEST / NANOSECOND:
            self.waiting.pop()
            raise self._note_stray("stamp is far ahead of the ones after it")
        if len(self.waiting) > MOST_WAITING:
            self.waiting.pop(0)
            raise UnusableError("too many are waiting for the IMU")

    def _note_stray(self, reason: str) -> UnusableError:
        self._stray = self._stray or (self._health.time, reason)
        return UnusableError(reason)

    def _explain_stray(self, time: float, reason: str) -> None:
        """Only after a wait: if the IMU's stamps leap too, it was the clock or a seek, and not the driver."""
        health = self._health
        if health.time - time > _STRAY_WAIT:
            self._stray = None
            if health.last_clock_step < time - OLDEST:
                health.explain(self._topic, UnusableError(reason, STRAY_STAMP))

    def _has_imu_stopped(self, stamp: int, imu_stamp: int) -> bool:
        """This input's stamps go on steadily, and the IMU's do not."""
        follows = 0 <= stamp - self._last < _IMU_SILENCE / NANOSECOND
        self._last = stamp
        if imu_stamp != self._imu_stamp:
            self._health.withdraw("imu/stopped")  # it was only behind, or the gap has a finding of its own
        if imu_stamp != self._imu_stamp or not follows:
            self._imu_stamp = imu_stamp
            self._alone_since = stamp
        if (alone := (stamp - self._alone_since) * NANOSECOND) > _IMU_SILENCE:
            text = (
                f"it has stopped: {self._topic} went on for {alone:.0f} s without it. "
                "Check its driver and cable."
            )
            self._health.blame("imu", "stopped", text, Level.ERROR)
        return alone > _IMU_SILENCE

    def _is_another_clock(self, offset: float) -> bool:
        if -OLDEST < offset < _SAME_CLOCK:
            self._offsets = 0
            self._health.clear(f"{self._topic}/clock")
            return False
        now = self._health.time
        if not self._offsets or abs(offset - self._offset) > 0.5:
            self._offset = offset
            self._offset_since = now
            self._offsets = 0
        self._offsets += 1
        if self._offsets < _FEWEST_OFFSETS or now - self._offset_since < _STEADY_FOR:
            return False
        text = (
            f"stamps are {abs(offset):.1f} s {'ahead of' if offset > 0 else 'behind'} the IMU's, so the two "
            "are on different clocks. Synchronise them, or stamp messages as they arrive."
        )
        if offset > 0:
            text += " An overloaded computer, on which the IMU's messages queue up, looks the same."
        self._health.blame(self._topic, "clock", text, Level.ERROR, remedy=ON_ARRIVAL)
        return True
