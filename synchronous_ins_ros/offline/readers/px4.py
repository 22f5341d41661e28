"""PX4's ULog files.

Fields and units are those of the .msg files in PX4's source. Since 1.15 the fix is in degrees and
metres; before, in 1e-7 degrees and millimetres. Since 1.8 the magnetometer and the barometer have topics
of their own; before, they were part of sensor_combined, with the barometer as a height alone. The main branch
has renamed the GNSS topics and most of their fields, and nests those of vehicle_gnss under `receiver`.
It has also moved the heading of two antennas to a topic of its own.
"""

from pathlib import Path

import numpy as np
from pyulog import ULog

from ...messages.drivers import PX4_EXTRAPOLATED
from ...navigation.frames.conventions import to_euler
from ...navigation.frames.earth import standard_pressure
from ...observer.vectors import Array, from_quaternion
from .autopilot import FIX_2D, AutopilotLog, Tables, parsing
from .log import Log, Reference
from .ulog import sound_messages

_GAUSS = 1e-4  # T
_YAW_OFFSET = "EKF2_GPS_YAW_OFF"  # degrees, clockwise from the body's x to the baseline
_NO_READING = 0x7FFFFFFF  # as a relative timestamp
_GNSS = ("vehicle_gnss", "vehicle_gps_position", "sensor_gnss", "sensor_gps")  # the chosen receiver first
_TOPICS = [
    *_GNSS,
    "sensor_combined",
    "vehicle_air_data",
    "vehicle_attitude",
    "vehicle_global_position",
    "vehicle_gnss_heading",
    "vehicle_local_position",
    "vehicle_magnetometer",
]

_Topic = dict[str, Array]


def read_px4(path: Path, has_baseline_yaw: bool) -> Log:
    """A gnss.baseline_yaw in the settings replaces the log's own offset, as it does on the vehicle."""
    file, damage = sound_messages(path)
    with parsing(path, "ULog"), file:
        log = ULog(file, _TOPICS, disable_str_exceptions=True)
        topics = {data.name: data.data for data in sorted(log.data_list, key=lambda data: -data.multi_id)}
        gps = next((name for name in _GNSS if name in topics), "")
        topics[gps] = _unnested(topics.get(gps, {}))
        yaw_offsets = [(0, log.initial_parameters.get(_YAW_OFFSET, 0.0))]
        yaw_offsets += [(time, value) for time, name, value in log.changed_parameters if name == _YAW_OFFSET]
        tables = _Topics(topics).tables(gps, np.array([(0, 0.0)] if has_baseline_yaw else yaw_offsets, float))
        clock = _columns(topics[gps], "time_utc_usec")
    clock = clock[clock[:, 1] > 0]
    boot = round(np.median(clock[:, 1] - clock[:, 0])) if len(clock) else 0
    damage.is_found |= log.file_corruption
    if log.dropouts:
        duration = sum(dropout.duration for dropout in log.dropouts) / 1000
        tables.losses.append(f"PX4's logger could not keep up, and dropped {duration:.3f} s of data.")
    return AutopilotLog(path, "a PX4 log with EKF2; the sensors that PX4 chose", tables, boot, damage)


def _unnested(topic: _Topic) -> _Topic:
    """The receiver's fields, with the topic's own timestamp."""
    return {name.removeprefix("receiver."): values for name, values in topic.items()} | topic


def _axes(name: str, count: int = 3) -> list[str]:
    return [f"{name}[{axis}]" for axis in range(count)]


def _columns(topic: _Topic, *names: str) -> Array:
    """The timestamp and some fields. It is empty if the topic lacks any of them."""
    if not all(name in topic for name in ("timestamp", *names)):
        return np.zeros((0, len(names) + 1))
    return np.column_stack([topic[name].astype(float) for name in ("timestamp", *names)])


