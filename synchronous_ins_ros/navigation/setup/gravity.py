"""What gravity shows before any motion: a unit that no vehicle could explain, and which way is up."""

from math import acos, degrees, inf, pi

import numpy as np

from ...observer.heading import CONFIRMED
from ...observer.stacks import lengths, median, units
from ...observer.state import STANDARD_GRAVITY
from ...observer.vectors import Array, as_array
from ...settings.values import Settings
from ..estimation.view import Estimate
from ..faults import UNKNOWN_ANGLE, Fault
from ..past import IMU
from .candidates import ACCEL_UNITS, accel_unit
from .record import Record

_LONG_ENOUGH = 3.0  # s of force from which gravity is judged
_WEAKEST = 0.4 * STANDARD_GRAVITY  # that a vehicle keeps up
_STRONGEST = 3.0 * STANDARD_GRAVITY  # likewise
_STEEPEST = 0.35  # rad, of the ground that a vehicle starts on
_ON_ITS_SIDE = 0.8  # rad
_NEAR = 0.15  # of gravity, within which a unit explains the strength
_ONE_WAY = 0.7  # the length of the mean direction of a force that holds gravity


class GravityCheck:
    def __init__(self, record: Record) -> None:
        self._record = record
        self._fault: Fault | None = None
        self._was_upright = False  # then it is the vehicle that has turned over

    def faults(self, by_fit: list[Fault]) -> list[Fault]:
        """What a fit has confirmed says more than a posture does."""
        if not self._fault or (self._fault.kind == "posture" and any(f.is_confirmed for f in by_fit)):
            return []
        return [self._fault]

    def inspect(self, force: Array, estimate: Estimate | None) -> None:
        self._fault = None
        if self._was_upright and _WEAKEST < lengths(force) < _STRONGEST:
            return
        vehicle = self._record.vehicle
        rows = self._record.past.since(IMU, -inf)
        forces = rows[:, 4:7]
        is_long = rows[-1, 0] - rows[0, 0] > _LONG_ENOUGH
        if is_long:
            self._fault = _strength_fault(forces, vehicle.settings)
        if self._fault or self._was_upright:
            return
        down = -forces.mean(axis=0)
        is_certain = self._record.motion.rest_rate is not None
        # The mean force of a lasting turn is not gravity. The estimate knows that, and has the last word.
        if estimate and estimate.heading is CONFIRMED:
            down = np.array(estimate.epoch(0.0).attitude[6:])
            is_certain = True
        tilt = tilt_of(down, as_array(vehicle.mounting.base.rotation))
        if tilt < _STEEPEST:
            self._was_upright = is_long
        else:
            self._fault = _posture_fault(tilt, bool(is_long and is_certain))


def _strength_fault(forces: Array, settings: Settings) -> Fault | None:
    """A smaller error may be a range, an offset or a manoeuvre, which the fit tells apart."""
    strength = median(lengths(forces))
    unit = accel_unit(forces)
    if _WEAKEST < strength < _STRONGEST:
        return None
    text = f"the acceleration is {strength:.2f} where about 9.8 m/s² is due"
    remedy = {}
    advice = ""
    is_steady = lengths(units(forces).mean(axis=0)) > _ONE_WAY
    if is_steady and unit in ACCEL_UNITS and abs(unit * strength / STANDARD_GRAVITY - 1.0) < _NEAR:
        text += f": it is {ACCEL_UNITS[unit]}"
        remedy = {"imu.accel_scale": np.multiply(settings["imu.accel_scale"], unit)}
    elif strength < _WEAKEST:
        text += ": gravity has been removed"
        advice = "Use the driver's raw topic, which has it."
    else:
        text += ", in no unit that is known"
        advice = "Check its driver."
    return Fault("imu", "units", text, remedy, advice, tilt=1.0, yaw=UNKNOWN_ANGLE, is_imu_unfit=True)


def tilt_of(down: Array, mounting: Array) -> float:
    """Of base_link, in rad, given the vertical in the IMU's axes."""
    return acos(np.clip(units(down) @ mounting[:, 2], -1.0, 1.0))


def is_upside_down(tilt: float) -> bool:
    return tilt > pi - _ON_ITS_SIDE


def posture(tilt: float) -> str:
    return "upside down" if is_upside_down(tilt) else "on its side" if tilt > _ON_ITS_SIDE else ""


def _posture_fault(tilt: float, is_certain: bool) -> Fault:
    text = f"gravity is {degrees(tilt):.0f}° from base_link's vertical, so the IMU is {posture(tilt)}"
    advice = (
        "Driving on the ground will show its mounting, though a slow robot with a cheap receiver needs "
        "wheels or a GNSS velocity for that. For a vehicle that does not roll, give imu.rotation."
    )
    is_plain = tilt > _ON_ITS_SIDE
    yaw = UNKNOWN_ANGLE if is_plain else tilt
    return Fault(
        "imu", "posture", text, advice=advice, is_confirmed=is_plain and is_certain, tilt=tilt, yaw=yaw
    )
