"""The compass's hard iron: reading = k Rᵀ (the Earth's field) + offset, by least squares."""

import numpy as np

from ..navigation import MagneticField, Navigator, Solution
from ..navigation.frames.conventions import swap_body
from ..navigation.frames.magnetic_model import field_at
from ..observer.vectors import Vector, as_array, as_vector

_KNOWN_YAW = 0.1  # rad, 1σ
_FEWEST = 40
_SURE, _GOOD_FIT = 0.03, 0.06  # of the field: the offset's σ, and the RMS residual
_MOST_PERSISTENCE = 0.9


def compass_offset(
    pairs: list[tuple[MagneticField, Solution]], navigator: Navigator
) -> tuple[Vector, float] | None:
    """The offset as the message has it, and its σ. None if the log does not show it."""
    pairs = [
        pair
        for pair in pairs
        if pair[1].uncertainty.yaw_sigma < _KNOWN_YAW and np.isfinite(pair[0].field).all()
    ]
    if len(pairs) < _FEWEST or not navigator.origin:
        return None
    settings, mounting = navigator.settings, navigator.mounting
    pose = mounting.imu.then(mounting.compass(pairs[0][0].frame, settings["mag.rotation"])[0])
    earth = np.array(
        settings["mag.reference"]
        if any(settings["mag.reference"])
        else field_at(navigator.origin, pairs[0][0].stamp)
    )
    attitudes = np.reshape([solution.attitude for _, solution in pairs], (-1, 3, 3))
    expected = earth / np.linalg.norm(earth) @ attitudes @ as_array(pose.rotation)
    fields, axes = np.array([reading.field for reading, _ in pairs]), np.repeat(np.eye(3), len(pairs), axis=1)
    unit = float(np.median(np.linalg.norm(fields, axis=1)))
    causes = np.column_stack([expected.T.ravel(), *axes])
    inverse = np.linalg.inv(causes.T @ causes + 1e-9 * np.eye(4))
    strength, *offset = inverse @ causes.T @ fields.T.ravel() / unit
    left = (fields / unit - strength * expected - offset).T.ravel()
    # Residuals that persist from one reading to the next count as fewer.
    persistence = np.clip(left[1:] @ left[:-1] / (left @ left + 1e-12), 0.0, _MOST_PERSISTENCE)
    variance = np.mean(left**2) * (1.0 + persistence) / (1.0 - persistence)
    sigma = float(np.sqrt(variance * inverse.diagonal()[1:].max()))
    if not (sigma < _SURE * strength and np.sqrt(np.mean(left**2)) < _GOOD_FIT * strength):
        return None
    return as_vector(float(f"{x:.3g}") for x in swap_body(as_vector(np.multiply(offset, unit)))), sigma * unit
