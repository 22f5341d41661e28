"""Poses in time, as a table."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...navigation import Solution
from ...observer.vectors import Array
from ..states import States
from ..table import PLACE, stacked, tabulate


class Poses(NamedTuple):
    """base_link as FRD in NED. Each array has a row for each time, with NaN for what is not known."""

    time: Array  # Unix seconds
    place: Array  # latitude, longitude, altitude
    position: Array  # m from the origin
    attitude: Array  # N×3×3
    covariance: Array  # N×3×3, of the position
    yaw_sigma: Array  # rad

    @classmethod
    def at(cls, time: Array, **known: Array) -> "Poses":
        shapes = {"place": (3,), "position": (3,), "attitude": (3, 3), "covariance": (3, 3), "yaw_sigma": ()}
        unknown = {name: np.broadcast_to(np.nan, (len(time), *shape)) for name, shape in shapes.items()}
        return cls(time, **(unknown | known))

    @classmethod
    def of(cls, solutions: Sequence[Solution]) -> "Poses":
        """They must share an origin."""
        table = tabulate(states := States.of(solutions))
        covariance, yaw_sigma = states.covariances[states.shared, :3, :3], np.radians(table["yaw_sigma_deg"])
        return cls(
            table["time"], stacked(table, PLACE), states.position, states.attitude, covariance, yaw_sigma
        )

    @classmethod
    def joined(cls, parts: Sequence["Poses"]) -> "Poses":
        return cls(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))

    def rows(self, which: Array | slice) -> "Poses":
        return Poses(*(array[which] for array in self))

    def in_order(self) -> "Poses":
        """With one row for each time."""
        return self.rows(np.unique(self.time, return_index=True)[1])

    def between(self, after: Array, times: Array) -> "Poses":
        """Interpolated at times that each lie just before the row `after`."""
        first, second = self.rows(after - 1), self.rows(after)
        share = (times - first.time) / (second.time - first.time)
        place = second.place.copy()
        place[:, 1] -= 360.0 * np.round((place[:, 1] - first.place[:, 1]) / 360.0)  # across the date line
        pairs = zip(first, second._replace(place=place), strict=True)
        return Poses(*(a + ((b - a).T * share).T for a, b in pairs))
