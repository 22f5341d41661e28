"""What a vehicle that rolls shows of its IMU.

It turns as its course does, and feels u̇ forward and u ψ̇ to the right, where u is its speed. An aircraft
tilts instead, and feels neither, so it is left alone.
"""

from dataclasses import dataclass

import numpy as np

from ...observer.vectors import Array, as_array, as_vector, shortest_turn
from ..readings import Role
from .evidence import Evidence, Series
from .regression import chord_length, quantile, regress

_FEWEST = 10  # pairs of chords
_CLEAR_BY = 12.0  # times the fixes' noise, for a chord to have a direction
_LEAST_TURN = 0.02  # rad/s, 1σ of the course's rate
_LEAST_SIDEWAYS = 0.03  # m/s²
_UNMODELLED = 0.08  # m/s²: 0.03 that lasts for several rows
_GOOD_TURN, _GOOD_SIDEWAYS, _GOOD_FORWARD = 0.8, 0.45, 0.5  # partial R²
_LIKELY_SLOPE = (0.6, 1.7)
_SKEW = 0.4  # a cosine between the two axes
_SIGNIFICANT = 6.0  # σ


@dataclass
class Rolling:
    """Directions are forward + i right in `level`'s axes, and None where the motion has not shown them."""

    level: Array  # turns the IMU's axes, the shortest way, so that gravity is along z
    turn: Array | None = None  # what the gyro reads for each rad/s to the right
    is_turn_rough: bool = False  # from the wheels, which a skid-steered base overstates
    forward: complex | None = None
    right: complex | None = None
    right_sigma: float = 0.0  # rad
    mostly_reverses: bool = False


def triangle_means(series: Series, edges: Array) -> Array:
    """Means over each two neighbouring intervals, with the weights of a second difference."""
    return np.diff(series.integral().integral().at(edges), 2, axis=0) / (edges[1] - edges[0]) ** 2


def how_it_rolls(evidence: Evidence, imu: Array, down: Array) -> Rolling:
    """`down` is in the IMU's axes. An IMU that is upside down is levelled about base_link's x."""
    base = as_array(evidence.setup.mounting.imu.rotation)
    x, y, z = base @ down
    flip = np.diag([1.0, -1.0, -1.0]) if z < -0.7 else np.eye(3)
    rolling = Rolling(as_array(shortest_turn(as_vector(flip @ (x, y, z)), (0.0, 0.0, 1.0))) @ flip @ base)
    levelled = imu[:, 4:] @ rolling.level.T
    force, rate = Series(imu[:, 0], levelled[:, 0] + 1j * levelled[:, 1]), Series(imu[:, 0], imu[:, 1:4])
    wheels = evidence.table(Role.SPEED)
    if fixes := evidence.planar(Role.POSITION):
        _by_the_fixes(rolling, fixes, evidence.fix_noise(fixes), wheels, force, rate)
    if wheels is not None:
        rolling.mostly_reverses = bool(wheels[:, 1].sum() < 0.0)
        _by_the_wheels(rolling, wheels, force, rate, down)
    return rolling


