"""A simulation, written as the text logs that people have, and read back."""

from functools import cache

import numpy as np
import pytest
from simulated import mems

from synchronous_ins_ros.errors import DraftError
from synchronous_ins_ros.navigation import Fix, Imu, MagneticField, Velocity
from synchronous_ins_ros.offline.readers import open_log
from synchronous_ins_ros.simulation.trajectories import car

G = 9.80665
FLU = np.array([1.0, -1.0, -1.0])


class Drive:
    """Tables whose first column is seconds from the start. Axes are FLU, and units SI."""

    def __init__(self, simulation):
        self.simulation, self.start = simulation, simulation.start_stamp // 10**9
        self.readings = list(simulation.readings())
        self.imu = self._table(Imu, lambda r: [*FLU * r.angular_rate, *FLU * r.specific_force])
        self.field = self._table(MagneticField, lambda r: FLU * r.field)
        self.fix = self._table(Fix, lambda r: r[1:4])
        self.velocity = self._table(Velocity, lambda r: r.velocity)
        north, east = self.velocity[:, 1:3].T
        self.speed, self.course = np.hypot(north, east), np.degrees(np.arctan2(east, north)) % 360.0

    def _table(self, kind, values):
        time_of = self.simulation.time_of
        return np.array([[time_of(r.stamp), *values(r)] for r in self.readings if isinstance(r, kind)])

    def held(self, times, values):
        """The newest of the values at each IMU sample; NaN before the first."""
        index = np.searchsorted(times, self.imu[:, 0] + 1e-6) - 1
        return np.where(index[:, None] >= 0, np.column_stack([values])[index], np.nan)


@cache
def drive(duration=30.0, trajectory=None, **changes):
    model = {"imu_rate": 20.0, "gnss_rate": 2.0, "delay": 0.1, **changes}
    return Drive(mems(trajectory or car(0.7, wait=2.0), duration, **model))


def write_csv(path, header, *columns):
    def cell(value):
        return value if isinstance(value, str) else "" if value != value else f"{value:.14g}"

    parts = [np.asarray(column, object).reshape(len(column), -1) for column in columns]
    rows = (",".join(map(cell, row)) for row in np.hstack(parts))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join([header, *rows, ""]), encoding="utf-8")
    return path


def write_sensor_files(folder, d):
    """Units are in the names, and time is from the start."""
    write_csv(folder / "imu.csv", "t_s,gx_radps,gy_radps,gz_radps,ax_mps2,ay_mps2,az_mps2", d.imu)
    write_csv(
        folder / "gnss.csv", "t_s,lat_deg,lon_deg,height_m,vn_mps,ve_mps,vd_mps", d.fix, d.velocity[:, 1:]
    )
    return folder


WIDE = "Timestamp,Lat_GNSS,Long_GNSS,Height_GNSS,Acc_X,Acc_Y,Acc_Z,Gyro_X,Gyro_Y,Gyro_Z,Magn_X,Magn_Y,Magn_Z"


def write_wide(path, d, header=WIDE, time=None, is_held=True, more=()):
    """In g, °/s and nT, and with no word of that."""
    fix = d.held(d.fix[:, 0], d.fix[:, 1:])
    if not is_held:
        fix[1:][(fix[1:] == fix[:-1]).all(axis=1)] = np.nan
    time = d.start + d.imu[:, 0] if time is None else time
    field = d.held(d.field[:, 0], d.field[:, 1:] * 1e9)
    return write_csv(path, header, time, fix, d.imu[:, 4:] / G, np.degrees(d.imu[:, 1:4]), field, *more)


def write_sensor_logger(folder, d, platform="android", has_metadata=True, is_standardised=False, turn=None):
    """`turn` takes the vehicle's axes to the phone's."""

    def times(seconds):
        return [str(d.start * 10**9 + round(t * 1e6) * 1000) for t in seconds], seconds

    def vectors(name, seconds, values):
        values = values if turn is None else values @ np.transpose(turn)
        write_csv(folder / f"{name}.csv", "time,seconds_elapsed,z,y,x", *times(seconds), values[:, ::-1])

    time, force = d.imu[:, 0], d.imu[:, 4:]
    gravity = -G * d.simulation.trajectory.at(time).attitude[:, 2] * FLU
    sign = -1.0 if platform == "ios" and not is_standardised else 1.0
    vectors("Accelerometer", time, sign * (force - gravity))
    vectors("Gravity", time, sign * gravity)
    if platform == "android":
        vectors("TotalAcceleration", time, force)
    vectors("Gyroscope", time, d.imu[:, 1:4])
    vectors("GyroscopeUncalibrated", time, d.imu[:, 1:4] + 0.05)
    vectors("Magnetometer", d.field[:, 0], d.field[:, 1:] * 1e6)
    is_slow = (d.speed < 0.5) & (platform == "ios")
    write_csv(
        folder / "Location.csv",
        "time,seconds_elapsed,bearingAccuracy,speedAccuracy,verticalAccuracy,horizontalAccuracy,speed,bearing,"
        "altitude,longitude,latitude",
        *times(d.fix[:, 0]),
        np.where(is_slow, -1.0, 1.0),
        np.tile([0.1, 1.0, 0.5], (len(d.fix), 1)),
        d.speed,
        np.where(is_slow, -1.0, d.course),
        d.fix[:, :0:-1],
    )
    (folder / "LocationGps.csv").write_bytes(
        (folder / "Location.csv").read_bytes()[: 2000 * (platform != "ios")]
    )
    (folder / "Annotation.csv").write_text("")
    if has_metadata:
        (folder / "Metadata.csv").write_text(
            "version,device name,recording time,platform,sensors,sampleRateMs,standardisation\n"
            f"3,Phone,2025-06-15_15-06-40,{platform},Gyroscope|Location,50|0,{str(is_standardised).lower()}\n"
        )
    return folder


VALUES = {
    Imu: (lambda r: (*r.angular_rate, *r.specific_force), 1e-6),
    Fix: (lambda r: r[1:4], 1e-7),
    Velocity: (lambda r: r.velocity[:2], 1e-6),
    MagneticField: (lambda r: r.field, 1e-12),
}


def read(path, columns=None):
    if columns:
        (file := path.parent / "columns.yaml").write_text(columns, encoding="utf-8")
    with open_log(path, columns=file if columns else None) as log:
        return log, [reading for _, reading in log.records()]


def assert_same(readings, d, kinds=(Imu, Fix), start=None, tolerance=0.0):
    """`start` is the time in the log at which the drive starts."""
    shift = 0.0 if start is None else d.start - start
    for kind in kinds:
        values, least = VALUES[kind]
        got, true = ([r for r in source if isinstance(r, kind)] for source in (readings, d.readings))
        true = [r for r in true if r.stamp <= got[-1].stamp + shift * 1e9 + 1e6]
        assert len(got) == len(true) > 20, kind
        for rows, limit in ((lambda r: r.stamp * 1e-9, 1e-5), (values, max(least, tolerance))):
            apart = np.subtract([*map(rows, true)], [*map(rows, got)])
            assert np.abs(apart - (shift if apart.ndim == 1 else 0.0)).max() <= limit, kind


def doubt_of(path, columns=None):
    with pytest.raises(DraftError) as caught:
        read(path, columns)
    return str(caught.value), caught.value.draft
