"""How far solutions are from a simulation's truth."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..navigation.solution import Solution
from ..observer.vectors import Array
from .sensors import Simulation
from .trajectories import Truth


def angles_between(first: Array, second: Array) -> Array:
    """The angle, in radians, between each pair of N×3×3 rotations."""
    chord = np.linalg.norm(first - second, axis=(-2, -1)) / np.sqrt(8.0)
    return 2.0 * np.arcsin(np.minimum(chord, 1.0))


@dataclass(frozen=True)
class Errors:
    """The size of each error at N times."""

    time: Array
    attitude_deg: Array
    velocity: Array
    position: Array

    def between(self, start: float, end: float = np.inf) -> "Errors":
        keep = (self.time >= start) & (self.time <= end)
        return Errors(self.time[keep], self.attitude_deg[keep], self.velocity[keep], self.position[keep])


def errors_against(truth: Truth, attitude: Array, velocity: Array, position: Array) -> Errors:
    return Errors(
        truth.time,
        np.degrees(angles_between(truth.attitude, np.reshape(attitude, (-1, 3, 3)))),
        np.linalg.norm(truth.velocity - velocity, axis=1),
        np.linalg.norm(truth.position - position, axis=1),
    )


def errors_of(solutions: Sequence[Solution], simulation: Simulation) -> Errors:
    """The solutions must share the simulation's origin."""
    rows = [(simulation.time_of(s.stamp), s.attitude, s.velocity, s.position) for s in solutions]
    times, *estimates = map(np.array, zip(*rows, strict=True))
    return errors_against(simulation.trajectory.at(times), *estimates)
