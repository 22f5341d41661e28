"""The accelerometer against gravity: its strength, and which way is up."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...observer.vectors import Array
from .evidence import Evidence
from .regression import quantile
from .verdict import Fault, imu_fault, nearest_unit

GRAVITY = 9.80665  # m/s²
_UNITS = {1.0 / GRAVITY: "g", 1000.0 / GRAVITY: "thousandths of g", GRAVITY: "m/s² converted from g twice"}
_FEWEST_BLOCKS = 12
_STEADY = 0.03  # of the strength, in most blocks
_AT_REST, _IN_MOTION = (0.85, 1.18), (0.55, 3.0)  # of gravity: what the median may be
_MOSTLY = 0.7
_SAME_WAY = 0.85  # a cosine


class Gravity(NamedTuple):
    strength: float  # m/s², a median
    down: Array  # a unit vector in the IMU's axes
    is_steady: bool  # in strength
    holds_still: bool  # in direction


def gravity_in(imu: Array) -> Gravity | None:
    if len(imu) < _FEWEST_BLOCKS:
        return None
    forces = imu[:, 4:]
    strengths = np.sqrt((forces * forces).sum(axis=1)) + 1e-9
    strength, mean = quantile(strengths), (forces / strengths[:, None]).mean(axis=0)
    up = mean / (np.linalg.norm(mean) + 1e-9)
    is_steady = np.mean(abs(strengths / strength - 1.0) < _STEADY) > _MOSTLY
    return Gravity(
        strength, -up, bool(is_steady), bool(np.mean(forces @ up > _SAME_WAY * strengths) > _MOSTLY)
    )


def strength_fault(gravity: Gravity, imu: Array, evidence: Evidence) -> Fault | None:
    ratio = gravity.strength / GRAVITY
    # A steady bank is steady too, but the gyro shows it.
    is_calm = gravity.is_steady and quantile(abs(imu[:, 1:4] - evidence.log.rest_rate).max(axis=1)) < 0.1
    least, most = _AT_REST if is_calm else _IN_MOTION
    if least < ratio < most:
        return None
    factor, unit = nearest_unit(ratio, _UNITS)
    if factor == 0.1:  # no sensor has that range, and g is within 2% of it
        factor, unit = 1.0 / GRAVITY, "g"
    text = f"the acceleration is {gravity.strength:.2f} where about 9.8 m/s² is due"
    if ratio < 1.0 and not (gravity.holds_still and (unit or (gravity.is_steady and ratio > 0.05))):
        advice = "gravity has been removed. Use the driver's raw topic, which has it."
        return replace(imu_fault("units", f"{text}: {advice}"), is_seen=True)
    remedy = {"imu.accel_scale": np.divide(evidence.setup.settings["imu.accel_scale"], factor)}
    fault = imu_fault("units", f"{text}: {f'it is in {unit}' if unit else 'its range is wrong'}.", remedy)
    # At rest, gravity is a better judge than any fix.
    return replace(fault, is_seen=True, needs_trial=not evidence.log.steady_for)
