"""PX4's ULog files.

Fields and units are those of the .msg files in PX4's source. Since 1.15 the fix is in degrees and
metres; before, in 1e-7 degrees and millimetres. Since 1.8 the magnetometer and the barometer have topics
of their own; before, they were part of sensor_combined.
"""

import struct
from pathlib import Path

import numpy as np
from pyulog import ULog

from ...navigation.conventions import to_euler
from ...observer.vectors import Array, from_quaternion
from .autopilot import AutopilotLog, Tables, parsing
from .log import Log, Reference

_GAUSS = 1e-4  # T
_NO_READING = 0x7FFFFFFF  # as a relative timestamp
_TOPICS = [
    "sensor_combined",
    "sensor_gps",
    "vehicle_air_data",
    "vehicle_attitude",
    "vehicle_global_position",
    "vehicle_gps_position",
    "vehicle_local_position",
    "vehicle_magnetometer",
]

_Topic = dict[str, Array]


def read_px4(path: Path) -> Log:
    with parsing(path, "ULog"), path.open("rb") as file:
        log = ULog(file, _TOPICS, disable_str_exceptions=True)
        topics = {data.name: data.data for data in sorted(log.data_list, key=lambda data: -data.multi_id)}
        combined = topics.get("sensor_combined", {})
        gps = topics.get("vehicle_gps_position") or topics.get("sensor_gps", {})
        tables = Tables(
            _table(combined, *_axes("gyro_rad"), *_axes("accelerometer_m_s2")),
            _fixes(gps),
            _velocities(gps),
            _own_or_combined(topics, "vehicle_magnetometer", "magnetometer", _axes("magnetometer_ga"))
            * [1, *[_GAUSS] * 3],
            _own_or_combined(topics, "vehicle_air_data", "baro", ["baro_pressure_pa"]),
            _reference(topics),
        )
        clock = _table(gps, "time_utc_usec")
    clock = clock[clock[:, 1] > 0]
    boot = round(np.median(clock[:, 1] - clock[:, 0])) if len(clock) else 0
    is_damaged = log.file_corruption or _ends_mid_message(path)
    return AutopilotLog(path, "a PX4 log with EKF2; the sensors that PX4 chose", tables, boot, is_damaged)


def _axes(name: str, count: int = 3) -> list[str]:
    return [f"{name}[{axis}]" for axis in range(count)]


def _table(topic: _Topic, *names: str) -> Array:
    """The timestamp and some fields. It is empty if the topic lacks any of them."""
    if not all(name in topic for name in ("timestamp", *names)):
        return np.zeros((0, len(names) + 1))
    return np.column_stack([topic[name].astype(float) for name in ("timestamp", *names)])


def _fixes(gps: _Topic) -> Array:
    if "latitude_deg" in gps:
        return _table(gps, "fix_type", "latitude_deg", "longitude_deg", "altitude_msl_m", "eph", "epv")
    return _table(gps, "fix_type", "lat", "lon", "alt", "eph", "epv") * [1, 1, 1e-7, 1e-7, 1e-3, 1, 1]


def _velocities(gps: _Topic) -> Array:
    # Whatever its name, s_variance_m_s is a σ in m/s.
    table = _table(gps, "vel_n_m_s", "vel_e_m_s", "vel_d_m_s", "s_variance_m_s", "vel_ned_valid")
    return table[table[:, -1] > 0, :-1]


def _own_or_combined(topics: dict[str, _Topic], own: str, sensor: str, names: list[str]) -> Array:
    if own in topics:
        return _table(topics[own], *names)
    table = _table(topics.get("sensor_combined", {}), *names, f"{sensor}_timestamp_relative")
    table = table[table[:, -1] != _NO_READING]
    table[:, 0] += table[:, -1]
    return table[np.unique(table[:, 0], return_index=True)[1], :-1]  # each reading repeats until the next


def _reference(topics: dict[str, _Topic]) -> Reference:
    turns = _table(topics.get("vehicle_attitude", {}), *_axes("q", 4))
    turns = turns[np.abs(np.linalg.norm(turns[:, 1:], axis=1) - 1.0) < 0.1]
    euler = to_euler(np.array([from_quaternion(w, (x, y, z)) for w, x, y, z in turns[:, 1:].tolist()]))
    return Reference(
        "PX4 EKF2",
        np.column_stack([turns[:, 0], euler]),
        _table(topics.get("vehicle_local_position", {}), "vx", "vy", "vz"),
        _table(topics.get("vehicle_global_position", {}), "lat", "lon", "alt"),
    )


def _ends_mid_message(path: Path) -> bool:
    """The parser stops at a cut without a word."""
    size, offset = path.stat().st_size, 16
    with path.open("rb") as file:
        while offset + 3 <= size:
            file.seek(offset)
            offset += 3 + struct.unpack("<H", file.read(2))[0]
    return offset != size
