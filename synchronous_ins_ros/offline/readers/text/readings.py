"""Series as readings. A sensor's axes are taken as ROS has them: x forward, y left and z up."""

from collections.abc import Iterator, Mapping

import numpy as np

from ....navigation.readings import Fix, Imu, MagneticField, Pressure, Reading, Velocity, WheelOdometry
from ....observer.vectors import Array
from .series import Series

BASE = "base_link"
_TO_FRD = (1.0, -1.0, -1.0)
_AT_REST = 0.3  # m/s, below which a speed needs no course


class Readings:
    def __init__(self, series: Mapping[str, Series], shift: float) -> None:
        """`shift` is added to every time."""
        self._series, self._shift = series, shift

    def streams(self) -> dict[type, Iterator[Reading]]:
        """The IMU is last, so that a reading with the same stamp reaches the navigator before it."""
        motion = "velocity" if "velocity" in self._series else "speed"
        streams: dict[type, tuple[str, Iterator[Reading]]] = {
            Fix: ("position", self._fixes()),
            Velocity: (motion, self._velocities(motion)),
            MagneticField: ("magnetometer", self._fields()),
            Pressure: ("pressure", self._pressures()),
            WheelOdometry: ("wheel_speed", self._wheels()),
            Imu: ("gyro", self._imu()),
        }
        return {kind: stream for kind, (name, stream) in streams.items() if name in self._series}

    def _stamped(self, block: Array, *columns: Array) -> Iterator[tuple[int, list[float]]]:
        """To the microsecond, which is all that a Unix time keeps as a float. A stamp of 0 would be none."""
        stamps = np.round(block[:, 0] * 1e6).astype(np.int64) + round(self._shift * 1e6)
        return zip((stamps * 1000).clip(1).tolist(), np.column_stack(columns).tolist(), strict=True)

    def _column(self, leader: str, block: Array, name: str) -> Array:
        """NaN if the log lacks it. Of two columns, the larger."""
        place = self._series[leader].places.get(name)
        return block[:, place].max(axis=1) if place else np.full(len(block), np.nan)

    def _imu(self) -> Iterator[Imu]:
        """At the stamps of the gyro, unless the accelerometer is much faster."""
        gyro, accelerometer = self._series["gyro"], self._series["accelerometer"]
        base = accelerometer if accelerometer.count > 1.5 * gyro.count else gyro
        for block in base.blocks():
            rate, force = (block[:, 2:] if s is base else s.at(block[:, 0]) for s in (gyro, accelerometer))
            if "gravity" in self._series:
                force = force + self._series["gravity"].at(block[:, 0])
            values = np.hstack([rate * _TO_FRD, force * _TO_FRD])
            keep = np.isfinite(values).all(axis=1)
            for stamp, (wx, wy, wz, ax, ay, az) in self._stamped(block[keep], values[keep]):
                yield Imu(stamp, (wx, wy, wz), (ax, ay, az), gyro.frame)

    def _fixes(self) -> Iterator[Fix]:
        series = self._series["position"]
        for block in series.blocks():
            place = block[:, series.places["position"]]
            if letters := series.places.get("hemisphere"):
                place = np.where(np.abs(block[:, letters]) == 1.0, np.abs(place) * block[:, letters], place)
            altitude, across, up = (
                self._column("position", block, name)
                for name in ("altitude", "horizontal_sigma", "vertical_sigma")
            )
            # A phone marks what it does not know with a negative accuracy.
            is_void = across < 0.0
            columns = (place, np.where(up < 0.0, np.nan, altitude), is_void, _variance(across), _variance(up))
            for stamp, (latitude, longitude, height, void, level, vertical) in self._stamped(block, *columns):
                yield Fix(stamp, latitude, longitude, height, -int(void), level, vertical, series.frame)

    def _velocities(self, leader: str) -> Iterator[Velocity]:
        for block in self._series[leader].blocks():
            down, sigma = (self._column(leader, block, name) for name in ("velocity_down", "speed_sigma"))
            level, variance = block[:, self._series[leader].places[leader]], _variance(sigma)
            if leader == "speed":
                speed, course, spread = (
                    self._column(leader, block, n) for n in (leader, "course", "course_sigma")
                )
                # For an unknown speed or course iOS gives −1, and Android 0 with an accuracy of 0.
                has_course = np.isfinite(course) & ~np.isclose(course, np.radians(-1.0)) & ~(spread < 0.0)
                has_course &= (course != 0.0) | (spread != 0.0)
                is_known = (
                    (speed >= 0.0) & ((speed != 0.0) | (sigma != 0.0)) & (has_course | (speed < _AT_REST))
                )
                direction = np.column_stack([np.cos(course), np.sin(course)])
                level = np.where(has_course[:, None], speed[:, None] * direction, 0.0)
                sideways = np.where(has_course, _variance(speed * spread), speed**2)
                variance = np.where(variance > 0.0, np.maximum(variance, sideways), 0.0)
                block, level, down, variance = (a[is_known] for a in (block, level, down, variance))
            for stamp, (north, east, sink, stated) in self._stamped(
                block, level, np.nan_to_num(down), variance
            ):
                yield Velocity(stamp, (north, east, sink), stated, 0.0, self._series[leader].frame)

    def _fields(self) -> Iterator[MagneticField]:
        for block in self._series["magnetometer"].blocks():
            for stamp, (x, y, z) in self._stamped(block, block[:, 2:] * _TO_FRD):
                yield MagneticField(stamp, (x, y, z), self._series["magnetometer"].frame)

    def _pressures(self) -> Iterator[Pressure]:
        for block in self._series["pressure"].blocks():
            for stamp, (pressure,) in self._stamped(block, block[:, 2]):
                yield Pressure(stamp, pressure, BASE)

    def _wheels(self) -> Iterator[WheelOdometry]:
        for block in self._series["wheel_speed"].blocks():
            for stamp, (speed,) in self._stamped(block, block[:, 2]):
                yield WheelOdometry(stamp, (speed, 0.0, 0.0), frame=BASE)


def _variance(sigma: Array) -> Array:
    return np.where(sigma > 0.0, np.minimum(sigma, 1e9) ** 2, 0.0)
