"""The IMU's units, signs and mounting, from three references: gravity, the course, and base_link."""

import cmath
from dataclasses import replace
from math import acos, degrees, hypot, inf

import numpy as np

from ...observer.vectors import Array, as_array, exponential
from ..frames.conventions import euler_of
from ..readings import Role
from .evidence import Evidence
from .gravity import gravity_in, strength_fault
from .rolling import Rolling, how_it_rolls
from .travel import Travel, angle_between, how_it_travels
from .verdict import RATE_UNITS, SOUND, UNKNOWN_ANGLE, Fault, Verdict, imu_fault, nearest_unit, scale_fault

_ASKEW = 0.8  # rad from upright, which no vehicle keeps up
_LEAST_TURNED = 0.12  # rad; tyres and a camber give less, and the estimate learns that
_SQUARE = 0.04  # rad from right angles, within which a mounting was meant to be at them
_RIGHT_TURN = (0.8, 1.25)  # the gyro's turn over the vehicle's; the estimate learns a smaller error
_PARALLEL = 0.8  # a cosine


class ImuCheck:
    def __init__(self) -> None:
        self._was_upright = False  # then it is the vehicle that has turned over
        self._drove_forward = -inf  # when last; since then, it is the vehicle that reverses or is carried

    def __call__(self, evidence: Evidence) -> Verdict:
        evidence.note_rest()
        imu = evidence.imu()
        if imu is None or not (gravity := gravity_in(imu)):
            return None
        if fault := strength_fault(gravity, imu, evidence):
            return fault
        if not gravity.holds_still:
            return None
        tilt = acos(np.clip(gravity.down @ evidence.setup.mounting.imu.rotation[6:], -1.0, 1.0))
        rolling = how_it_rolls(evidence, imu, gravity.down)
        suspicions = (
            _turn_fault(rolling, gravity.down, tilt, evidence),
            _mirror_fault(rolling, tilt, evidence),
        )
        if fault := next((f for f in suspicions if f and not evidence.is_dismissed(f)), None):
            return fault
        travel, log = how_it_travels(evidence), evidence.log
        is_forward = travel is not None and angle_between(travel.rotation, evidence) < _ASKEW
        if travel and is_forward and not travel.shuttles:
            self._drove_forward = log.time
        is_seated = self._drove_forward > log.last_upset  # an IMU that turns in its seat upsets the estimate
        if travel and (is_forward or not is_seated) and (fault := _travel_fault(travel, tilt, evidence)):
            return fault
        # The mean force of a lasting turn is not gravity. The estimate knows that, and has the last word.
        lean = log.lean
        self._was_upright = self._was_upright or max(tilt, lean or 0.0) < _ASKEW
        if tilt > _ASKEW and not self._was_upright and not (lean is not None and lean < _ASKEW):
            return replace(_tilt_fault(rolling, tilt, evidence), is_seen=lean is not None)
        if rolling.right is None or tilt > _ASKEW:
            return SOUND if travel or (lean is not None and lean < _ASKEW and log.is_calm) else None
        return _axes_fault(rolling, evidence, bool(travel) or is_seated) or SOUND


def _travel_fault(travel: Travel, tilt: float, evidence: Evidence) -> Fault | None:
    angle, setup = angle_between(travel.rotation, evidence), evidence.setup
    # What auto_calibrate took from the first turns is nobody's word, so a better reading replaces it.
    is_provisional = setup.settings["auto_calibrate"] and "imu.rotation" in setup.auto_calibrated
    astray = acos(np.clip(travel.rotation[0] @ setup.mounting.imu.rotation[:3], -1.0, 1.0))
    roll = max(angle**2 - astray**2, 0.0) ** 0.5
    is_clear = hypot(astray / travel.sigma, roll / travel.roll_sigma) > 3.0
    if angle < (_SQUARE if is_provisional else _LEAST_TURNED) or not is_clear:
        return None
    text = f"the vehicle drives as if the IMU were turned by {degrees(angle):.0f}°"
    text += f", and {_posture(tilt)}." if tilt > _ASKEW else "."
    fault = _mounting_fault(text, travel.rotation, travel.sigma, _SQUARE, evidence)
    # Once it is made square, it may be the present mounting.
    return replace(fault, needs_trial=False, is_seen=True) if fault.yaw > _SQUARE else None