class _Topics:
    """Makes the tables, and keeps an account of every row that it leaves out."""

    def __init__(self, topics: dict[str, _Topic]) -> None:
        self._topics = topics
        self._notes: list[str] = []
        self._losses: list[str] = []

    def tables(self, gps: str, yaw_offsets: Array) -> Tables:
        """Each of `yaw_offsets` is a time, and the parameter's value from then on."""
        field = self._own_or_combined("vehicle_magnetometer", "magnetometer", _axes("magnetometer_ga"))
        return Tables(
            self._table("sensor_combined", *_axes("gyro_rad"), *_axes("accelerometer_m_s2")),
            self._fixes(gps),
            self._velocities(gps),
            field * [1, *[_GAUSS] * 3],
            self._pressures(),
            self._reference(),
            self._notes,
            self._losses,
            self._headings(gps, yaw_offsets),
            self._geoid(gps),
        )

    def _has(self, topic: str, name: str) -> bool:
        return name in self._topics.get(topic, {})

    def _table(self, topic: str, *names: str) -> Array:
        missing = [name for name in ("timestamp", *names) if not self._has(topic, name)]
        if missing and self._topics.get(topic):
            self._losses.append(f"Skipped rows of {topic}, which has no field {missing[0]}.")
        return _columns(self._topics.get(topic, {}), *names)

    def _keep(self, table: Array, is_kept: Array, others: str) -> Array:
        if not is_kept.all():
            self._notes.append(f"{(~is_kept).sum()} {others}, which are left out")
        return table[is_kept]

    def _fixes(self, gps: str) -> Array:
        if self._has(gps, "latitude"):
            table = self._table(gps, "fix_type", "latitude", "longitude", "altitude_msl", "eph", "epv")
        elif self._has(gps, "latitude_deg"):
            table = self._table(
                gps, "fix_type", "latitude_deg", "longitude_deg", "altitude_msl_m", "eph", "epv"
            )
        else:
            table = self._table(gps, "fix_type", "lat", "lon", "alt", "eph", "epv")
            table *= [1, 1, 1e-7, 1e-7, 1e-3, 1, 1]
        if (is_guess := table[:, 1] == PX4_EXTRAPOLATED).any():
            self._notes.append(
                f"{is_guess.sum()} fixes that the receiver extrapolated, which count as no fix"
            )
            table[is_guess, 1] = 0
        return table

    def _geoid(self, gps: str) -> Array:
        """A driver that has no height above the ellipsoid leaves it at 0."""
        topic = self._topics.get(gps, {})
        table = np.vstack(
            [
                _columns(topic, "fix_type", "altitude_ellipsoid", "altitude_msl"),
                _columns(topic, "fix_type", "altitude_ellipsoid_m", "altitude_msl_m"),
                _columns(topic, "fix_type", "alt_ellipsoid", "alt") * [1, 1, 1e-3, 1e-3],
            ]
        )
        table = table[(table[:, 1] > FIX_2D) & (table[:, 2] != 0.0)]
        return np.column_stack([table[:, 0], table[:, 2] - table[:, 3]])

    def _velocities(self, gps: str) -> Array:
        if self._has(gps, "vel_north"):
            names = ("vel_north", "vel_east", "vel_down", "speed_accuracy")
        else:  # whatever its name, s_variance_m_s is a σ in m/s
            names = ("vel_n_m_s", "vel_e_m_s", "vel_d_m_s", "s_variance_m_s")
        table = self._table(gps, *names, "vel_ned_valid")
        return self._keep(table[:, :-1], table[:, -1] > 0, "GNSS velocities marked as not valid")

    def _headings(self, gps: str, yaw_offsets: Array) -> Array:
        """The body's. It is NaN while there is none, though some drivers leave it and its accuracy at 0."""
        source = "vehicle_gnss_heading" if "vehicle_gnss_heading" in self._topics else gps
        topic = self._topics.get(source, {})
        if "heading" not in topic:
            return np.zeros((0, 3))
        absent = dict.fromkeys(("heading_accuracy", "heading_offset"), np.zeros(len(topic["heading"])))
        table = _columns(absent | topic, "heading", "heading_accuracy", "heading_offset")
        table = table[np.isfinite(table[:, 1]) & ((table[:, 1] != 0.0) | (table[:, 2] > 0.0))]
        # With no offset of its own it is the baseline's, as DroneCAN sends it, and EKF2 turns it.
        is_baseline = ~np.isfinite(table[:, 3])
        latest = np.searchsorted(yaw_offsets[:, 0], table[is_baseline, 0], side="right") - 1
        table[is_baseline, 1] -= np.radians(yaw_offsets[latest, 1])
        return table[:, :3]

    def _pressures(self) -> Array:
        source = "vehicle_air_data" if "vehicle_air_data" in self._topics else "sensor_combined"
        if self._has(source, "baro_pressure_pa"):
            return self._own_or_combined("vehicle_air_data", "baro", ["baro_pressure_pa"])
        table = self._own_or_combined("vehicle_air_data", "baro", ["baro_alt_meter"])
        table[:, 1] = standard_pressure(table[:, 1])
        return table

    def _own_or_combined(self, own: str, sensor: str, names: list[str]) -> Array:
        if own in self._topics or not self._has("sensor_combined", names[0]):
            return self._table(own, *names)
        table = self._table("sensor_combined", *names, f"{sensor}_timestamp_relative")
        table = self._keep(table, table[:, -1] != _NO_READING, f"{sensor} rows marked as no reading")
        table[:, 0] += table[:, -1]
        return table[np.unique(table[:, 0], return_index=True)[1], :-1]  # each reading repeats until the next

    def _reference(self) -> Reference:
        turns = self._table("vehicle_attitude", *_axes("q", 4))
        is_unit = np.abs(np.linalg.norm(turns[:, 1:], axis=1) - 1.0) < 0.1
        turns = self._keep(turns, is_unit, "attitudes of EKF2 that are no rotation")
        euler = to_euler(np.array([from_quaternion(w, (x, y, z)) for w, x, y, z in turns[:, 1:].tolist()]))
        return Reference(
            "PX4 EKF2",
            np.column_stack([turns[:, 0], euler]),
            self._table("vehicle_local_position", "vx", "vy", "vz"),
            self._table("vehicle_global_position", "lat", "lon", "alt"),
        )
