"""A replay beside the GNSS and the vehicle's own estimate, on one time axis and in one frame."""

from dataclasses import dataclass

import numpy as np
import pymap3d

from ..navigation.frames.conventions import to_euler
from ..observer.vectors import Array, Vector
from ..simulation.trajectories import rotations
from .readers.log import Reference
from .recorder import Recorder
from .withholding import fix_delay

_ALIGNED = np.radians(20.0)  # yaw σ, from which on the estimates are compared


@dataclass(frozen=True)
class Source:
    """Each table has seconds from the first solution, and three values."""

    name: str
    euler_deg: Array
    velocity: Array
    position: Array


@dataclass(frozen=True)
class Comparison:
    zero: float  # Unix time
    ours: Source
    gnss: Source
    theirs: Source | None
    aligned: float  # s at which the heading became known; infinite if it never did

    def differences(self) -> list[tuple[str, str]]:
        """RMS differences from the vehicle's own estimate, once aligned."""
        if not self.theirs:
            return []
        found = {}
        ours, theirs = self._pair(self.ours.euler_deg, self.theirs.euler_deg)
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
        theirs = theirs[(theirs[:, 0] >= self.aligned) & (theirs[:, 0] <= ours[-1, 0])]
        values = np.unwrap(ours[:, 1:], period=360.0, axis=0) if ours is self.ours.euler_deg else ours[:, 1:]
        return np.column_stack([np.interp(theirs[:, 0], ours[:, 0], column) for column in values.T]), theirs[
            :, 1:
        ]


def compare(recorder: Recorder, reference: Reference | None, origin: Vector) -> Comparison:
    state, variance = recorder.table("state", 15), recorder.table("variance", 6)
    zero = state[0, 0]
    delay = fix_delay(recorder.navigator)

    def timed(times: Array, values: Array) -> Array:
        return np.column_stack([times - zero, values])

    def in_ned(table: Array, lag: float = 0.0) -> Array:
        has_height = np.isfinite(table[:, 3])
        north, east, down = pymap3d.geodetic2ned(
            table[:, 1], table[:, 2], np.where(has_height, table[:, 3], origin[2]), *origin
        )
        return timed(table[:, 0] - lag, np.column_stack([north, east, np.where(has_height, down, np.nan)]))

    times, velocity = state[:, 0], recorder.table("velocity", 3)
    euler = np.degrees(to_euler(state[:, 1:10]))
    ours = Source(
        "synchronous INS", timed(times, euler), timed(times, state[:, 10:13]), timed(times, state[:, 13:])
    )
    gnss = Source(
        "GNSS",
        np.zeros((0, 4)),
        timed(velocity[:, 0] - delay, velocity[:, 1:]),
        in_ned(recorder.table("fix", 3), delay),
    )
    theirs = None
    if reference:
        name, angles, speeds, places = reference
        places = places[(np.abs(places[:, 1]) <= 90.0) & (places[:, 1] != 0.0)]
        angles = timed(angles[:, 0], (np.degrees(angles[:, 1:]) + 180.0) % 360.0 - 180.0)
        theirs = Source(name, angles, timed(speeds[:, 0], speeds[:, 1:]), in_ned(places))
    aligned = variance[variance[:, 6] < _ALIGNED**2, 0].min(initial=np.inf) - zero
    return Comparison(zero, ours, gnss, theirs, aligned)
