"""The one place where ROS's ENU and FLU meet the NED and FRD used inside.

Each conversion is its own inverse.
"""

import numpy as np
from transforms3d.euler import euler2mat

from ...observer.vectors import TINY, Array, Matrix, Vector, as_matrix

_WORLD = np.array([[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, -1.0]])
_BODY = np.diag([1.0, -1.0, -1.0])
_WORLD_6 = np.kron(np.eye(2), _WORLD)
_BODY_6 = np.kron(np.eye(2), _BODY)


def swap_world(v: Vector) -> Vector:
    """NED ↔ ENU."""
    return (v[1], v[0], -v[2])


def swap_body(v: Vector) -> Vector:
    """FRD ↔ FLU."""
    return (v[0], -v[1], -v[2])


def swap_attitude(m: Matrix) -> Matrix:
    """An FRD body in NED ↔ an FLU body in ENU."""
    a, b, c, d, e, f, g, h, i = m
    return (d, -e, -f, a, -b, -c, -g, h, i)


def swap_mounting(m: Matrix) -> Matrix:
    """A rotation between two FRD frames ↔ between the same two as FLU."""
    a, b, c, d, e, f, g, h, i = m
    return (a, -b, -c, -d, e, f, -g, h, i)


def swap_world_covariance(covariance: Array) -> Array:
    """NED ↔ ENU, for a 6×6 covariance of two vectors."""
    return _WORLD_6.dot(covariance).dot(_WORLD_6)


def swap_body_covariance(covariance: Array) -> Array:
    """FRD ↔ FLU, for a 6×6 covariance of two vectors."""
    return _BODY_6.dot(covariance).dot(_BODY_6)


def from_euler(angles: Vector) -> Matrix:
    """The rotation of (roll, pitch, yaw)."""
    return as_matrix(euler2mat(*angles))


def to_euler(attitudes: Array) -> Array:
    """Rows of (roll, pitch, yaw) for many rotations at once."""
    m = np.reshape(attitudes, (-1, 9)).T
    pitch = np.arctan2(-m[6], np.hypot(m[7], m[8]))
    return np.column_stack([np.arctan2(m[7], m[8]), pitch, np.arctan2(m[3], m[0])])


def euler_of(rotation: Array) -> Array:
    """A rotation between FRD frames as the roll, pitch and yaw that the settings take."""
    flu = np.array(swap_mounting(as_matrix(rotation))) + 0.0
    if abs(flu[6]) > 1.0 - TINY:  # on end, where roll and yaw are one turn
        return np.array([0.0, -np.sign(flu[6]) * np.pi / 2.0, np.arctan2(-flu[1], flu[4])])
    return to_euler(flu)[0]
