"""Reads poses from a track's CSV, a TUM file or a bag's topic."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from math import isnan
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...navigation import Fix, Settings
from ...navigation.frames.conventions import swap_attitude, swap_world
from ...navigation.map_axes import map_axes
from ...navigation.readings import is_position
from ...observer.vectors import Array, as_vector, from_quaternion
from ...simulation.trajectories import rotations
from ..readers import BAG, TEXT, kind_of
from ..readers.text.clocks import clocks_of, is_unix, set_clock
from ..readers.text.columns_file import Section
from ..readers.text.layout import AmbiguityError, Entry, Layout
from ..readers.text.recognition import recognise_columns
from ..readers.text.table import LINE, Table
from ..readers.text.tables import read_tables
from ..readers.text.units import infer_place_units
from ..spool import Spool
from .poses import Poses

Warn = Callable[[str], None]
_COLUMNS = {
    "place": ("latitude", "longitude", "altitude"),
    "position": ("north", "east", "down"),
    "euler": ("roll_deg", "pitch_deg", "yaw_deg"),
    "sigmas": ("north_sigma", "east_sigma", "down_sigma", "yaw_sigma_deg"),
}
_TUM_COLUMNS = 8
_FIX = "sensor_msgs/msg/NavSatFix"
_POSES = (
    "nav_msgs/msg/Odometry",
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "geometry_msgs/msg/TransformStamped",
)


def _labels(table: Table) -> list[str]:
    return [label.partition(" [")[0].lower().replace(" ", "_") for label in table.labels]


def _is_tum(table: Table) -> bool:
    return _labels(table)[4:] in (["5", "6", "7", "8"], ["qx", "qy", "qz", "qw"])


def is_track(path: Path) -> bool:
    """Whether it is a track that `replay` wrote, and not a log."""
    if not path.is_file() or kind_of(path) != TEXT or path.suffix.lower() == ".zip":
        return False
    with Spool[Array]() as spool:
        table = read_tables(path, spool)[0]
        return "yaw_sigma_deg" in _labels(table) or (_is_tum(table) and "," not in table.file.head[-1][1])


def read_poses(path: Path, settings: Settings, warn: Warn) -> Poses:
    """Raises InputError."""
    with Spool[Array]() as spool:
        layout = Layout(read_tables(path, spool))
        if not any(table.sheet.has_rows for table in layout.tables):
            raise InputError(f"{path} has no rows of numbers")
        if _is_tum(layout.tables[0]):
            return _tum(layout.tables[0], settings, warn)
        try:
            columns = _columns(layout, warn)
        except AmbiguityError as doubt:
            cure = "put the year first" if doubt.key == "time" else "say which in the header"
            raise InputError(f"{doubt}; {cure}") from None
    absent = np.full(len(columns["time"]), np.nan)
    place, position, euler, sigmas = (
        np.column_stack([columns.get(name, absent) for name in names]) for names in _COLUMNS.values()
    )
    covariance = np.where(np.eye(3, dtype=bool), sigmas[:, None, :3] ** 2, 0.0)
    attitude = rotations(np.radians(euler))
    poses = Poses(columns["time"], place, position, attitude, covariance, np.radians(sigmas[:, 3]))
    return _with_a_fix(poses, path.name, warn).in_order()


def _tum(table: Table, settings: Settings, warn: Warn) -> Poses:
    columns = tuple(range(_TUM_COLUMNS))
    table.wanted |= dict.fromkeys(columns, "")
    rows = _whole(table, [LINE, *columns])
    rows = _sound(table, rows, ~np.isfinite(rows).all(axis=1), warn)
    if np.median(np.abs(np.linalg.norm(rows[:, 4:], axis=1) - 1.0)) > 0.1:
        raise InputError(f"{table.name} is no TUM file: its last four columns are not a unit quaternion")
    return _in_ned(rows, settings, settings["output.convention"] == "enu")


def _columns(layout: Layout, warn: Warn) -> dict[str, Array]:
    """By the names of `--csv`. The place and the time are found as in a log. Raises AmbiguityError too."""
    table = next((table for table in layout.tables if table.holding("position")), layout.tables[0])
    labels = _labels(table)
    own = {
        name: labels.index(name) for names in list(_COLUMNS.values())[1:] for name in names if name in labels
    }
    table.wanted |= dict.fromkeys(own.values(), "")
    entry = None
    if table.holding("position") and np.isfinite(_whole(table, table.holding("position"))).any():
        recognise_columns(
            layout, dict.fromkeys(("position", "hemisphere", "altitude", "status"), Section(table.name))
        )
        infer_place_units(layout)
        entry = layout["position"]
    elif {"north", "east"} <= own.keys():
        entry = Entry("", table, (own["north"], own["east"]), (1.0, 1.0))
    if not entry or not (clocks := clocks_of(entry)):
        raise InputError(
            f"{table.name} is neither a TUM file (time x y z qx qy qz qw) nor a CSV with a time, and "
            "latitude and longitude or north and east"
        )
    # With no IMU to compare with, a time is Unix time if it can be, and otherwise in the unit that it states.
    clock = max(clocks, key=lambda c: (is_unix(entry.times(c)), c.unit == table.names[c.columns[0]].unit))
    set_clock(entry, clock, layout.warnings)
    for warning in layout.warnings:
        warn(warning)

    def read(columns: Sequence[int]) -> Array:
        return np.vstack(list(entry.table.blocks(columns, entry.status)))

    columns = {"time": clock.seconds(read(clock.columns))} | {n: read([c])[:, 0] for n, c in own.items()}
    if "position" in layout:
        place = entry.in_si(read(entry.columns))
        if letters := layout.get("hemisphere"):
            place = np.abs(place) * read(letters.columns)
        columns["latitude"], columns["longitude"] = place.T
    if height := layout.get("altitude"):
        columns["altitude"] = height.in_si(read(height.columns))[:, 0]
    rows = np.column_stack([read([LINE]), *columns.values()])
    rows = _sound(table, rows, np.isinf(rows).any(axis=1) | np.isnan(rows[:, 1]), warn)
    return dict(zip(columns, rows.T, strict=True))


def _with_a_fix(poses: Poses, name: str, warn: Warn) -> Poses:
    """A receiver that has no fix writes 0°, 0°, or a number out of range. Raises InputError."""
    places = poses.place.tolist()
    is_void = np.array([not (isnan(p[0] + p[1]) or is_position(Fix(0, *p))) for p in places], dtype=bool)
    if is_void.all():
        raise InputError(f"{name} has no fix: every row is at 0°, 0° or not on Earth")
    if is_void.any():
        warn(f"Skipped {is_void.sum():,} of {len(places):,} rows of {name} at 0°, 0° or not on Earth.")
    return poses.rows(~is_void)


def _sound(table: Table, rows: Array, is_bad: Array, warn: Warn) -> Array:
    """The other rows, without their first column, which is the line's number."""
    table.bad_lines.update(rows[is_bad, 0])
    if is_bad.all():
        raise InputError(f"{table.name} has no rows of numbers")
    for loss in table.losses():
        warn(loss)
    return rows[~is_bad, 1:]


