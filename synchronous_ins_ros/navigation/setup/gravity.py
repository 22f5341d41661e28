"""What gravity shows before any motion: a unit that no vehicle could explain, and which way is up."""

from math import acos, degrees, pi

import numpy as np

from ...observer.stacks import lengths, median, units
from ...observer.vectors import Array
from ...settings.values import Settings
from ..faults import UNKNOWN_ANGLE, Fault
from .candidates import ACCEL_UNITS, STANDARD_GRAVITY, accel_unit

WEAKEST, STRONGEST = 0.4 * STANDARD_GRAVITY, 3.0 * STANDARD_GRAVITY  # that a vehicle keeps up
STEEPEST = 0.35  # rad, of the ground that a vehicle starts on
_ON_ITS_SIDE = 0.8  # rad
_NEAR = 0.15  # of gravity, within which a unit explains the strength
_ONE_WAY = 0.7  # the length of the mean direction of a force that holds gravity


def strength_fault(forces: Array, settings: Settings) -> Fault | None:
    """A smaller error may be a range, an offset or a manoeuvre, which the fit tells apart."""
    strength, unit = median(lengths(forces)), accel_unit(forces)
    if WEAKEST < strength < STRONGEST:
        return None
    text, remedy = f"the acceleration is {strength:.2f} where about 9.8 m/s² is due", {}
    is_steady = lengths(units(forces).mean(axis=0)) > _ONE_WAY
    if is_steady and unit in ACCEL_UNITS and abs(unit * strength / STANDARD_GRAVITY - 1.0) < _NEAR:
        text += f": it is {ACCEL_UNITS[unit]}."
        remedy = {"imu.accel_scale": np.multiply(settings["imu.accel_scale"], unit)}
    elif strength < WEAKEST:
        text += ": gravity has been removed. Use the driver's raw topic, which has it."
    else:
        text += ", in no unit that is known. Check its driver."
    return Fault("imu", "units", text, remedy, tilt=1.0, yaw=UNKNOWN_ANGLE)


def tilt_of(down: Array, mounting: Array) -> float:
    """Of base_link, in rad, given the vertical in the IMU's axes."""
    return acos(np.clip(units(down) @ mounting[:, 2], -1.0, 1.0))


def is_upside_down(tilt: float) -> bool:
    return tilt > pi - _ON_ITS_SIDE


def posture(tilt: float) -> str:
    return "upside down" if is_upside_down(tilt) else "on its side" if tilt > _ON_ITS_SIDE else ""


def posture_fault(tilt: float) -> Fault:
    text = (
        f"gravity is {degrees(tilt):.0f}° from base_link's vertical, so the IMU is {posture(tilt)}. Some "
        "turns on the ground will show its mounting. For a vehicle that does not roll, give imu.rotation."
    )
    is_plain = tilt > _ON_ITS_SIDE
    return Fault(
        "imu", "posture", text, is_confirmed=is_plain, tilt=tilt, yaw=UNKNOWN_ANGLE if is_plain else tilt
    )
