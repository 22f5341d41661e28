"""ArduPilot's DataFlash logs, binary and text.

Fields and units are those of the LogStructure.h files in ArduPilot's source. Since 4.1 a message names
its sensor in a field I (or C, for an EKF core); before, the second IMU was IMU2. Since 3.4 the time is
TimeUS; before, it was TimeMS, but T in GPS, whose TimeMS was the time of the week.
"""

import os
import tempfile
from array import array
from collections import Counter, defaultdict
from math import cos, radians, sin
from pathlib import Path
from typing import Any

import numpy as np
from pymavlink import DFReader

from ...errors import InputError
from ...observer.vectors import Array
from .autopilot import FIX_2D, AutopilotLog, Tables, parsing
from .dataflash import copy_binary, copy_text
from .log import Log, Reference
from .signatures import DATAFLASH_FORMAT, start_of

_MILLIGAUSS = 1e-7  # T
_ESTIMATORS = {"XKF1": "EKF3", "NKF1": "EKF2", "EKF1": "EKF1"}
_GPS, _GPA = ("GPS", "GPS2", "GPSB"), ("GPA", "GPA2", "GPAB")  # by instance; the last is the two blended
_BLENDED = 2  # as an instance
_UNMARKED = 2e6  # µs from any row that is marked as in use
_FIELDS = {
    "IMU": ("GyrX", "GyrY", "GyrZ", "AccX", "AccY", "AccZ"),
    **dict.fromkeys(_GPS, ("I", "U", "Status", "Lat", "Lng", "Alt", "Spd", "GCrs", "VZ", "Yaw")),
    **dict.fromkeys(_GPA, ("I", "HAcc", "VAcc", "SAcc", "YAcc", "Und", "AEl")),
    "MAG": ("MagX", "MagY", "MagZ"),
    "BARO": ("Press",),
    "ATT": ("Roll", "Pitch", "Yaw"),
    "POS": ("Lat", "Lng", "Alt"),
    "DSF": ("Dp",),  # how many messages the logger has dropped so far
    **dict.fromkeys(_ESTIMATORS, ("VN", "VE", "VD")),
}
_MAY_BE_ABSENT = ("I", "U", "VZ", "Yaw", "HAcc", "VAcc", "SAcc", "YAcc", "Und", "AEl")  # from GPS and GPA
_UNSTATED = [0.0] * 6
_ELLIPSOID_OPTION = 16  # in GPS_DRV_OPTIONS: Alt is above the ellipsoid already

_Stated = dict[tuple[float, float], list[float]]  # GPA's fields, by time and instance


def read_ardupilot(path: Path) -> Log:
    is_binary = DATAFLASH_FORMAT in start_of(path, 4096)
    with parsing(path, "ArduPilot log") as printed, tempfile.TemporaryDirectory() as folder:
        sound = Path(folder, "sound")
        damage = copy_binary(path, sound) if is_binary else copy_text(path, sound, _FIELDS)
        if not sound.stat().st_size:
            raise InputError(f"{path} is a corrupt ArduPilot log: no message can be read")
        os.environ["PYMAVLINK_FAST_INDEX"] = "0"  # the compiled indexer floods the terminal on a bad file
        reader = (DFReader.DFReader_binary if is_binary else DFReader.DFReader_text)(str(sound))
        try:
            rows, unreadable = _read_rows(reader)
        finally:
            reader.close()
    if "IMU" in reader.name_to_id and not len(rows["IMU"]) and unreadable["IMU"]:
        raise InputError(f"{path} has IMU messages, but they are corrupt or carry no time")

    chosen = {2.0: "NKF1", 3.0: "XKF1"}.get(reader.params.get("AHRS_EKF_TYPE"), "")
    estimator = next((name for name in (chosen, *_ESTIMATORS) if name and len(rows[name])), "XKF1")
    name = _ESTIMATORS[estimator] if len(rows[estimator]) else "AHRS"
    attitude = rows["ATT"] * [1.0, *[np.pi / 180.0] * 3]
    reference = Reference(f"ArduPilot {name}", attitude, rows[estimator], rows["POS"])
    field = rows["MAG"] * [1.0, *[_MILLIGAUSS] * 3]
    every, accuracies = _by_instance(rows, _GPS), _by_instance(rows, _GPA)
    gps = _in_use(every)
    stated = {(row[0], row[1]): row[2:] for row in accuracies.tolist()}  # GPA carries the time of its GPS
    fixes, velocities = _gnss(gps, stated)
    headings = _headings(gps, stated)
    if not len(headings):  # the receiver with two antennas need not be the one in use
        headings = _headings(every[every[:, 1] < _BLENDED], stated)
    without = len(fixes) - len(velocities)
    notes = [f"{without} GPS rows with no fix or no course, which give no velocity"] if without else []
    if gps[:, 1].any():
        receivers = " and ".join(f"{instance + 1:g}" for instance in np.unique(gps[:, 1]))
        changes = np.count_nonzero(np.diff(gps[:, 1]))
        notes.append(f"GPS in use: {receivers}" + (f"; changes of receiver: {changes}" if changes else ""))
    losses = [
        f"Skipped {count} {kind} messages that are corrupt, or lack a field."
        for kind, count in unreadable.items()
    ]
    if len(rows["DSF"]) and (dropped := rows["DSF"][-1, 1] - rows["DSF"][0, 1]) > 0:
        losses.append(f"ArduPilot's logger could not keep up, and dropped {dropped:,.0f} messages.")
    is_ellipsoidal = reader.params.get("GPS_DRV_OPTIONS", 0) // _ELLIPSOID_OPTION % 2 == 1
    geoid = np.zeros((1, 2)) if is_ellipsoidal else _geoid(gps, stated)
    tables = Tables(
        rows["IMU"], fixes, velocities, field, rows["BARO"], reference, notes, losses, headings, geoid
    )
    boot = round(getattr(reader.clock, "timebase", 0.0) * 1e6)
    damage.is_found |= "bad " in printed.getvalue()
    return AutopilotLog(
        path,
        f"an ArduPilot log with {name}; the GPS in use, and the first of each other sensor",
        tables,
        boot,
        damage,
    )


