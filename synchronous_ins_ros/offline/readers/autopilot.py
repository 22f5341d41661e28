"""What ArduPilot's and PX4's logs have in common, once read into tables."""

import dataclasses
import heapq
import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from functools import partial
from math import nan
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...messages.channels import CHANNEL_OF
from ...messages.drivers import status_of, variance_of
from ...navigation.readings import Fix, Heading, Imu, MagneticField, Pressure, Reading, Velocity
from ...observer.vectors import Array
from .damage import Damage
from .log import Log, Record, Reference

_FRAME = "base_link"
_ROWS_AT_A_TIME = 4096
_SAME_RUN = 1e14  # µs from the median time, beyond which a time is corrupt
_END_OF_TIME = 2**31 * 1e6  # µs; a ROS stamp holds no more
FIX_2D = 2  # in MAVLink's GPS_FIX_TYPE, which both autopilots follow
_FARTHEST_GEOID = 120.0  # m from the ellipsoid; it lies between −107 and 86


@dataclasses.dataclass
class Tables:
    """Each row starts with microseconds on the autopilot's clock. Units are SI, and axes FRD or NED."""

    imu: Array  # angular rate, specific force
    fix: Array  # fix type, latitude, longitude, altitude above sea level, horizontal σ, vertical σ
    velocity: Array  # north, east, down, σ
    field: Array
    pressure: Array
    reference: Reference  # with the same times
    notes: list[str]  # rows that the log itself marks as no reading
    losses: list[str]  # rows that could not be read, or that the logger dropped
    heading: Array  # from two antennas; σ
    geoid: Array  # sea level above the ellipsoid, where a fix gives it

    def raise_to_ellipsoid(self) -> None:
        """Makes the fixes' and the reference's altitudes those that the node gets on the vehicle."""
        geoid = self.geoid[np.abs(self.geoid[:, 1]) < _FARTHEST_GEOID]
        if not len(geoid):
            if len(self.fix):
                self.notes.append("heights: above sea level, as the log has none above the ellipsoid")
            return
        times, heights = geoid[np.argsort(geoid[:, 0])].T
        for table, column in ((self.fix, 4), (self.reference.place, 3)):
            table[:, column] += np.interp(table[:, 0], times, heights)


@contextmanager
def parsing(path: Path, kind: str) -> Iterator[io.StringIO]:
    """Around a parser that prints its complaints, and fails in many ways. Yields what it printed."""
    printed = io.StringIO()
    try:
        with redirect_stdout(printed), redirect_stderr(printed):
            yield printed
    except (InputError, OSError):
        raise
    except Exception as error:
        raise InputError(f"{path} is a corrupt {kind}: {type(error).__name__} {error}") from None


def _imu(stamp: int, wx: float, wy: float, wz: float, ax: float, ay: float, az: float) -> Imu:
    return Imu(stamp, (wx, wy, wz), (ax, ay, az), _FRAME)


def _fix(
    stamp: int, kind: float, latitude: float, longitude: float, altitude: float, across: float, up: float
) -> Fix:
    return Fix(
        stamp,
        latitude,
        longitude,
        nan if kind == FIX_2D else altitude,
        status_of(kind),
        variance_of(across),
        variance_of(up),
        _FRAME,
    )


def _velocity(stamp: int, north: float, east: float, down: float, sigma: float) -> Velocity:
    return Velocity(stamp, (north, east, down), variance_of(sigma), 0.0, _FRAME)


def _heading(stamp: int, heading: float, sigma: float) -> Heading:
    return Heading(stamp, heading, variance_of(sigma), _FRAME)


def _field(stamp: int, x: float, y: float, z: float) -> MagneticField:
    return MagneticField(stamp, (x, y, z), _FRAME)


class AutopilotLog(Log):
    def __init__(self, path: Path, description: str, tables: Tables, boot: int, damage: Damage) -> None:
        """`boot` is the Unix time, in microseconds, at which the autopilot started; 0 if it never knew."""
        super().__init__(path.name)
        tables.raise_to_ellipsoid()
        self._boot = boot if 0 < boot < 2e15 else 0
        sources: dict[type, tuple[Array, Callable[..., Reading]]] = {
            Fix: (tables.fix, _fix),
            Velocity: (tables.velocity, _velocity),
            Heading: (tables.heading, _heading),
            MagneticField: (tables.field, _field),
            Pressure: (tables.pressure, partial(Pressure, frame=_FRAME)),
            Imu: (tables.imu, _imu),
        }
        self.notes += [description, *tables.notes]
        if damage.is_found:
            self.lose(damage.describe(path.name))
        for loss in tables.losses:
            self.lose(loss)
        self._sources = []
        for kind, (table, make) in sources.items():
            if len(table := self._in_order(table, CHANNEL_OF[kind].topic)):
                self._sources.append((table, make))
                self.channels.append(CHANNEL_OF[kind])
        name, *estimates = tables.reference
        if any(map(len, estimates)):
            in_seconds = [
                np.add(self._in_order(table, name), [self._boot, 0, 0, 0]) * [1e-6, 1, 1, 1]
                for table in estimates
            ]
            self.reference = Reference(name, *in_seconds)

    def records(self) -> Iterator[Record]:
        total = sum(len(table) for table, _ in self._sources)
        merged = heapq.merge(
            *(self._readings(*source) for source in self._sources), key=lambda reading: reading.stamp
        )
        for count, reading in enumerate(merged, 1):
            self.progress = count / total
            yield reading.stamp, reading

    def _readings(self, table: Array, make: Callable[..., Reading]) -> Iterator[Reading]:
        for start in range(0, len(table), _ROWS_AT_A_TIME):
            for time, *values in table[start : start + _ROWS_AT_A_TIME].tolist():
                yield make((self._boot + round(time)) * 1000, *values)

    def _in_order(self, table: Array, name: str) -> Array:
        times = table[:, 0]
        is_sound = (times >= 0) & (times + self._boot < _END_OF_TIME)
        if is_sound.any():
            is_sound &= abs(times - np.sort(times[is_sound])[is_sound.sum() // 2]) < _SAME_RUN
        if not is_sound.all():
            self.lose(f"Skipped {(~is_sound).sum()} of {len(table)} rows of {name}: their time is corrupt.")
        return table[is_sound][np.argsort(times[is_sound], kind="stable")]
