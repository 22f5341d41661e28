"""The IMU's units, signs and mounting, from three references: gravity, the course, and base_link."""

import cmath
from dataclasses import replace
from math import acos, degrees

import numpy as np

from ...observer.vectors import Array, as_array, as_matrix, exponential
from ..frames.conventions import swap_mounting, to_euler
from ..health import spelt
from ..readings import Role
from .evidence import Evidence
from .gravity import gravity_in, strength_fault
from .rolling import Rolling, how_it_rolls
from .verdict import RATE_UNITS, SOUND, UNKNOWN_ANGLE, Fault, Verdict, imu_fault, nearest_unit

_ASKEW = 0.8  # rad from upright, which no vehicle keeps up
_TURNED = 0.25  # rad from forward
_SQUARE = 0.2  # rad within which a mounting is taken to be at right angles
_RIGHT_TURN, _ROUGH_TURN = (0.75, 1.33), (0.25, 3.0)  # the gyro's turn over the vehicle's
_PARALLEL = 0.8  # a cosine


class ImuCheck:
    def __init__(self) -> None:
        self._was_upright = False  # then it is the vehicle that has turned over

    def __call__(self, evidence: Evidence) -> Verdict:
        evidence.note_rest()
        imu = evidence.imu()
        if imu is None or not (gravity := gravity_in(imu)):
            return None
        if fault := strength_fault(gravity, imu, evidence):
            return fault
        if not gravity.holds_still:
            return None
        down = gravity.down
        tilt = acos(np.clip(down @ evidence.setup.mounting.imu.rotation[6:], -1.0, 1.0))
        self._was_upright = self._was_upright or tilt < _ASKEW
        rolling = how_it_rolls(evidence, imu, down)
        if fault := _turn_fault(rolling, down, tilt, evidence):
            return fault
        if tilt > _ASKEW:
            return None if self._was_upright else _tilt_fault(rolling, tilt, evidence)
        if rolling.right is None:
            return None
        return _axes_fault(rolling, evidence) or SOUND


def _turn_fault(rolling: Rolling, down: Array, tilt: float, evidence: Evidence) -> Fault | None:
    if rolling.turn is None:
        return None
    settings, size = evidence.setup.settings, float(np.linalg.norm(rolling.turn))
    along = float(rolling.turn @ down)
    least, most = _ROUGH_TURN if rolling.is_turn_rough else _RIGHT_TURN
    if size == 0.0:
        return imu_fault("gyro", "the vehicle turns, and the gyro shows next to nothing. Check its driver.")
    if abs(along) < _PARALLEL * size:
        text = (
            "the gyro turns about another axis than the accelerometer's vertical. "
            "Have the driver use one frame."
        )
        return imu_fault("gyro", text)
    if not least < size < most:
        factor, unit = nearest_unit(size * 1.3**rolling.is_turn_rough, RATE_UNITS)
        text = f"the gyro turns {size:.3g} times as far as the vehicle: "
        if rolling.is_turn_rough and not unit:
            return imu_fault("gyro", f"{text}its range is wrong, or the wheels' yaw rate is.")
        text += f"it is in {unit}." if unit else "its range is wrong."
        return imu_fault(
            "gyro scale", text, {"imu.gyro_scale": np.divide(settings["imu.gyro_scale"], factor)}
        )
    if along > 0.0:
        return None
    vertical = np.where(np.arange(3) == abs(down).argmax(), -1.0, 1.0)
    if tilt < np.pi - _ASKEW:
        text = "the gyro turns the opposite way to the vehicle, so its vertical axis is reversed."
        return imu_fault("gyro sign", text, {"imu.gyro_scale": vertical * settings["imu.gyro_scale"]})
    text = (
        "the accelerometer says that the vehicle is upside down, and the gyro that it is not: "
        "its sign is wrong"
    )
    if rolling.right is None:
        return imu_fault("accelerometer", f"{text}. Drive some turns to show on which axes.")
    # The level axes are turned over about x, so a sound y axis shows reversed.
    signs = vertical if rolling.right.imag < 0.0 else -np.ones(3)
    return imu_fault(
        "accelerometer sign", f"{text}.", {"imu.accel_scale": signs * settings["imu.accel_scale"]}
    )


