"""Vectors and rotations by the array: the last axis, or the last two, hold each one."""

import numpy as np

from .vectors import TINY, Array

EYE = np.eye(3)
_GENERATORS = np.cross(EYE, EYE[:, None]).reshape(3, 9)


def transposed(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2)


def applied(matrices: Array, vectors: Array) -> Array:
    """M v."""
    return np.einsum("...ij,...j->...i", matrices, vectors)


def lengths(vectors: Array) -> Array:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def units(vectors: Array) -> Array:
    return vectors / (lengths(vectors)[..., None] + TINY)


def skews(vectors: Array) -> Array:
    """v^×."""
    return vectors.dot(_GENERATORS).reshape(*vectors.shape, 3)


def exponentials(turns: Array) -> Array:
    """exp(turn^×)."""
    angles = lengths(turns)[..., None, None] + TINY
    axes = skews(turns) / angles
    return EYE + np.sin(angles) * axes + (1.0 - np.cos(angles)) * (axes @ axes)


def small_turns(rotations: Array) -> Array:
    """The inverse of `exponentials`, to 1% for a turn of up to 0.25 rad."""
    return 0.5 * rotations.reshape(*rotations.shape[:-2], 9).dot(_GENERATORS.T)


def angle_between(first: Array, second: Array) -> float:
    """Of the turn from one rotation to another. Of two stacks, the largest."""
    trace = np.einsum("...ij,...ij->...", first, second).min()
    return float(np.arccos(np.clip(0.5 * (trace - 1.0), -1.0, 1.0)))


def axes_of(forward: Array, down: Array) -> Array:
    """Forward, right and down as columns. `down` need only be roughly so."""
    right = np.cross(down, forward)
    return units(np.array([forward, right, np.cross(forward, right)])).T


def planar(vectors: Array) -> Array:
    """x + i y."""
    return vectors[..., 0] + 1j * vectors[..., 1]


def running_sum(values: Array) -> Array:
    """Along the first axis, from zero, so it has one more row."""
    sums = np.zeros((len(values) + 1, *values.shape[1:]), values.dtype)
    np.cumsum(values, axis=0, out=sums[1:])
    return sums


def midpoints(values: Array) -> Array:
    return 0.5 * (values[1:] + values[:-1])


def interpolated(times: Array, known_times: Array, rows: Array) -> Array:
    return np.column_stack([np.interp(times, known_times, column) for column in rows.T])


def median(values: Array) -> float:
    """numpy's takes five times as long, and at its first call stalls the node with an import."""
    return float(np.sort(values)[len(values) // 2])


def turn_effect(levers: Array) -> Array:
    """9×3: how a turn that leaves the velocity and the position as they were shows in (ε, e_v, e_p)."""
    turns = np.broadcast_to(EYE, (*levers.shape[:-2], 3, 3))
    return np.concatenate([turns, skews(levers).reshape(*levers.shape[:-2], 6, 3)], axis=-2)
