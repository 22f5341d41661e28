"""Series as readings. A sensor's axes are taken as ROS has them: x forward, y left and z up."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np

from ....navigation.readings import Fix, Imu, MagneticField, Pressure, Reading, Velocity, WheelOdometry
from ....observer.vectors import Array
from .quantities import IMU
from .series import Columns, Series

BASE = "base_link"
_TO_FRD = np.array([1.0, -1.0, -1.0])
_AT_REST = 0.3  # m/s, below which a speed needs no course

Fields = list[Array]  # of the readings after their stamps, each with a row for a reading


def streams(series: Mapping[str, Series], shift: float) -> dict[type, Iterator[Reading]]:
    """`shift` is added to every time. The IMU is last, so that others with its stamp come before it."""

    def stream(kind: type, name: str, fields_of: Callable[[Columns], Fields]) -> Iterator[Reading]:
        """Without the rows that have NaN in a vector."""
        frame = BASE if kind in (Pressure, WheelOdometry) else series[name].frame or BASE
        for columns in series[name].columns():
            # To the microsecond, which is all that a Unix time keeps as a float. A stamp of 0 would be none.
            microseconds = np.round(columns["time"] * 1e6).astype(np.int64) + round(shift * 1e6)
            fields = [(microseconds * 1000).clip(1), *fields_of(columns)]
            keep = np.all([np.isfinite(f).all(axis=1) | (f.shape[1] == 1) for f in fields], axis=0)
            lists = (field[keep].T.tolist() for field in fields)
            values = (zip(*parts, strict=True) if parts[1:] else parts[0] for parts in lists)
            yield from map(partial(kind, frame=frame), *values)

    # The IMU has the gyro's stamps, unless the accelerometer is much faster.
    base = "accelerometer" if series["accelerometer"].count > 1.5 * series["gyro"].count else "gyro"
    kinds: dict[type, tuple[str, Callable[[Columns], Fields]]] = {
        Fix: ("position", _fix),
        Velocity: ("velocity", _velocity) if "velocity" in series else ("speed", _speed_and_course),
        MagneticField: ("magnetometer", lambda columns: [columns["magnetometer"] * _TO_FRD]),
        Pressure: ("pressure", lambda columns: [columns["pressure"]]),
        WheelOdometry: ("wheel_speed", lambda columns: [columns["wheel_speed"] * (1.0, 0.0, 0.0)]),
        Imu: (base, partial(_imu, series)),
    }
    return {kind: stream(kind, name, make) for kind, (name, make) in kinds.items() if name in series}


def _imu(series: Mapping[str, Series], columns: Columns) -> Fields:
    *forces, rate = (
        _TO_FRD * (columns[name] if name in columns else series[name].at(columns["time"][:, 0]))
        for name in IMU
        if name in series
    )
    return [rate, np.sum(forces, axis=0)]


def _fix(columns: Columns) -> Fields:
    place, letters, up = columns["position"], columns["hemisphere"], columns["vertical_sigma"]
    place = np.where(abs(letters) == 1.0, abs(place) * letters, place)
    across = columns["horizontal_sigma"].max(axis=1, keepdims=True)
    # A phone marks what it does not know with a negative accuracy.
    altitude, status = np.where(up < 0.0, np.nan, columns["altitude"]), np.where(across < 0.0, -1, 0)
    return [*np.hsplit(place, 2), altitude, status, _variance(across), _variance(up)]


def _velocity(columns: Columns) -> Fields:
    return [
        np.c_[columns["velocity"], np.nan_to_num(columns["velocity_down"])],
        _variance(columns["speed_sigma"]),
    ]


def _speed_and_course(columns: Columns) -> Fields:
    speed, sigma, course, spread = (columns[n] for n in ("speed", "speed_sigma", "course", "course_sigma"))
    # For an unknown speed or course iOS gives −1, and Android 0 with an accuracy of 0.
    has_course = np.isfinite(course) & ~np.isclose(course, np.radians(-1.0)) & ~(spread < 0.0)
    has_course &= (course != 0.0) | (spread != 0.0)
    is_known = (speed >= 0.0) & ((speed != 0.0) | (sigma != 0.0)) & (has_course | (speed < _AT_REST))
    level = np.where(has_course, speed * np.c_[np.cos(course), np.sin(course)], 0.0)
    sideways = np.where(has_course, speed * spread, speed)
    columns["velocity"] = np.where(is_known, level, np.nan)
    columns["speed_sigma"] = np.where(sigma > 0.0, np.fmax(sigma, sideways), 0.0)
    return _velocity(columns)


def _variance(sigma: Array) -> Array:
    return np.where(sigma > 0.0, np.minimum(sigma, 1e9) ** 2, 0.0)
