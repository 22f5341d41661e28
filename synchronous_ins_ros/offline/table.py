"""States as the columns that the user sees."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..navigation.frames.conventions import to_euler
from ..observer.vectors import Array
from .states import States

Table = dict[str, Array]  # the CSV's columns, and the states' own microseconds, elapsed and attitude

PLACE = ("latitude", "longitude", "altitude")
POSITION = ("north", "east", "down")
VELOCITY = ("v_north", "v_east", "v_down")
EULER = ("roll_deg", "pitch_deg", "yaw_deg")
SIGMAS = ("north_sigma", "east_sigma", "down_sigma")
FLAGS = ("degraded", "coasting")
# Each has its decimal places. New ones go at the end: stored tracks and their scripts must keep working.
CSV_COLUMNS = {
    "time": 6,
    **dict.fromkeys(PLACE[:2], 9),
    **dict.fromkeys(("altitude", *POSITION, *VELOCITY, *EULER, "yaw_sigma_deg", *SIGMAS), 4),
    **dict.fromkeys(FLAGS, 0),
    "tilt_sigma_deg": 4,
    "altitude_epsg": 0,
}
GRID_COLUMNS = dict.fromkeys(("easting", "northing", "grid_yaw_deg"), 4)


def tabulate(states: States) -> Table:
    """Without the datum's and the grid's columns."""
    place = np.array(states.frame.to_geodetic(*states.position.T)).reshape(3, -1)
    sigmas = np.sqrt(np.abs(np.diagonal(states.covariances, axis1=1, axis2=2)))[states.shared].T
    groups = {
        PLACE: place if states.frame.is_on_earth else np.full_like(place, np.nan),
        POSITION: states.position.T,
        VELOCITY: states.velocity.T,
        EULER: np.degrees(to_euler(states.attitude)).T,
        SIGMAS: sigmas[:3],
        FLAGS: states.flags[states.shared].T.astype(int),
    }
    return {
        "time": states.microseconds / 1e6,
        **{name: row for names, rows in groups.items() for name, row in zip(names, rows, strict=True)},
        "yaw_sigma_deg": np.degrees(sigmas[5]),
        "tilt_sigma_deg": np.degrees(np.maximum(sigmas[3], sigmas[4])),
        "microseconds": states.microseconds,
        "elapsed": states.elapsed,
        "attitude": states.attitude,
    }


def stacked(table: Table, names: Iterable[str]) -> Array:
    return np.column_stack([table[name] for name in names])


def rows_of(table: Table, which: Array | slice) -> Table:
    return {name: column[which] for name, column in table.items()}


def joined(tables: Sequence[Table]) -> Table:
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def horizontal_sigma(table: Table) -> Array:
    """Along the less certain of north and east."""
    return np.maximum(table["north_sigma"], table["east_sigma"])
