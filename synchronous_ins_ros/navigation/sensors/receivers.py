"""Which of several receivers is the best at present. The map follows that one.

The IMU feels no place, so it cannot say which of two receivers that are steadily apart is right. Their stated
accuracy says it, and the offset of the other is learnt.
"""

from math import inf
from typing import NamedTuple

from ..readings import MISSED_READING

_CLEARLY = 2.0  # on the variance; among equals, the first that was heard is the best
_GONE = 30.0  # s after which it is not expected back


class _Standing(NamedTuple):
    variance: float
    used: float = -inf  # when


class Receivers:
    def __init__(self) -> None:
        self._standings: dict[str, _Standing] = {}
        self._pinned = inf  # the least variance of those that the map has followed
        self.offsets: set[str] = set()  # the topics whose offset is a parameter

    def note(self, topic: str, variance: float) -> None:
        """The variance is the stated one, over the trust."""
        self._standings[topic] = self._standings.get(topic, _Standing(variance))._replace(variance=variance)

    def note_use(self, topic: str, time: float) -> None:
        if topic in self._standings:
            self._standings[topic] = self._standings[topic]._replace(used=time)
            if topic not in self.offsets:
                self._pinned = min(self._pinned, self._standings[topic].variance)

    def better_than(self, topic: str, time: float) -> str:
        """The topic of the best of those in use, unless it is this one."""
        live = {
            other: variance
            for other, (variance, used) in self._standings.items()
            if other == topic or time - used < MISSED_READING
        }
        least = min(live.values())
        best = next(other for other, variance in live.items() if variance <= _CLEARLY * least)
        return "" if best == topic else best

    def takes_over(self, topic: str) -> bool:
        """Whether it is new or has an offset, and is clearly better than any that the map has followed."""
        variance, used = self._standings[topic]
        return (used == -inf or topic in self.offsets) and variance * _CLEARLY < self._pinned < inf

    def outlasts(self, topic: str, time: float) -> bool:
        """Whether those from which it has an offset have gone, and were not clearly better."""
        own = self._standings[topic].variance
        others = (standing for other, standing in self._standings.items() if other != topic)
        return topic in self.offsets and all(
            time - used > _GONE and own <= _CLEARLY * variance for variance, used in others
        )