def _by_the_fixes(
    rolling: Rolling, fixes: Series, noise: float, wheels: Array | None, force: Series, rate: Series
) -> None:
    if len(edges := fixes.edges(2.0)) < _FEWEST // 2:
        return
    length = chord_length(quantile(abs(fixes.changes(edges)), 0.8) / 2.0, noise, 3.0 * _CLEAR_BY)
    edges = fixes.edges(length) - 0.3
    chords = fixes.changes(edges)
    is_clear = fixes.covers(edges) & rate.covers(edges) & (abs(chords) > _CLEAR_BY * noise)
    if wheels is not None:
        speed = Series(wheels[:, 0], wheels[:, 1])
        rolled = speed.integral().changes(edges)
        sense = np.where(rolled < 0.0, -1.0, 1.0)
        if (typical := quantile(abs(rolled), 0.8)) > 0.0:
            is_clear &= abs(rolled) > 0.3 * typical  # in a pivot the antenna swings, and the axle stays
    else:
        sense = np.ones(len(chords))
    turns = np.angle(chords[1:] * chords[:-1].conj())
    # Reversing and jumping both turn a chord, and not the vehicle.
    is_even = abs(chords[1:] - chords[:-1]) < 0.8 * abs(chords[1:] + chords[:-1])
    usable = is_clear[1:] & is_clear[:-1] & is_even & (sense[1:] == sense[:-1])
    if usable.sum() < _FEWEST:
        return
    course = (chords[1:] + chords[:-1])[usable]
    felt = np.diff(chords)[usable] / length**2 * (course / abs(course)).conj() * sense[1:][usable]
    _take_axes(rolling, force, rate, edges, usable, felt)
    rates, turns = triangle_means(rate, edges)[usable], turns[usable] / length
    # A base that slides about without turning feels the same, but only while its course keeps to one side.
    has_come_round = abs(np.mean(course / abs(course))) < 0.7
    is_on_wheels = wheels is not None and np.abs(wheels[:, 2]).sum() < 0.1 * np.abs(wheels[:, 1]).sum()
    is_turning = abs(turns - quantile(turns)) > _LEAST_TURN + 3.0 * noise / abs(course).mean() / length
    if is_turning.sum() >= _FEWEST // 2 and (rolling.right is not None or is_on_wheels):
        slopes = regress(rates, turns)
        if slopes.fit[0] > _GOOD_TURN:
            rolling.turn = slopes.value[0]
        elif rolling.right is not None and has_come_round and rates.std(axis=0).max() < 0.1 * turns.std():
            rolling.turn = np.zeros(3)
        elif not is_on_wheels:
            rolling.forward = rolling.right = None
    elif not is_on_wheels:
        rolling.forward = rolling.right = None


def _by_the_wheels(rolling: Rolling, wheels: Array, force: Series, rate: Series, down: Array) -> None:
    speed, turning = Series(wheels[:, 0], wheels[:, 1]), Series(wheels[:, 0], wheels[:, 3])
    edges = speed.edges(1.0) - 0.3
    covered = speed.covers(edges) & rate.covers(edges)
    if (usable := covered[1:] & covered[:-1]).sum() < _FEWEST:
        return
    rates, turns = triangle_means(rate, edges)[usable], triangle_means(turning, edges)[usable]
    if rolling.turn is None and turns.std() > _LEAST_TURN:
        slopes = regress(rates, turns)
        if slopes.fit[0] > _GOOD_TURN:
            rolling.turn, rolling.is_turn_rough = slopes.value[0], True
    if rolling.right is None and (rolling.turn is None or rolling.turn @ down > 0.0):
        sideways = triangle_means(speed, edges)[usable] * (rates @ down)
        onward = np.diff(speed.integral().at(edges), 2)[usable]
        _take_axes(rolling, force, rate, edges, usable, onward + 1j * sideways)


def _take_axes(
    rolling: Rolling, force: Series, rate: Series, edges: Array, usable: Array, due: Array
) -> None:
    """`due` is the acceleration that rolling gives.

    Gravity leaks in as the body tilts, which the gyro shows.
    """
    is_turning = abs(due.imag - quantile(due.imag)) > _LEAST_SIDEWAYS
    if is_turning.sum() < _FEWEST // 2 or len(due) < 1.5 * _FEWEST:
        return
    tilts = rate.integral().at(edges[1:-1][usable]) @ rolling.level[:2].T
    slopes = regress(
        triangle_means(force, edges)[usable],
        due.real,
        due.imag,
        *tilts.T,
        edges[1:-1][usable] - edges[0],
        least_error=_UNMODELLED,
    )

    def axis(index: int, good: float) -> complex | None:
        value = complex(slopes.value[index])
        is_likely = _LIKELY_SLOPE[0] * (1.0 if index else 0.5) < abs(value) < _LIKELY_SLOPE[1]
        is_shown = slopes.fit[index] > good and abs(value) > _SIGNIFICANT * slopes.sigma[index]
        return value / abs(value) if is_likely and is_shown else None

    rolling.forward, rolling.right = axis(0, _GOOD_FORWARD) or rolling.forward, axis(1, _GOOD_SIDEWAYS)
    if rolling.forward and rolling.right and abs((rolling.right / rolling.forward).real) > _SKEW:
        rolling.forward = rolling.right = None  # no mounting gives that, but a glitch of the fixes does
    rolling.right_sigma = float(slopes.sigma[1] / (abs(slopes.value[1]) + 1e-9))
