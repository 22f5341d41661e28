"""Reads poses from a track's CSV, a TUM file or a bag's topic."""

from collections.abc import Callable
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
from ..readers.text.files import TextFile
from ..readers.text.table import Table
from ..readers.text.values import LINE, Values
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
    labels = _labels(table)
    return len(labels) == _TUM_COLUMNS and (not table.has_header or labels[4:] == ["qx", "qy", "qz", "qw"])


def is_track(path: Path) -> bool:
    """Whether it is a track that `replay` wrote, and not a log."""
    if not path.is_file() or kind_of(path) != TEXT or path.suffix.lower() == ".zip":
        return False
    table = Table(TextFile(path.name, path))
    return "yaw_sigma_deg" in _labels(table) or (table.separator == " " and _is_tum(table))


def read_poses(path: Path, settings: Settings, warn: Warn) -> Poses:
    """Raises InputError."""
    table = Table(TextFile(path.name, path))
    labels = _labels(table)
    has_place = any(set(names[:2]) <= set(labels) for names in (_COLUMNS["place"], _COLUMNS["position"]))
    if _is_tum(table):
        rows = _numbers(table, list(range(_TUM_COLUMNS)), _TUM_COLUMNS, warn)
        if np.median(np.abs(np.linalg.norm(rows[:, 4:], axis=1) - 1.0)) > 0.1:
            raise InputError(f"{path} is no TUM file: its last four columns are not a unit quaternion")
        return _in_ned(rows, settings, settings["output.convention"] == "enu")
    if "time" not in labels or not has_place:
        raise InputError(
            f"{path} is neither a TUM file (time x y z qx qy qz qw) nor a CSV with the columns time, and "
            "latitude and longitude or north and east"
        )
    present = ["time", *(name for names in _COLUMNS.values() for name in names if name in labels)]
    rows = _numbers(table, [labels.index(name) for name in present], 1, warn)
    columns, absent = dict(zip(present, rows.T, strict=True)), np.full(len(rows), np.nan)
    place, position, euler, sigmas = (
        np.column_stack([columns.get(name, absent) for name in names]) for names in _COLUMNS.values()
    )
    covariance = np.where(np.eye(3, dtype=bool), sigmas[:, None, :3] ** 2, 0.0)
    attitude = rotations(np.radians(euler))
    poses = Poses(rows[:, 0], place, position, attitude, covariance, np.radians(sigmas[:, 3]))
    return _with_a_fix(poses, table.name, warn).in_order()


def _with_a_fix(poses: Poses, name: str, warn: Warn) -> Poses:
    """A receiver that has no fix writes 0°, 0°, or a number out of range. Raises InputError."""
    places = poses.place.tolist()
    is_void = np.array([not (isnan(p[0] + p[1]) or is_position(Fix(0, *p))) for p in places], dtype=bool)
    if is_void.all():
        raise InputError(f"{name} has no fix: every row is at 0°, 0° or not on Earth")
    if is_void.any():
        warn(f"Skipped {is_void.sum():,} of {len(places):,} rows of {name} at 0°, 0° or not on Earth.")
    return poses.rows(~is_void)


def _numbers(table: Table, columns: list[int], needed: int, warn: Warn) -> Array:
    """The first column is the time, and the first `needed` must have numbers."""
    with ExitStack() as resources:
        values = Values(table, columns, {columns[0]: ""}, resources)
        rows = np.vstack([np.zeros((0, len(columns) + 1)), *values.blocks([LINE, *columns])])
    if date := values.dates[columns[0]].doubtful:
        raise InputError(
            f"the date {date} in {table.name} may have the day or the month first; put the year first"
        )
    is_bad = np.isinf(rows).any(axis=1) | np.isnan(rows[:, 1 : needed + 1]).any(axis=1)
    values.bad.add(rows[is_bad, 0])
    if is_bad.all():
        raise InputError(f"{table.name} has no rows of numbers")
    if text := values.bad.describe(table):
        warn(text)
    if table.is_cut:
        warn(f"{table.name} is cut short or damaged. What comes before that was read.")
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
