"""The track as text. Each writer is a context manager that yields a function taking one batch."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..navigation import Settings, Solution
from ..navigation.frames.conventions import swap_attitude, swap_world
from ..navigation.map_axes import map_axes
from ..observer.vectors import Array, to_quaternion
from .decimals import csv_lines, in_units
from .files import whole_file
from .track import Track

Write = Callable[[list[Solution], Track], None]

# New columns go at the end: stored tracks, and the scripts that read them, must keep working.
CSV_COLUMNS = {
    "time": "%d.%06d",
    **dict.fromkeys(("latitude", "longitude"), "%.9f"),
    **dict.fromkeys(("altitude", "north", "east", "down", "v_north", "v_east", "v_down"), "%.4f"),
    **dict.fromkeys(("roll_deg", "pitch_deg", "yaw_deg", "yaw_sigma_deg"), "%.4f"),
    **dict.fromkeys(("north_sigma", "east_sigma", "down_sigma"), "%.4f"),
    **dict.fromkeys(("degraded", "coasting"), "%d"),
    "tilt_sigma_deg": "%.4f",
}
_GEOJSON_PERIOD = 200_000_000  # ns


def _seconds_and_microseconds(stamps: Array) -> tuple[Array, Array]:
    """Apart, as one float would round them."""
    return np.divmod((stamps + 500) // 1000, 1_000_000)


@contextmanager
def csv_writer(path: Path) -> Iterator[Write]:
    line = ",".join(CSV_COLUMNS.values()) + "\n"

    def write(_: list[Solution], track: Track) -> None:
        table = np.hstack([track.place, track.position, track.velocity, track.euler_deg, track.sigmas])
        degrees, others = in_units(table[:, :2], 9), in_units(table[:, 2:], 4)
        if degrees is None or others is None:
            table = np.column_stack([*_seconds_and_microseconds(track.stamp), table])
            file.write((line * len(table) % tuple(table.ravel().tolist())).encode())
        else:
            time, flags = (track.stamp[:, None] + 500) // 1000, others[:, -3:-1] // 10**4
            file.write(
                csv_lines([(time, 6), (degrees, 9), (others[:, :-3], 4), (flags, 0), (others[:, -1:], 4)])
            )

    with whole_file(path) as temporary, temporary.open("wb") as file:
        file.write(f"{','.join(CSV_COLUMNS)}\n".encode())
        yield write


@contextmanager
def tum_writer(path: Path, settings: Settings) -> Iterator[Write]:
    """`time x y z qx qy qz qw`, in the convention of the odometry."""
    is_enu = settings["output.convention"] == "enu"
    axes = map_axes(settings["origin_yaw"] * is_enu)

    def write(solutions: list[Solution], track: Track) -> None:
        for solution, whole, part in zip(solutions, *_seconds_and_microseconds(track.stamp), strict=True):
            pose = axes.turned(solution)
            x, y, z = swap_world(pose.position) if is_enu else pose.position
            qw, qx, qy, qz = to_quaternion(swap_attitude(pose.attitude) if is_enu else pose.attitude)
            file.write(f"{whole}.{part:06d} {x:.4f} {y:.4f} {z:.4f} {qx:.8f} {qy:.8f} {qz:.8f} {qw:.8f}\n")

    with whole_file(path) as temporary, temporary.open("w") as file:
        yield write


@contextmanager
def geojson_writer(path: Path, name: str) -> Iterator[Write]:
    """One LineString (RFC 7946), at five points a second."""
    slot, points, point = -1, 0, ""

    def write(_: list[Solution], track: Track) -> None:
        nonlocal slot, points, point
        slots = track.stamp // _GEOJSON_PERIOD
        for latitude, longitude, altitude in track.place[
            (np.diff(slots, prepend=slot) != 0) & np.isfinite(track.place[:, 0])
        ].tolist():
            point = f"[{longitude:.8f},{latitude:.8f},{altitude:.3f}]"
            file.write(f"{',' if points else ''}\n{point}")
            points += 1
        slot = slots[-1]

    with whole_file(path) as temporary, temporary.open("w") as file:
        file.write('{"type":"FeatureCollection","features":[{"type":"Feature",')
        file.write(
            f'"properties":{json.dumps({"name": name})},"geometry":{{"type":"LineString","coordinates":['
        )
        yield write
        if not points:
            raise InputError(f"{path}: there is no ground track, as the log has no usable fix")
        file.write(f"{',' + point if points == 1 else ''}\n]}}}}]}}\n")  # a line needs two points