def _in_ned(rows: Array, settings: Settings, is_enu: bool) -> Poses:
    """From rows of time, x, y, z, qx, qy, qz and qw in the map."""
    position, attitude = rows[:, 1:4].copy(), np.full((len(rows), 3, 3), np.nan)
    for index, (_, x, y, z, qx, qy, qz, qw) in enumerate(rows.tolist()):
        if is_enu:
            position[index] = swap_world((x, y, z))
        if 0.5 < qx * qx + qy * qy + qz * qz + qw * qw < 2.0:
            rotation = from_quaternion(qw, (qx, qy, qz))
            attitude[index].flat = swap_attitude(rotation) if is_enu else rotation
    if (rows[:, 4:] == (0.0, 0.0, 0.0, 1.0)).all():  # as a source of positions alone fills it in
        attitude[:] = np.nan
    axes = map_axes(settings["origin_yaw"] * is_enu)
    turn = np.column_stack([axes.to_ned(as_vector(axis)) for axis in np.eye(3)])
    return Poses.at(rows[:, 0], position=position @ turn.T, attitude=turn @ attitude).in_order()


def poses_on_topic(bag: Path, topic: str, settings: Settings, warn: Warn) -> Poses:
    """Raises InputError."""
    if kind_of(bag) != BAG:
        raise InputError(f"there is no file {topic}, and {bag} is no bag that could have it as a topic")
    from ...messages.standard import stamp_of, vector_of
    from ..readers.bag import decoded  # needs rosbags
    from ..readers.bag_files import BagFile
    from ..readers.bag_folder import files_in

    rows: list[tuple[float, ...]] = []
    invalid = 0
    bag = bag.parent if bag.name == "metadata.yaml" else bag
    with ExitStack() as resources:
        files = [BagFile(part, resources) for part in (files_in(bag) if bag.is_dir() else [bag])]
        types = {name: kind for file in files for name, kind in file.types.items() if kind in (_FIX, *_POSES)}
        name = next((name for name in types if name.lstrip("/") == topic.lstrip("/")), None)
        if name is None:
            has = ", ".join(sorted(types)[:12]) or "none"
            raise InputError(
                f"{topic} is neither a file nor a topic of poses or fixes in {bag}; it has: {has}"
            )
        for file in files:
            for arrival, _, data in file.messages([name]):
                if (message := decoded(file, name, data)) is None:
                    invalid += 1
                    continue
                time = (arrival if settings["stamp_on_arrival"] else stamp_of(message)) * 1e-9
                if types[name] == _FIX:
                    if message.status.status >= 0:
                        rows.append((time, message.latitude, message.longitude, message.altitude))
                    continue
                if hasattr(message, "transform"):
                    point, q = message.transform.translation, message.transform.rotation
                else:
                    pose = getattr(message.pose, "pose", message.pose)
                    point, q = pose.position, pose.orientation
                rows.append((time, *vector_of(point), *vector_of(q), q.w))
    if invalid:
        warn(f"Skipped {invalid:,} messages on {name} that are not valid {types[name]}.")
    if not rows:
        raise InputError(f"{name} has no usable message")
    table = np.array(rows)
    if types[name] == _FIX:
        return _with_a_fix(Poses.at(table[:, 0], place=table[:, 1:]), name, warn).in_order()
    return _in_ned(table, settings, is_enu=True)


def _whole(table: Table, columns: list[int]) -> Array:
    return np.vstack([np.zeros((0, len(columns))), *table.blocks(columns)])