def _tilt_fault(rolling: Rolling, tilt: float, evidence: Evidence) -> Fault:
    posture = "upside down" if tilt > np.pi - _ASKEW else "on its side"
    text = f"gravity is {degrees(tilt):.0f}° from base_link's vertical, so the IMU is {posture}"
    if rolling.right is None:
        other = ", or the accelerometer's sign is wrong" if posture == "upside down" else ""
        return imu_fault(
            "posture",
            f"{text}{other}. Give its imu.rotation; on the ground, driving some turns will show it.",
        )
    return _mounting_fault(f"{text}.", rolling, evidence)


def _axes_fault(rolling: Rolling, evidence: Evidence) -> Fault | None:
    assert rolling.right is not None
    settings, angle = evidence.setup.settings, cmath.phase(rolling.right / 1j)
    if rolling.forward is not None and (rolling.right / rolling.forward).imag < -_PARALLEL:
        flips = np.diag([np.sign(rolling.forward.real), np.sign(rolling.right.imag), 1.0])
        signs = (rolling.level.T @ flips @ rolling.level).diagonal()
        text = "the accelerometer's horizontal axes are a mirror image of the vehicle's motion."
        if abs(rolling.forward.real) < _PARALLEL or abs(signs).min() < _PARALLEL:
            return imu_fault("accelerometer", f"{text} Two of them are swapped: mend the driver.")
        return imu_fault(
            "accelerometer sign", text, {"imu.accel_scale": np.sign(signs) * settings["imu.accel_scale"]}
        )
    if abs(angle) < max(_TURNED, 4.0 * rolling.right_sigma):
        return None
    if abs(angle) < np.pi - _ASKEW:
        text = f"the vehicle drives {degrees(abs(angle)):.0f}° from where the IMU's mounting says is forward."
        return _mounting_fault(text, rolling, evidence)
    if rolling.mostly_reverses:
        text = (
            "it says that the vehicle reverses while the IMU feels it drive forward, so it is left out. "
            "Either it counts backwards, or the IMU faces backwards and the vehicle mostly reverses."
        )
        wheels = evidence.source(Role.SPEED)
        remedy = {wheels.key("scale"): -wheels.setting("scale")}
        return Fault(wheels.topic, "sign", text, remedy, leaves_out=True, yaw=UNKNOWN_ANGLE)
    if rolling.forward is None:
        text = (
            "it feels turns on the wrong side. Either it faces backwards, "
            "or the accelerometer's y is reversed."
        )
        return imu_fault("sideways", f"{text} Speeding up and braking will show which.", is_level=True)
    other = " and its wheels count backwards" if evidence.table(Role.SPEED) is not None else ""
    text = (
        "it feels the vehicle drive backwards. Either it faces backwards, "
        f"or the vehicle mostly reverses{other}."
    )
    return _mounting_fault(text, rolling, evidence)


def _mounting_fault(text: str, rolling: Rolling, evidence: Evidence) -> Fault:
    assert rolling.right is not None
    mounting = evidence.setup.mounting
    # Wheels that count backwards are likelier than a vehicle that mostly reverses. They are named next.
    forward = rolling.right / (-1j if rolling.mostly_reverses else 1j)
    rotation = as_array(exponential((0.0, 0.0, -cmath.phase(forward)))) @ rolling.level
    if abs(rotation - rotation.round()).max() < max(_SQUARE, 2.0 * rolling.right_sigma):
        rotation = rotation.round() + 0.0 if abs(np.linalg.det(rotation.round())) == 1.0 else rotation
    angles = euler_of(rotation)
    is_level = bool(rolling.level[2] @ mounting.imu.rotation[6:] > np.cos(_ASKEW))
    if mounting.in_base(mounting.imu_frame):
        text += (
            f" In /tf_static, give {mounting.imu_frame} the roll, pitch and yaw {spelt(angles)} in base_link."
        )
        return imu_fault("rotation", text, is_level=is_level)
    return replace(imu_fault("rotation", text, {"imu.rotation": angles}, is_level), sigma=rolling.right_sigma)


def euler_of(rotation: Array) -> Array:
    """A rotation between FRD frames as the roll, pitch and yaw that the settings take."""
    flu = np.array(swap_mounting(as_matrix(rotation))) + 0.0
    if abs(flu[6]) > 0.9999:  # on end, where roll and yaw are one turn
        return np.array([0.0, -np.sign(flu[6]) * np.pi / 2.0, np.arctan2(-flu[1], flu[4])])
    return to_euler(flu)[0]
