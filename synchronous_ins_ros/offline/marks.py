"""The track at the times that `--at` gives.

A time outside the track, or in a break of over 0.5 s, has no row and is named. A given column whose name is
taken ends in _given, and a cell that a spreadsheet would run starts with an apostrophe.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..text import listed
from .table import Table
from .times import Times
from .track import Track

_MOST_NAMED = 10


class Marks(NamedTuple):
    table: Table
    columns: list[str]  # the user's own, each under a name that no other column has
    cells: list[list[str]]  # of those, for each row
    left_out: list[str]  # the labels of the times that have no row
    warning: str  # about those


def marks_at(track: Track, times: Times, reserved: Sequence[str]) -> Marks:
    """`reserved` are names that an output has beside the track's columns. Raises InputError."""
    found, table = track.table_at(times.microseconds)
    ends = np.array([track.run.first.microseconds[0], track.run.last.microseconds[-1]])
    first, last = (ends - track.time_shift) / 1e6
    span = f"The track runs from {first:.3f} to {last:.3f} s."
    if not len(found):
        raise InputError(f"no time of {times.name} is on the track; the first is {times.labels[0]}. {span}")
    left_out = [times.labels[index] for index in np.setdiff1d(np.arange(len(times.labels)), found)]
    warning = ""
    if left_out:
        warning = (
            f"Left out {len(left_out):,} of the {len(times.labels):,} times of {times.name}, as outside the "
            f"track or in a break in it: {listed(left_out, _MOST_NAMED)}. {span}"
        )
    taken, columns = {*track.columns, *reserved}, []
    for name in times.columns:
        while name in taken:
            name += "_given"
        taken.add(name)
        columns.append(name)
    return Marks(table, columns, [times.cells[index] for index in found], left_out, warning)
