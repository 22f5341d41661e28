"""The part of a log that ins_player publishes."""

from collections.abc import Iterable, Iterator
from math import inf
from typing import NamedTuple

from ..errors import InputError
from ..navigation.readings import Reading, Transform


class Moving(NamedTuple):
    """A message of /tf. A Transform on its own is static."""

    transforms: list[Transform]


Record = tuple[int, Reading | Moving]  # when it arrived, in nanoseconds, and what


def excerpt(records: Iterable[Record], offset: float, duration: float | None) -> Iterator[Record]:
    """From `offset` seconds on, after the static transforms that came before. Raises InputError."""
    records, static, first, seconds = iter(records), {}, None, 0.0
    for arrival, reading in records:
        first = arrival if first is None else first
        if (seconds := (arrival - first) / 1e9) >= offset:
            break
        if isinstance(reading, Transform):
            static[reading.child] = reading
    else:
        raise InputError(f"there is nothing to play from {offset:g} s on, as the log lasts {seconds:.1f} s")
    yield from ((arrival, transform) for transform in static.values())
    yield arrival, reading
    for record in records:
        if (record[0] - arrival) / 1e9 > (duration or inf):
            return
        yield record