def _turn_fault(rolling: Rolling, down: Array, tilt: float, evidence: Evidence) -> Fault | None:
    if rolling.turn is None:
        return None
    settings, size = evidence.setup.settings, float(np.linalg.norm(rolling.turn))
    along, gyro, accel = float(rolling.turn @ down), settings["imu.gyro_scale"], settings["imu.accel_scale"]
    if size == 0.0:
        return imu_fault("gyro", "the vehicle turns, and the gyro shows next to nothing. Check its driver.")
    if abs(along) < _PARALLEL * size:
        text = "the gyro turns about another axis than the accelerometer's vertical."
        return imu_fault("gyro", f"{text} Have the driver use one frame.")
    if not _RIGHT_TURN[0] < size < _RIGHT_TURN[1]:
        factor, unit = nearest_unit(size, RATE_UNITS, by_wheels=rolling.is_turn_rough)
        text = f"the gyro turns {size:.3g} times as far as the vehicle: "
        text += f"it is in {unit}." if unit else "its range is wrong."
        return scale_fault("gyro scale", text, {"imu.gyro_scale": np.divide(gyro, factor)}, factor)
    if along > 0.0:
        return None
    vertical = np.where(np.arange(3) == abs(down).argmax(), -1.0, 1.0)
    if tilt < np.pi - _ASKEW:
        if (mirror := _mirror_of(rolling)) is not None:
            text = (
                "its axes are left-handed: one of the accelerometer's is reversed, and the gyro's other two."
            )
            return imu_fault(
                "handedness", text, {"imu.gyro_scale": -mirror * gyro, "imu.accel_scale": mirror * accel}
            )
        if rolling.right is None and not rolling.is_turn_rough:
            return None  # whether the accelerometer is mirrored too has yet to show
        text = "the gyro turns the opposite way to the vehicle, so its vertical axis is reversed."
        fault = imu_fault("gyro sign", text, {"imu.gyro_scale": vertical * gyro})
        if rolling.right and not rolling.forward:  # the trial may show the mirror that the motion has not
            mirror = _mirror_of(replace(rolling, forward=1j * rolling.right))
        if mirror is None or not mirror.all():
            return fault
        other = {"imu.gyro_scale": -mirror * gyro, "imu.accel_scale": mirror * accel}
        return replace(fault, text=f"{text[:-1]}, or the IMU's axes are left-handed.", alternatives=(other,))
    text = "the accelerometer says that it is upside down, and the gyro that it is not: its sign is wrong"
    if rolling.right is None:
        return imu_fault("accelerometer", f"{text}. Drive some turns to show on which axes.")
    # The level axes are turned over about x, so a sound y axis shows reversed.
    signs = vertical if rolling.right.imag < 0.0 else -np.ones(3)
    left_handed = {"imu.accel_scale": signs * accel, "imu.gyro_scale": -signs * gyro}
    fault = imu_fault("accelerometer sign", f"{text}.", {"imu.accel_scale": signs * accel})
    return replace(fault, alternatives=(left_handed,) if signs is vertical else ())


def _mirror_of(rolling: Rolling) -> Array | None:
    """The signs that undo a mirror image of the accelerometer's horizontal axes, if it shows one."""
    if (
        rolling.right is None
        or rolling.forward is None
        or (rolling.right / rolling.forward).imag > -_PARALLEL
    ):
        return None
    flips = np.diag([np.sign(rolling.forward.real), np.sign(rolling.right.imag), 1.0])
    signs = (rolling.level.T @ flips @ rolling.level).diagonal()
    return np.sign(signs) * (min(abs(rolling.forward.real), abs(signs).min()) > _PARALLEL)