def _read_rows(reader: Any) -> tuple[dict[str, Array], Counter[str]]:
    """A table for each message in _FIELDS, and how many of each were unreadable."""
    numbers: dict[str, array[float]] = defaultdict(lambda: array("d"))
    unreadable: Counter[str] = Counter()
    while message := reader.recv_match(type=set(_FIELDS)):
        kind = message.get_type()
        try:
            instance = getattr(message, "C" if kind in _ESTIMATORS else "I", 0)
            if instance and "I" not in _FIELDS[kind]:
                continue
            time = (
                message.TimeUS
                if hasattr(message, "TimeUS")
                else 1e3 * getattr(message, "T" if kind in _GPS else "TimeMS")
            )
            optional = _MAY_BE_ABSENT if kind in _GPS or kind in _GPA else ()
            values = [
                getattr(message, name, 0.0) if name in optional else getattr(message, name)
                for name in _FIELDS[kind]
            ]
            numbers[kind].extend([float(time), *map(float, values)])
        except (AttributeError, IndexError, TypeError, ValueError):
            unreadable[kind] += 1
    return {
        kind: np.array(numbers[kind]).reshape(-1, len(names) + 1) for kind, names in _FIELDS.items()
    }, unreadable


def _by_instance(rows: dict[str, Array], kinds: tuple[str, ...]) -> Array:
    """One table in the order of time, whether a field or the message's name gave the instance."""
    table = np.vstack([rows[kind] for kind in kinds])
    table[:, 1] += np.repeat(range(len(kinds)), [len(rows[kind]) for kind in kinds])
    return table[np.argsort(table[:, 0], kind="stable")]


def _in_use(gps: Array) -> Array:
    """The rows that U marks. Where it marks none, those of the receiver last in use, or else of the first."""
    times, instances, is_marked = gps[:, 0], gps[:, 1], gps[:, 2] == 1
    if not is_marked.any():
        with_fix = instances[gps[:, 3] >= 2]
        return gps[instances == min(with_fix if len(with_fix) else instances, default=0)]
    marked = np.concatenate([[-np.inf], times[is_marked], [np.inf]])
    before = np.searchsorted(times[is_marked], times, side="right")
    is_unmarked = np.minimum(times - marked[before], marked[before + 1] - times) > _UNMARKED
    last_used = np.concatenate([[instances.min()], instances[is_marked]])[before]
    return gps[is_marked | (is_unmarked & (instances == last_used))]


def _headings(gps: Array, stated: _Stated) -> Array:
    """Yaw is the body's, in degrees. It and its accuracy are both 0 while there is none."""
    rows = [
        (time, radians(yaw), radians(sigma))
        for time, instance, *_, yaw in gps.tolist()
        if (sigma := stated.get((time, instance), _UNSTATED)[3]) or yaw
    ]
    return np.reshape(rows, (-1, 3))


def _geoid(gps: Array, stated: _Stated) -> Array:
    """Und is the geoid's height with its sign reversed. Later versions log AEl, the height itself."""
    rows = []
    for time, instance, _, kind, _, _, altitude, *_ in gps.tolist():
        *_, undulation, above_ellipsoid = stated.get((time, instance), _UNSTATED)
        if kind > FIX_2D and (undulation or above_ellipsoid):
            rows.append((time, above_ellipsoid - altitude if above_ellipsoid else -undulation))
    return np.reshape(rows, (-1, 2))


def _gnss(gps: Array, stated: _Stated) -> tuple[Array, Array]:
    fixes, velocities = [], []
    for time, instance, _, kind, latitude, longitude, altitude, speed, course, down, _ in gps.tolist():
        horizontal, vertical, speed_sigma, *_ = stated.get((time, instance), _UNSTATED)
        fixes.append((time, kind, latitude, longitude, altitude, horizontal, vertical))
        if kind >= 2 and abs(course) <= 360.0:
            velocities.append(
                (time, speed * cos(radians(course)), speed * sin(radians(course)), down, speed_sigma)
            )
    return np.reshape(fixes, (-1, 7)), np.reshape(velocities, (-1, 5))
