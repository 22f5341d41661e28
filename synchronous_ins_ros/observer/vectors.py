"""3-vectors and 3×3 matrices as tuples of floats.

At this size plain floats are several times faster than numpy. The hand-expanded products live here and in
`increment.py`, and are tested against the matrix form.
"""

import operator
from collections.abc import Sequence
from functools import cache
from itertools import chain
from math import sin, sqrt
from struct import Struct
from typing import Any, TypeAlias

import numpy as np

Vector = tuple[float, float, float]
Matrix = tuple[float, float, float, float, float, float, float, float, float]  # row-major
Array: TypeAlias = np.ndarray  # without its parameters, as numpy 1.21 cannot subscript it

TINY = 1e-12  # keeps a division or a logarithm finite
HUGE = 1.0 / TINY  # in any unit, no vehicle comes near it
ZERO: Vector = (0.0, 0.0, 0.0)
UP: Vector = (0.0, 0.0, -1.0)
IDENTITY: Matrix = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0)


def add(a: Vector, b: Vector) -> Vector:
    return (a[0] + b[0], a[1] + b[1], a[2] + b[2])


def subtract(a: Vector, b: Vector) -> Vector:
    return (a[0] - b[0], a[1] - b[1], a[2] - b[2])


def scale(a: Vector, k: float) -> Vector:
    return (a[0] * k, a[1] * k, a[2] * k)


def add_scaled(a: Vector, b: Vector, k: float) -> Vector:
    """a + k b."""
    return (a[0] + k * b[0], a[1] + k * b[1], a[2] + k * b[2])


def add_two_scaled(a: Vector, b: Vector, k: float, c: Vector, m: float) -> Vector:
    """a + k b + m c."""
    return (a[0] + k * b[0] + m * c[0], a[1] + k * b[1] + m * c[1], a[2] + k * b[2] + m * c[2])


def towards(mean: Vector, value: Vector, weight: float) -> Vector:
    """A running mean, with one more value."""
    return add_scaled(mean, subtract(value, mean), weight)


def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def norm(a: Vector) -> float:
    x, y, z = a
    return sqrt(x * x + y * y + z * z)


def cross(a: Vector, b: Vector) -> Vector:
    ax, ay, az = a
    bx, by, bz = b
    return (ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx)


def rotate(m: Matrix, v: Vector) -> Vector:
    """M v."""
    a, b, c, d, e, f, g, h, i = m
    x, y, z = v
    return (a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z)


def unrotate(m: Matrix, v: Vector) -> Vector:
    """Mᵀ v."""
    a, b, c, d, e, f, g, h, i = m
    x, y, z = v
    return (a * x + d * y + g * z, b * x + e * y + h * z, c * x + f * y + i * z)


def add_rotated(base: Vector, m: Matrix, v: Vector) -> Vector:
    """base + M v."""
    a, b, c, d, e, f, g, h, i = m
    x, y, z = v
    return (base[0] + a * x + b * y + c * z, base[1] + d * x + e * y + f * z, base[2] + g * x + h * y + i * z)


def transpose(m: Matrix) -> Matrix:
    a, b, c, d, e, f, g, h, i = m
    return (a, d, g, b, e, h, c, f, i)


def multiply(m: Matrix, n: Matrix) -> Matrix:
    a, b, c, d, e, f, g, h, i = m
    r, s, t, u, v, w, x, y, z = n
    return (
        a * r + b * u + c * x, a * s + b * v + c * y, a * t + b * w + c * z,
        d * r + e * u + f * x, d * s + e * v + f * y, d * t + e * w + f * z,
        g * r + h * u + i * x, g * s + h * v + i * y, g * t + h * w + i * z,
    )  # fmt: skip


def rodrigues(axis: Vector, first: float, second: float) -> Matrix:
    """I + first · axis^× + second · (axis^×)²."""
    x, y, z = axis
    fx, fy, fz = first * x, first * y, first * z
    sx, sy = second * x, second * y
    xx, yy, zz, xy, xz, yz = sx * x, sy * y, second * z * z, sx * y, sx * z, sy * z
    return (1.0 - yy - zz, xy - fz, xz + fy, xy + fz, 1.0 - xx - zz, yz - fx, xz - fy, yz + fx, 1.0 - xx - yy)


def exponential(turn: Vector) -> Matrix:
    """exp(turn^×)."""
    angle = norm(turn) or TINY
    return rodrigues(turn, sin(angle) / angle, 2.0 * (sin(0.5 * angle) / angle) ** 2)


