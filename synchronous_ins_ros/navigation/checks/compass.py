"""The compass against the Earth's field, in dip, strength and heading.

It alone needs the estimate's attitude. A reading that fails is left out at once, so that attitude is the
other sensors' own.
"""

from enum import Enum
from itertools import permutations, product
from math import atan2, degrees, hypot, inf, pi, radians, remainder
from typing import NamedTuple

import numpy as np

from ...observer.vectors import Array, Vector, as_array, as_vector, norm
from ..faults import UNKNOWN_ANGLE, Fault
from ..frames.conventions import euler_of
from ..frames.mounting import pose_from_settings
from ..health import Remedy, spelt
from ..readings import Role
from .evidence import Evidence
from .verdict import SOUND, Verdict

DIP_LIMIT = radians(15.0)
_HEADING_LIMIT = radians(35.0)
_STRENGTHS = (0.6, 1.5)  # of the model's
_SAME_UNIT = (0.1, 10.0)  # outside this, the driver uses another unit, and the strength says nothing
_RECENT = 25  # readings
_SETTLING = 10.0  # s
_STEADY = 0.12  # of the field, RMS
_LEAST_TURN = 0.85  # the length of the mean heading, as a unit vector
_AXES = [
    np.eye(3)[list(order)] * signs
    for order in permutations(range(3))
    for signs in product((1.0, -1.0), repeat=3)
]


class Quantity(Enum):
    DIP = "its dip disagrees with the Earth's field by {:.0f}°"
    STRENGTH = "its strength is {:.1f} times the Earth's field"
    HEADING = "its heading disagrees with the estimate by {:.0f}°"


class Mismatch(NamedTuple):
    quantity: Quantity
    size: float  # degrees, or a ratio


def compare_fields(
    measured: Vector, reference: Vector, knows_heading: bool, has_unit: bool
) -> Mismatch | None:
    """What is wrong with a field in the world frame, if anything."""
    dip = atan2(measured[2], hypot(*measured[:2])) - atan2(reference[2], hypot(*reference[:2]))
    if abs(dip) > DIP_LIMIT:
        return Mismatch(Quantity.DIP, degrees(abs(dip)))
    strength = norm(measured) / norm(reference)
    if has_unit and _SAME_UNIT[0] < strength < _SAME_UNIT[1] and not _STRENGTHS[0] < strength < _STRENGTHS[1]:
        return Mismatch(Quantity.STRENGTH, strength)
    heading = remainder(atan2(measured[1], measured[0]) - atan2(reference[1], reference[0]), 2.0 * pi)
    if knows_heading and abs(heading) > _HEADING_LIMIT:
        return Mismatch(Quantity.HEADING, degrees(abs(heading)))
    return None


class CompassCheck:
    def __init__(self) -> None:
        self._agreed = inf  # when it last did, with a heading that the motion had shown

    def __call__(self, evidence: Evidence) -> Verdict:
        verdict, log = _judge(evidence), evidence.log
        if verdict is SOUND and log.is_calm and log.has_heading and log.time - log.last_upset > _SETTLING:
            self._agreed = log.time
        has_turned = isinstance(verdict, Fault) and verdict.kind != "disturbed"
        if has_turned and self._agreed < log.last_upset:  # iron cannot upset the estimate, as it is gated
            text = (
                f"it agreed with {evidence.source(Role.FIELD).topic} until the attitude was lost, and has "
                "not since. It has most likely come loose, or its driver has changed its axes."
            )
            return Fault("imu", "moved", text, yaw=UNKNOWN_ANGLE)
        return verdict


def _judge(evidence: Evidence) -> Verdict:
    table = evidence.table(Role.FIELD)
    if table is None or len(table) < _RECENT:
        return None
    fields, attitudes, reference = table[:, 1:4], table[:, 4:13].reshape(-1, 3, 3), table[-1, 13:16]
    has_heading, has_unit = table[:, 16] > 0.0, not any(evidence.setup.settings["mag.reference"])
    measured = np.einsum("nij,nj->ni", attitudes, fields)
    recent = zip(measured[-_RECENT::4].tolist(), has_heading[-_RECENT::4], strict=True)
    faults = [compare_fields(field, as_vector(reference), known, has_unit) for field, known in recent]
    if not any(faults):
        return SOUND
    if not (last := faults[-1]) or sum(map(bool, faults)) < 0.7 * len(faults):
        return None
    text = f"{last.quantity.value.format(last.size)}, so the compass is left out."
    if has_heading.sum() >= _RECENT and (
        fault := _explain(text, fields[has_heading], attitudes[has_heading], reference, evidence)
    ):
        return fault
    cause = "Either its axes differ from the IMU's (mag.rotation), or something magnetic is near it."
    if _spread(np.linalg.norm(fields, axis=1)[:, None]) > _STEADY / 2.0:
        return _fault(
            evidence,
            "disturbed",
            f"{text} Iron or a current is near it: move it, or calibrate it.",
        )
    return _fault(evidence, "field", f"{text} {cause}")


def _explain(
    text: str, fields: Array, attitudes: Array, reference: Array, evidence: Evidence
) -> Fault | None:
    """After a turn, a fault that turns with the vehicle can be told from one that stays in the world."""
    if np.linalg.norm(attitudes.mean(axis=0), axis=0).min() > _LEAST_TURN:
        return None
    settings, directions = evidence.setup.settings, fields / np.linalg.norm(fields, axis=1)[:, None]
    expected = reference @ attitudes / np.linalg.norm(reference)
    products = expected.T @ directions / len(fields)
    axes = max(_AXES, key=lambda candidate: float((candidate * products).sum()))
    do_axes_fit = axes.trace() < 3.0 and 2.0 - 2.0 * (axes * products).sum() < (2.0 * _STEADY) ** 2
    if do_axes_fit and np.linalg.det(axes) > 0.0:
        angles = euler_of(axes @ as_array(pose_from_settings(settings["mag.rotation"]).rotation))
        if evidence.source(Role.FIELD).is_in_tf:
            return _fault(
                evidence,
                "axes",
                f"{text} In /tf_static, turn its frame by {spelt(euler_of(axes))}.",
            )
        cause = "Its axes differ from the IMU's. If they are base_link's, imu.rotation is wrong too."
        return _fault(evidence, "axes", f"{text} {cause}", {"mag.rotation": angles})
    measured = np.einsum("nij,nj->ni", attitudes, fields)
    if _spread(measured) < _STEADY:
        mean = measured.mean(axis=0)
        remedy = {"mag.reference": np.round(mean / np.linalg.norm(mean), 3)}
        twin = ", or its axes are a mirror image of the IMU's" * bool(do_axes_fit)
        return _fault(
            evidence,
            "reference",
            f"{text} It reads a steady field that is not the Earth's{twin}.",
            remedy,
        )
    if do_axes_fit:
        return _fault(
            evidence,
            "axes",
            f"{text} Its axes are a mirror image of the IMU's: mend the driver.",
        )
    return None


def _spread(vectors: Array) -> float:
    """RMS about their mean, over its length."""
    return float(np.sqrt(vectors.var(axis=0).sum()) / (np.linalg.norm(vectors.mean(axis=0)) + 1e-30))


def _fault(evidence: Evidence, kind: str, text: str, remedy: Remedy | None = None) -> Fault:
    return Fault(evidence.source(Role.FIELD).topic, kind, text, remedy or {})
