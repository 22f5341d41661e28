"""The track beside the GNSS, the forward track and the vehicle's own estimate, in one frame."""

from typing import NamedTuple

import numpy as np
import pymap3d

from ...observer.vectors import Array, Vector
from ...simulation.trajectories import rotations
from ..recorder import MOST_ROWS, NO_FIX, Recorder
from ..states import interpolated
from ..table import EULER, PLACE, POSITION, VELOCITY, stacked
from ..track import Track
from ..withholding import fix_delay

_ALIGNED = 20.0  # degrees of yaw σ, from which on the estimates are compared
_NOTHING = np.zeros((0, 4))


class Source(NamedTuple):
    """Each table has seconds from the log's first IMU sample, and three values."""

    name: str
    euler_deg: Array
    velocity: Array
    position: Array  # NED at the track's last origin


def wrapped(degrees: Array) -> Array:
    return (degrees + 180.0) % 360.0 - 180.0


class Comparison:
    def __init__(self, track: Track) -> None:
        self._run, self._overview = track.run, track.summary.overview
        overview, self._frame = self._overview, track.run.last.frame
        times = overview["elapsed"]
        position = (
            self._in_ned(stacked(overview, PLACE)) if self._frame.is_on_earth else stacked(overview, POSITION)
        )
        tables = (stacked(overview, EULER), stacked(overview, VELOCITY), position)
        self.ours = Source("smoothed" if track.run.forward else "track", *(_timed(times, t) for t in tables))
        self.gnss, self.theirs = self._gnss(), self._theirs()
        self.aligned = times[overview["yaw_sigma_deg"] < _ALIGNED].min(initial=np.inf)

    def within(self, table: Array) -> Array:
        """The rows in the track's span, and no more than a plot should have."""
        start, end = self._run.span
        table = table[(table[:, 0] >= start) & (table[:, 0] <= end)]
        return table[:: len(table) // MOST_ROWS + 1]

    def _in_ned(self, places: Array) -> Array:
        return _in_ned(places, self._frame.origin)

    def _gnss(self) -> Source:
        delay, fixes = fix_delay(self._run.navigator), self._run.recorder.fixes(*self._run.span)
        fixes = fixes[(fixes["status"] != NO_FIX) & self._frame.is_on_earth]
        velocity = self._run.recorder.table("velocity", 3) - (delay, 0.0, 0.0, 0.0)
        position = _timed(fixes["time"] - delay, self._in_ned(fixes["place"]))
        return Source("GNSS", _NOTHING, self.within(velocity), self.within(position))

    def _theirs(self) -> Source | None:
        if not self._run.log.reference:
            return None
        name, angles, speeds, places = self._run.log.reference
        places = places[(np.abs(places[:, 1]) <= 90.0) & (places[:, 1] != 0.0) & self._frame.is_on_earth]
        tables = (
            _timed(angles[:, 0], wrapped(np.degrees(angles[:, 1:]))),
            speeds,
            _timed(places[:, 0], self._in_ned(places[:, 1:])),
        )
        clocks = (self._overview["time"], self._overview["elapsed"], np.nan, np.nan)
        return Source(name, *(self.within(_timed(np.interp(t[:, 0], *clocks), t[:, 1:])) for t in tables))

    def gap(self, forward: Recorder) -> Array:
        """Rows of the time, and the forward track's horizontal, vertical and heading's gap to this one."""
        poses, rows = self.within(forward.table("pose", 9)), [_NOTHING]
        for found, states in interpolated(self._run, np.rint(poses[:, 1] * 1e6).astype(np.int64)):
            time, _, *position, heading, latitude, longitude, altitude, is_on_earth = poses[found].T
            place = np.column_stack(pymap3d.ned2geodetic(*position, latitude, longitude, altitude))
            north, east, down = (_in_ned(place, states.frame.origin) - states.position).T
            turn = np.degrees(heading - np.arctan2(states.attitude[:, 1, 0], states.attitude[:, 0, 0]))
            gaps = np.column_stack([time, np.hypot(north, east), np.abs(down), np.abs(wrapped(turn))])
            rows.append(gaps[is_on_earth == states.frame.is_on_earth])
        return np.vstack(rows)

    def differences(self) -> list[tuple[str, str]]:
        """RMS differences from the vehicle's own estimate, once aligned."""
        if not self.theirs:
            return []
        found = {}
        euler = _timed(self.ours.euler_deg[:, 0], np.unwrap(self.ours.euler_deg[:, 1:], period=360.0, axis=0))
        ours, theirs = self._pair(euler, self.theirs.euler_deg)
        turns = rotations(np.radians(ours)) @ rotations(np.radians(theirs)).transpose(0, 2, 1)
        found["tilt", "°"] = np.degrees(np.arccos(np.clip(turns[:, 2, 2], -1.0, 1.0)))
        found["heading", "°"] = np.degrees(
            np.arctan2(turns[:, 1, 0] - turns[:, 0, 1], turns[:, 0, 0] + turns[:, 1, 1])
        )
        found["velocity", " m/s"] = np.linalg.norm(
            np.subtract(*self._pair(self.ours.velocity, self.theirs.velocity)), axis=1
        )
        apart = np.subtract(*self._pair(self.ours.position, self.theirs.position))
        found["horizontal position", " m"], found["height", " m"] = np.hypot(*apart[:, :2].T), apart[:, 2]
        return [
            (name, f"{np.sqrt(np.nanmean(v**2)):.2f}{unit}")
            for (name, unit), v in found.items()
            if np.isfinite(v).any()
        ]

    def _pair(self, ours: Array, theirs: Array) -> tuple[Array, Array]:
        theirs = theirs[theirs[:, 0] >= self.aligned]
        values = [np.interp(theirs[:, 0], ours[:, 0], column) for column in ours[:, 1:].T]
        return np.column_stack(values), theirs[:, 1:]


def _timed(times: Array, values: Array) -> Array:
    return np.column_stack([times, values])


def _in_ned(places: Array, origin: Vector) -> Array:
    """A place with no height has no `down`."""
    latitude, longitude, altitude = places.T
    has_height = np.isfinite(altitude)
    north, east, down = pymap3d.geodetic2ned(
        latitude, longitude, np.where(has_height, altitude, origin[2]), *origin
    )
    return np.column_stack([north, east, np.where(has_height, down, np.nan)])
