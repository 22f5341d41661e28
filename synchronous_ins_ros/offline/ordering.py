"""Puts a log's readings in the order of their stamps, within each run of its clock."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from math import inf
from operator import itemgetter

from ..messages.channels import CHANNEL_OF
from ..navigation import FromSource, Imu
from ..navigation.intake.inbox import LATEST, OLDEST
from ..navigation.readings import Transform
from .readers.log import Record

_HORIZON, _NEAR = LATEST * 1e9, OLDEST * 1e9
_AGREEING = 3  # IMU stamps that show a step of the clock; fewer are strays
_BATCH, _MOST_HELD = 4096, 300_000  # readings
_PLACE = itemgetter(0)


def in_stamp_order(records: Iterable[Record], warn: Callable[[str], None]) -> Iterator[Record]:
    queue, due = _Queue(), _BATCH
    for record in records:
        if isinstance(record[1], Transform):
            yield record
        elif earlier := queue.add(record):
            yield from earlier
        if len(queue.held) >= due:
            yield from queue.release(queue.clock - _HORIZON if len(queue.held) < _MOST_HELD else inf)
            due = len(queue.held) + _BATCH
    queue.end_leap()
    yield from queue.release(inf)
    for name, apart in queue.closest.items():
        if apart > _NEAR:
            topic = name if isinstance(name, str) else CHANNEL_OF[name].topic
            warn(
                f"{topic} always came {apart * 1e-9:.1f} s or more from its stamp, and was taken by its "
                "stamp. If it is on another clock than the IMU, use -p stamp_on_arrival:=true."
            )


class _Queue:
    def __init__(self) -> None:
        self.held: list[tuple[float, Record]] = []  # each with its place in the order
        self.clock = 0  # the IMU's newest stamp
        self.closest: dict[type | str, float] = {}  # for each input: how near to that its stamps have come
        self._leaping: list[Record] = []  # all since the IMU's stamps leapt, until it shows why
        self._newest = self._suspect = self._agreeing = 0

    def add(self, record: Record) -> list[Record] | None:
        """If the clock has stepped back, returns all that came before the step."""
        stamp = record[1].stamp
        if type(record[1]) is not Imu:
            (self._leaping.append if self._leaping else self._hold)(record)
        elif abs(stamp - self.clock) < _NEAR:
            if self._leaping:
                self.end_leap()
            if stamp > self.clock:
                self.clock = stamp
            self.held.append((stamp, record))
            return None
        else:
            follows = self._leaping and abs(stamp - self._suspect) < _NEAR
            self._agreeing, self._suspect = self._agreeing + 1 if follows else 1, stamp
            self._leaping.append(record)
            if self._agreeing >= _AGREEING:
                earlier = self.release(inf) if stamp < self.clock else None
                self.clock = self._newest = stamp
                self.end_leap()
                return earlier
        if len(self._leaping) > _BATCH:  # the IMU has stopped, or has no clock
            self.end_leap()
        return None

    def end_leap(self) -> None:
        for record in self._leaping:
            self._hold(record)
        self._leaping = []

    def release(self, until: float) -> list[Record]:
        self.held.sort(key=_PLACE)
        count = bisect_left(self.held, until, key=_PLACE)
        released = [record for _, record in self.held[:count]]
        del self.held[:count]
        return released

    def _hold(self, record: Record) -> None:
        """A stamp that is too far from the IMU's for a wait to explain stays where it came."""
        reading = record[1]
        kind, apart = type(reading), abs(reading.stamp - self.clock)
        if apart >= (_NEAR if kind is Imu else _HORIZON):
            self.held.append(
                (self.clock if reading.stamp < self.clock else max(self._newest, self.clock), record)
            )
            return
        self._newest = max(self._newest, reading.stamp)
        self.held.append((reading.stamp, record))
        if kind is not Imu:
            name = reading.source if isinstance(reading, FromSource) else kind
            self.closest[name] = min(self.closest.get(name, inf), apart)