def _mirror_fault(rolling: Rolling, tilt: float, evidence: Evidence) -> Fault | None:
    if tilt > _ASKEW or (signs := _mirror_of(rolling)) is None:
        return None
    text = "the accelerometer's horizontal axes are a mirror image of the vehicle's motion."
    if not signs.all():
        return imu_fault("accelerometer", f"{text} Two of them are swapped: mend the driver.")
    return imu_fault(
        "accelerometer sign", text, {"imu.accel_scale": signs * evidence.setup.settings["imu.accel_scale"]}
    )


def _posture(tilt: float) -> str:
    return "upside down" if tilt > np.pi - _ASKEW else "on its side"


def _tilt_fault(rolling: Rolling, tilt: float, evidence: Evidence) -> Fault:
    posture = _posture(tilt)
    text = f"gravity is {degrees(tilt):.0f}° from base_link's vertical, so the IMU is {posture}"
    if rolling.right is not None:
        return _rough_mounting_fault(f"{text}.", rolling, evidence)
    other = ", or the accelerometer's sign is wrong" if tilt > np.pi - _ASKEW else ""
    return imu_fault(
        "posture", f"{text}{other}. Give its imu.rotation; on the ground, some turns will show it."
    )


def _axes_fault(rolling: Rolling, evidence: Evidence, is_mounting_sound: bool) -> Fault | None:
    assert rolling.right is not None
    angle = abs(cmath.phase(rolling.right / 1j))
    if angle > np.pi - _ASKEW and rolling.mostly_reverses:
        text = (
            "it says that the vehicle reverses while the IMU feels it drive forward, so it is left out. "
            "Either it counts backwards, or the IMU faces backwards and the vehicle mostly reverses."
        )
        wheels = evidence.source(Role.SPEED)
        remedy = {wheels.key("scale"): -wheels.setting("scale")}
        return Fault(wheels.topic, "sign", text, remedy, leaves_out=True, is_seen=True, yaw=UNKNOWN_ANGLE)
    if is_mounting_sound or angle < max(_LEAST_TURNED, 4.0 * rolling.right_sigma):
        return None
    if angle > np.pi - _ASKEW and rolling.forward is None:
        text = "it feels turns on the wrong side: it faces backwards, or the accelerometer's y is reversed."
        fault = imu_fault("sideways", f"{text} Speeding up and braking will show which.")
        return replace(fault, tilt=0.0, is_seen=True)
    text = f"the vehicle drives {degrees(angle):.0f}° from where the IMU's mounting says is forward."
    return _rough_mounting_fault(text, rolling, evidence)


def _rough_mounting_fault(text: str, rolling: Rolling, evidence: Evidence) -> Fault:
    """From the raw forces, for when the mounting has spoilt the estimate."""
    assert rolling.right is not None
    # Wheels that count backwards are likelier than a vehicle that mostly reverses. They are named next.
    forward = rolling.right / (-1j if rolling.mostly_reverses else 1j)
    rotation = as_array(exponential((0.0, 0.0, -cmath.phase(forward)))) @ rolling.level
    return _mounting_fault(text, rotation, rolling.right_sigma, 0.2, evidence)


def _mounting_fault(text: str, rotation: Array, sigma: float, square: float, evidence: Evidence) -> Fault:
    """Within `square` rad of right angles, or within its own error, a mounting is taken to be square."""
    mounting, squared = evidence.setup.mounting, rotation.round() + 0.0
    if abs(rotation - squared).max() < max(square, 2.0 * sigma) and abs(np.linalg.det(squared) - 1.0) < 1e-6:
        rotation = squared
    tilt = acos(np.clip(rotation[2] @ mounting.imu.rotation[6:], -1.0, 1.0))
    yaw = min(angle_between(rotation, evidence), UNKNOWN_ANGLE)
    frame = mounting.imu_frame if mounting.in_base(mounting.imu_frame) else ""
    remedy = {"imu.rotation": euler_of(rotation)}
    return Fault("imu", "rotation", text, remedy, frame=frame, sigma=sigma, tilt=min(tilt, 1.0), yaw=yaw)
