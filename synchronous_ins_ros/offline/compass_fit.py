"""The compass's hard iron: reading = k Rᵀ (the Earth's field) + offset, by least squares."""

import numpy as np

from ..navigation import MagneticField, Navigator, Solution
from ..navigation.checks.regression import regress
from ..navigation.frames.conventions import swap_body
from ..navigation.frames.magnetic_model import field_at
from ..observer.vectors import Vector, as_array, as_vector

_KNOWN_YAW = 0.1  # rad, 1σ
_FEWEST = 40
_SURE, _GOOD_FIT = 0.03, 0.06  # of the field: the offset's σ, and the RMS residual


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
    slopes = regress(fields.T.ravel() / unit, expected.T.ravel(), *axes, has_offset=False)
    strength, offset, sigma = slopes.value[0], slopes.value[1:], float(slopes.sigma[1:].max())
    left = fields / unit - strength * expected - offset
    if not (sigma < _SURE * strength and np.sqrt(np.mean(left**2)) < _GOOD_FIT * strength):
        return None
    return as_vector(float(f"{x:.3g}") for x in swap_body(as_vector(offset * unit))), sigma * unit
