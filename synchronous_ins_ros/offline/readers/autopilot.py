"""What ArduPilot's and PX4's logs have in common, once read into tables."""

import heapq
import io
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from math import nan
from operator import attrgetter
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...messages.channels import CHANNEL_OF
from ...messages.drivers import status_of, variance_of
from ...navigation.readings import DETECTED, Fix, Heading, Imu, MagneticField, Pressure, Reading, Velocity
from ...observer.vectors import Array
from ..datums import SEA_LEVEL
from .damage import Damage
from .log import Log, Record, Reference

_FRAME = "base_link"
_SAME_RUN = 1e14  # µs from the median time, beyond which a time is corrupt
_END_OF_TIME = 2**31 * 1e6  # µs; a ROS stamp holds no more
FIX_2D = 2  # in MAVLink's GPS_FIX_TYPE, which both autopilots follow
_FARTHEST_GEOID = 120.0  # m from the ellipsoid; it lies between −107 and 86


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


def _fix(
    stamp: int,
    kind: float,
    latitude: float,
    longitude: float,
    altitude: float,
    across: float,
    up: float,
    spoofing: float = 0.0,
) -> Fix:
    return Fix(
        stamp,
        latitude,
        longitude,
        nan if kind == FIX_2D else altitude,
        status_of(kind, spoofing),
        variance_of(across),
        variance_of(up),
        _FRAME,
        spoofing=DETECTED if spoofing == DETECTED else 0,
    )


# What follows the time in a row of each table. Units are SI, and axes FRD or NED. The IMU is last, so that a
# reading with the same stamp reaches the navigator before it.
_FROM_ROW: dict[type, Callable[..., Reading]] = {
    Fix: _fix,  # its altitude is above sea level
    Velocity: lambda stamp, north, east, down, sigma: Velocity(
        stamp, (north, east, down), variance_of(sigma), frame=_FRAME
    ),
    Heading: lambda stamp, heading, sigma: Heading(stamp, heading, variance_of(sigma), _FRAME),
    MagneticField: lambda stamp, *field: MagneticField(stamp, field, _FRAME),
    Pressure: lambda stamp, pressure: Pressure(stamp, pressure, _FRAME),
    Imu: lambda stamp, *rate_and_force: Imu(stamp, rate_and_force[:3], rate_and_force[3:], _FRAME),
}


class AutopilotLog(Log):
    def __init__(self, path: Path, description: str, damage: Damage) -> None:
        super().__init__(path.name)
        self.notes.append(description)
        if damage.is_found:
            self.lose(damage.describe(path.name))

    def take(self, tables: Mapping[type, Array], reference: Reference, geoid: Array, boot: int) -> None:
        """Each row starts with microseconds on the autopilot's clock.

        `geoid` is sea level above the ellipsoid, where a fix gives it. `boot` is the Unix time, in
        microseconds, at which the autopilot started; 0 if it never knew.
        """
        self._boot = boot if 0 < boot < 2e15 else 0
        if len(geoid := geoid[np.abs(geoid[:, 1]) < _FARTHEST_GEOID]):
            # The altitudes become those that the node gets on the vehicle.
            for table, column in ((tables[Fix], 4), (reference.place, 3)):
                table[:, column] += np.interp(table[:, 0], *geoid[np.argsort(geoid[:, 0])].T)
        elif len(tables[Fix]):
            self.height_datum = SEA_LEVEL
            self.notes.append("heights: above sea level, as the log has none above the ellipsoid")
        self._tables = {kind: self._in_order(tables[kind], CHANNEL_OF[kind].topic) for kind in _FROM_ROW}
        self.channels = [CHANNEL_OF[kind] for kind, table in self._tables.items() if len(table)]
        name, *estimates = reference
        if any(map(len, estimates)):
            self.reference = Reference(name, *(self._in_order(t, name) * [1e-6, 1, 1, 1] for t in estimates))

    def records(self) -> Iterator[Record]:
        total = sum(map(len, self._tables.values()))
        merged = heapq.merge(*map(self._readings, self._tables), key=attrgetter("stamp"))
        for count, reading in enumerate(merged, 1):
            self.progress = count / total
            yield reading.stamp, reading

    def _readings(self, kind: type) -> Iterator[Reading]:
        for time, *values in map(np.ndarray.tolist, self._tables[kind]):
            yield _FROM_ROW[kind](round(time) * 1000, *values)

    def _in_order(self, table: Array, name: str) -> Array:
        """And in Unix time."""
        times = table[:, 0]
        is_sound = (times >= 0) & (times + self._boot < _END_OF_TIME)
        if is_sound.any():
            is_sound &= abs(times - np.sort(times[is_sound])[is_sound.sum() // 2]) < _SAME_RUN
        if not is_sound.all():
            self.lose(f"Skipped {(~is_sound).sum()} of {len(table)} rows of {name}: their time is corrupt.")
        times += self._boot
        return table[is_sound][np.argsort(times[is_sound], kind="stable")]
