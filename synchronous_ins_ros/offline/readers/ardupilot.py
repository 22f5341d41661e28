"""ArduPilot's DataFlash logs, binary and text.

Fields and units are those of the LogStructure.h files in ArduPilot's source. Since 4.1 a message names
its sensor in a field I (or C, for an EKF core); before, the second IMU was IMU2. Since 3.4 the time is
TimeUS; before, it was TimeMS, but T in GPS, whose TimeMS was the time of the week.
"""

import os
import tempfile
from array import array
from collections import Counter, defaultdict
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from pymavlink import DFReader

from ...errors import InputError
from ...navigation.readings import Fix, Heading, Imu, MagneticField, Pressure, Velocity
from ...observer.vectors import Array
from .autopilot import FIX_2D, AutopilotLog, parsing
from .dataflash import sound_binary, sound_text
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
_ABSENT = dict.fromkeys(("U", "VZ", "Yaw", *_FIELDS["GPA"]), 0.0)  # fields that GPS and GPA may lack
_YAW_AND_ACCURACY = (10, 14)  # as columns of GPS and GPA side by side
_ELLIPSOID_OPTION = 16  # in GPS_DRV_OPTIONS: Alt is above the ellipsoid already


def read_ardupilot(path: Path) -> Log:
    is_binary = DATAFLASH_FORMAT in start_of(path, 4096)
    with parsing(path, "ArduPilot log") as printed, tempfile.TemporaryDirectory() as folder:
        sound, damage = (
            sound_binary(path.read_bytes()) if is_binary else sound_text(path.read_bytes(), _FIELDS)
        )
        if not (copy := Path(folder, "sound")).write_bytes(sound):
            raise InputError(f"{path} is a corrupt ArduPilot log: no message can be read")
        del sound  # as large as the log
        os.environ["PYMAVLINK_FAST_INDEX"] = "0"  # the compiled indexer floods the terminal on a bad file
        with closing(
            (DFReader.DFReader_binary if is_binary else DFReader.DFReader_text)(str(copy))
        ) as reader:
            rows, unreadable = _read_rows(reader)
    damage.is_found |= "bad " in printed.getvalue()
    if not len(rows["IMU"]) and unreadable["IMU"]:
        raise InputError(f"{path} has IMU messages, but they are corrupt or carry no time")

    chosen = "NKF1" if reader.params.get("AHRS_EKF_TYPE") == 2 else "XKF1"
    estimator = next((name for name in (chosen, *_ESTIMATORS) if len(rows[name])), chosen)
    name = _ESTIMATORS[estimator] if len(rows[estimator]) else "AHRS"
    description = f"an ArduPilot log with {name}; the GPS in use, and the first of each other sensor"
    log = AutopilotLog(path, description, damage)
    for kind, count in unreadable.items():
        log.lose(f"Skipped {count} {kind} messages that are corrupt, or lack a field.")
    if len(rows["DSF"]) and (dropped := rows["DSF"][-1, 1] - rows["DSF"][0, 1]) > 0:
        log.lose(f"ArduPilot's logger could not keep up, and dropped {dropped:,.0f} messages.")
    tables, geoid = _gnss(rows, log.notes)
    if reader.params.get("GPS_DRV_OPTIONS", 0) // _ELLIPSOID_OPTION % 2:
        geoid = np.zeros((1, 2))
    rows["MAG"][:, 1:] *= _MILLIGAUSS
    rows["ATT"][:, 1:] *= np.pi / 180.0
    log.take(
        tables | {Imu: rows["IMU"], MagneticField: rows["MAG"], Pressure: rows["BARO"]},
        Reference(f"ArduPilot {name}", rows["ATT"], rows[estimator], rows["POS"]),
        geoid,
        boot=round(getattr(reader.clock, "timebase", 0.0) * 1e6),
    )
    return log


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
            absent = _ABSENT if kind in _GPS + _GPA else {}
            values: list[Any] = [getattr(message, name, absent.get(name)) for name in _FIELDS[kind]]
            numbers[kind].extend([float(time), *map(float, values)])  # a None raises TypeError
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
    marked = np.r_[-np.inf, times[is_marked], np.inf]
    before = np.searchsorted(times[is_marked], times, side="right")
    is_unmarked = np.minimum(times - marked[before], marked[before + 1] - times) > _UNMARKED
    last_used = np.r_[instances.min(), instances[is_marked]][before]
    return gps[is_marked | (is_unmarked & (instances == last_used))]


def _gnss(rows: dict[str, Array], notes: list[str]) -> tuple[dict[type, Array], Array]:
    """The receiver's tables, and the geoid's."""
    # GPA carries the time and the instance of its GPS.
    stated = {(time, instance): rest for time, instance, *rest in _by_instance(rows, _GPA).tolist()}
    joined = [row + stated.get(tuple(row[:2]), [0.0] * 6) for row in _by_instance(rows, _GPS).tolist()]
    every = np.reshape(joined, (-1, 17))
    gps = _in_use(every)
    time, instance, _, kind, latitude, longitude, altitude, speed, course, down, _ = gps.T[:11]
    horizontal, vertical, speed_sigma, _, undulation, above_ellipsoid = gps.T[11:]
    has_velocity = (kind >= FIX_2D) & (abs(course) <= 360.0)
    if without := (~has_velocity).sum():
        notes.append(f"{without} GPS rows with no fix or no course, which give no velocity")
    if instance.any():
        receivers = " and ".join(f"{number + 1:g}" for number in np.unique(instance))
        changes = np.count_nonzero(np.diff(instance))
        notes.append(f"GPS in use: {receivers}" + (f"; changes of receiver: {changes}" if changes else ""))
    headings = _headings(gps)
    with np.errstate(invalid="ignore"):
        level = speed * np.exp(1j * np.radians(course))
        # Und is the geoid's height with its sign reversed. Later versions log AEl, the height itself.
        geoid = np.where(above_ellipsoid, above_ellipsoid - altitude, -undulation)
    return {
        Fix: np.c_[time, kind, latitude, longitude, altitude, horizontal, vertical],
        Velocity: np.c_[time, level.real, level.imag, down, speed_sigma][has_velocity],
        # The receiver with two antennas need not be the one in use.
        Heading: headings if len(headings) else _headings(every[every[:, 1] < _BLENDED]),
    }, np.c_[time, geoid][(kind > FIX_2D) & gps[:, -2:].any(axis=1)]


def _headings(gps: Array) -> Array:
    """Yaw is the body's, in degrees. It and its accuracy are both 0 while there is none."""
    angles = np.radians(gps[:, _YAW_AND_ACCURACY])
    return np.c_[gps[:, 0], angles][angles.any(axis=1)]
