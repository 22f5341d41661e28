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
from ...navigation.readings import Fix, Heading, Imu, MagneticField, Pressure, Velocity
from ...observer.vectors import Array, from_quaternion
from .autopilot import FIX_2D, AutopilotLog, parsing
from .log import Reference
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
_HEADING = ("heading", "heading_accuracy", "heading_offset")
# The fields that count as 0 where a topic lacks them.
_ABSENT = dict.fromkeys(
    (
        *_HEADING,
        "time_utc_usec",
        "spoofing_state",
        "altitude_ellipsoid",
        "altitude_ellipsoid_m",
        "alt_ellipsoid",
    ),
    0.0,
)


def _axes(name: str, count: int = 3) -> list[str]:
    return [f"{name}[{axis}]" for axis in range(count)]


class Px4Log(AutopilotLog):
    """Keeps an account of every row that it leaves out."""

    def __init__(self, path: Path, has_baseline_yaw: bool) -> None:
        """A gnss.baseline_yaw in the settings replaces the log's own offset, as it does on the vehicle."""
        file, damage = sound_messages(path)
        with parsing(path, "ULog"), file:
            log = ULog(file, _TOPICS, disable_str_exceptions=True)
            damage.is_found |= log.file_corruption
            super().__init__(path, "a PX4 log with EKF2; the sensors that PX4 chose", damage)
            self._topics = {d.name: d.data for d in sorted(log.data_list, key=lambda data: -data.multi_id)}
            gps = next((name for name in _GNSS if name in self._topics), "")
            fields = self._topics.get(gps, {})  # whose own timestamp counts, and not the receiver's
            self._topics[gps] = {name.removeprefix("receiver."): v for name, v in fields.items()} | fields
            offsets = [(0, log.initial_parameters.get(_YAW_OFFSET, 0.0))]
            offsets += [(time, value) for time, name, value in log.changed_parameters if name == _YAW_OFFSET]
            field = self._own_or_combined("vehicle_magnetometer", "magnetometer", *_axes("magnetometer_ga"))
            field[:, 1:] *= _GAUSS
            fixes, geoid = self._fixes(gps)
            tables = {
                Imu: self._table("sensor_combined", *_axes("gyro_rad"), *_axes("accelerometer_m_s2")),
                Fix: fixes,
                Velocity: self._velocities(gps),
                Heading: self._headings(gps, np.array([(0, 0.0)] if has_baseline_yaw else offsets, float)),
                MagneticField: field,
                Pressure: self._pressures(),
            }
            times, utc = self._table(gps, "time_utc_usec").T
            boot = round(np.median((utc - times)[utc > 0])) if (utc > 0).any() else 0
            if log.dropouts:
                duration = sum(dropout.duration for dropout in log.dropouts) / 1000
                self.lose(f"PX4's logger could not keep up, and dropped {duration:.3f} s of data.")
            self.take(tables, self._reference(), geoid, boot)
        del self._topics  # as large as the tables

    def _has(self, topic: str, name: str) -> bool:
        return name in self._topics.get(topic, {})

    def _table(self, topic: str, *names: str) -> Array:
        """The timestamp and some fields. It is empty if the topic lacks any of them."""
        fields = _ABSENT | self._topics.get(topic, {})
        try:
            columns = [fields[name] for name in ("timestamp", *names)]
        except KeyError as missing:
            if self._topics.get(topic):
                self.lose(f"Skipped rows of {topic}, which has no field {missing.args[0]}.")
            return np.zeros((0, len(names) + 1))
        return np.array(np.broadcast_arrays(*columns), float).T

    def _keep(self, table: Array, is_kept: Array, others: str) -> Array:
        if not is_kept.all():
            self.notes.append(f"{(~is_kept).sum()} {others}, which are left out")
        return table[is_kept]

    def _fixes(self, gps: str) -> tuple[Array, Array]:
        """And the geoid. A driver that has no height above the ellipsoid leaves it at 0."""
        if self._has(gps, "latitude"):
            names = ("latitude", "longitude", "altitude_msl", "eph", "epv", "altitude_ellipsoid")
        elif self._has(gps, "latitude_deg"):
            names = ("latitude_deg", "longitude_deg", "altitude_msl_m", "eph", "epv", "altitude_ellipsoid_m")
        else:
            names = ("lat", "lon", "alt", "eph", "epv", "alt_ellipsoid")
        table = self._table(gps, "fix_type", *names)
        if "lat" in names:
            table *= [1, 1, 1e-7, 1e-7, 1e-3, 1, 1, 1e-3]
        time, kind, _, _, above_sea, _, _, above_ellipsoid = table.T
        geoid = np.c_[time, above_ellipsoid - above_sea][(kind > FIX_2D) & (above_ellipsoid != 0.0)]
        if (is_guess := kind == PX4_EXTRAPOLATED).any():
            self.notes.append(f"{is_guess.sum()} fixes that the receiver extrapolated, which count as no fix")
            kind[is_guess] = 0
        return np.c_[table[:, :-1], self._table(gps, "spoofing_state")[: len(table), 1]], geoid

    def _velocities(self, gps: str) -> Array:
        if self._has(gps, "vel_north"):
            names = ("vel_north", "vel_east", "vel_down", "speed_accuracy")
        else:  # whatever its name, s_variance_m_s is a σ in m/s
            names = ("vel_n_m_s", "vel_e_m_s", "vel_d_m_s", "s_variance_m_s")
        table = self._table(gps, *names, "vel_ned_valid")
        return self._keep(table[:, :-1], table[:, -1] > 0, "GNSS velocities marked as not valid")

    def _headings(self, gps: str, yaw_offsets: Array) -> Array:
        """The body's. It is NaN while there is none, though some drivers leave it and its accuracy at 0.

        Each of `yaw_offsets` is a time, and the parameter's value from then on.
        """
        source = "vehicle_gnss_heading" if "vehicle_gnss_heading" in self._topics else gps
        table = self._table(source, *_HEADING)
        time, heading, sigma, offset = table.T
        is_known = np.isfinite(heading) & ((heading != 0.0) | (sigma > 0.0))
        # With no offset of its own it is the baseline's, as DroneCAN sends it, and EKF2 turns it.
        latest = np.searchsorted(yaw_offsets[:, 0], time, side="right") - 1
        heading -= np.where(np.isfinite(offset), 0.0, np.radians(yaw_offsets[latest, 1]))
        return table[is_known, :3]

    def _pressures(self) -> Array:
        source = "vehicle_air_data" if "vehicle_air_data" in self._topics else "sensor_combined"
        if self._has(source, "baro_pressure_pa"):
            return self._own_or_combined("vehicle_air_data", "baro", "baro_pressure_pa")
        table = self._own_or_combined("vehicle_air_data", "baro", "baro_alt_meter")
        table[:, 1] = standard_pressure(table[:, 1])
        return table

    def _own_or_combined(self, own: str, sensor: str, *names: str) -> Array:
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