def small_turn(m: Matrix) -> Vector:
    """The inverse of `exponential`, to 1% for a turn of up to 0.25 rad."""
    return (0.5 * (m[7] - m[5]), 0.5 * (m[2] - m[6]), 0.5 * (m[3] - m[1]))


def from_quaternion(w: float, axis: Vector) -> Matrix:
    """The rotation of a quaternion of any non-zero length."""
    k = 2.0 / (w * w + dot(axis, axis))
    return rodrigues(axis, k * w, k)


def shortest_turn(start: Vector, end: Vector) -> Matrix:
    """The smallest rotation that takes one direction to another; the identity if either is zero."""
    lengths = norm(start) * norm(end)
    if lengths < TINY:
        return IDENTITY
    w = lengths + dot(start, end)
    if w > TINY * lengths:
        return from_quaternion(w, cross(start, end))
    across = IDENTITY[:3] if abs(start[0]) < abs(start[1]) else IDENTITY[3:6]
    return from_quaternion(0.0, cross(start, across))


def orthonormalised(m: Matrix) -> Matrix:
    """Remove the rounding that long products of rotations collect."""
    x = scale(m[0:3], 1.0 / norm(m[0:3]))
    z = cross(x, m[3:6])
    z = scale(z, 1.0 / norm(z))
    return (*x, *cross(z, x), *z)


def swing(v: Vector) -> Matrix:
    """−v^×: how a small turn moves v."""
    x, y, z = v
    return (0.0, z, -y, -z, 0.0, x, y, -x, 0.0)


def crossed(v: Vector, m: Matrix) -> Matrix:
    """v^× M."""
    return multiply(transpose(swing(v)), m)


def scaled(m: Matrix, k: float) -> Matrix:
    return (*scale(m[:3], k), *scale(m[3:6], k), *scale(m[6:], k))


def columns(m: Matrix, factors: Vector) -> Matrix:
    """The columns, end to end, each times its factor."""
    x, y, z = factors
    return (*scale(m[::3], x), *scale(m[1::3], y), *scale(m[2::3], z))


def negated_columns(m: Matrix) -> Matrix:
    """The sensitivity of M (b − β) to β."""
    return transpose(scaled(m, -1.0))


def midway(m: Matrix, n: Matrix) -> Matrix:
    """(M + N) / 2."""
    total: Any = tuple(map(operator.add, m, n))
    return scaled(total, 0.5)


def packed(values: Sequence[float]) -> Array:
    """As np.array, but read-only, and quicker as it need not look for their type."""
    return np.frombuffer(_doubles(len(values)).pack(*values))


@cache
def _doubles(count: int) -> Struct:
    return Struct(f"{count}d")


def block_layout(*rows: tuple[int | None, ...]) -> Array:
    """Indices that lay 3×3 blocks out as one matrix. The blocks come end to end, and then a 0 for None."""
    block = np.arange(9).reshape(3, 3)
    zeros = np.full((3, 3), -1)
    return np.block([[zeros if index is None else block + 9 * index for index in row] for row in rows])


def as_array(m: Matrix) -> Array:
    return np.array(m).reshape(3, 3)


def as_rows(tuples: Sequence[tuple[float, ...]]) -> Array:
    """As np.array, but quicker for many short tuples."""
    return np.fromiter(chain.from_iterable(tuples), float).reshape(len(tuples), -1)


def as_matrix(array: Array) -> Matrix:
    return tuple(array.ravel().tolist())


def as_vector(values: Any) -> Vector:
    x, y, z = values
    return (float(x), float(y), float(z))


def to_quaternion(m: Matrix) -> tuple[float, float, float, float]:
    """The unit quaternion (w, x, y, z) of a rotation, with w ≥ 0."""
    a, b, c, d, e, f, g, h, i = m
    # Each candidate is the quaternion times one of its own elements; use one that is far from zero.
    if a + e + i > 0.0:
        w, x, y, z = 1.0 + a + e + i, h - f, c - g, d - b
    elif a > e and a > i:
        w, x, y, z = h - f, 1.0 + a - e - i, b + d, c + g
    elif e > i:
        w, x, y, z = c - g, b + d, 1.0 - a + e - i, f + h
    else:
        w, x, y, z = d - b, c + g, f + h, 1.0 - a - e + i
    k = (1.0 if w >= 0.0 else -1.0) / sqrt(w * w + x * x + y * y + z * z)
    return (w * k, x * k, y * k, z * k)
