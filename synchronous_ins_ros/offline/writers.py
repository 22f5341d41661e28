"""The track as rows of text: CSV and TUM."""

import csv
import re
from collections.abc import Mapping
from itertools import groupby
from pathlib import Path

import numpy as np

from ..navigation.frames.conventions import swap_attitude, swap_world
from ..navigation.map_axes import map_axes
from ..observer.vectors import as_vector, to_quaternion
from .decimals import csv_lines, in_units
from .marks import Marks
from .table import POSITION, Table, stacked
from .track import Track

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"\s*[-+](\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?\s*")


def write_csv(path: Path, track: Track, marks: Marks | None) -> None:
    if not marks:
        with path.open("wb") as file:
            file.write(f"{','.join(track.columns)}\n".encode())
            file.writelines(_lines(table, track.columns) for table in track.tables())
        return
    lines = [",".join(track.columns), *_lines(marks.table, track.columns).decode().splitlines()]
    with path.open("w", encoding="utf-8", newline="") as text:
        # Only with both in the line's ending does csv quote a cell that holds either.
        csv.writer(text, lineterminator="\r\n").writerows(
            [*line.split(","), *map(_as_text, cells)]
            for line, cells in zip(lines, [marks.columns, *marks.cells], strict=True)
        )


def _as_text(cell: str) -> str:
    """An apostrophe keeps a spreadsheet from running it as a formula."""
    return f"'{cell}" if _FORMULA.match(cell) and not _NUMBER.fullmatch(cell) else cell


def _lines(table: Table, columns: Mapping[str, int]) -> bytes:
    """`columns` has each one's decimal places, and starts with the time."""
    _, *names = columns
    groups = [(table["microseconds"][:, None], 6)]
    for places, run in groupby(names, columns.__getitem__):
        if (units := in_units(stacked(table, run), places)) is None:
            line = ",".join(f"%.{places}f" for places in columns.values()) + "\n"
            return (line * len(table["time"]) % tuple(stacked(table, columns).ravel().tolist())).encode()
        groups.append((units, places))
    return csv_lines(groups)


def write_tum(path: Path, track: Track, marks: Marks | None) -> None:
    """`time x y z qx qy qz qw`, in the convention of the odometry."""
    settings = track.run.navigator.settings
    is_enu = settings["output.convention"] == "enu"
    axes = map_axes(settings["origin_yaw"] * is_enu)
    turn = np.column_stack([axes.from_ned(as_vector(axis)) for axis in np.eye(3)])
    with path.open("w") as file:
        for table in [marks.table] if marks else track.tables():
            columns = (
                table["time"],
                stacked(table, POSITION) @ turn.T,
                (turn @ table["attitude"]).reshape(-1, 9),
            )
            for time, position, attitude in zip(*(column.tolist() for column in columns), strict=True):
                x, y, z = swap_world(position) if is_enu else position
                qw, qx, qy, qz = to_quaternion(swap_attitude(attitude) if is_enu else attitude)
                file.write(f"{time:.6f} {x:.4f} {y:.4f} {z:.4f} {qx:.8f} {qy:.8f} {qz:.8f} {qw:.8f}\n")
