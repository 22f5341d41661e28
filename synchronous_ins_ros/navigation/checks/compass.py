"""The compass against the Earth's field, in dip, strength and heading.

It alone needs the estimate's attitude. A reading that fails is left out at once, so that attitude is the
other sensors' own.
"""

from dataclasses import replace
from itertools import permutations, product

import numpy as np

from ...observer.stacks import applied, lengths
from ...observer.vectors import TINY, Array, as_array, as_vector
from ..estimation.view import Estimate
from ..faults import Fault
from ..frames.conventions import euler_of
from ..frames.mounting import pose_from_settings
from ..health import spelt
from ..readings import Role
from ..sensors.earth_field import compare_fields
from .check import Check

_RECENT = 25  # readings
_MOSTLY = 0.7  # of those
_STEADY = 0.12  # of the field, RMS
_LEAST_TURN = 0.9  # the length of the mean heading, as a unit vector
_AXES = [
    np.eye(3)[list(order)] * signs
    for order in permutations(range(3))
    for signs in product((1.0, -1.0), repeat=3)
]


class CompassCheck(Check):
    role = Role.FIELD

    def judge(self, estimate: Estimate) -> Fault | bool:
        rows = self.rows(self.source)
        if rows is None or len(rows) < _RECENT:
            return False
        fields = rows[:, 1:4]
        attitudes = rows[:, 4:13].reshape(-1, 3, 3)
        reference = rows[-1, 13:16]
        has_heading = rows[:, 16] > 0.0
        has_unit = not any(self.record.vehicle.settings["mag.reference"])
        recent = zip(applied(attitudes, fields)[-_RECENT::4].tolist(), has_heading[-_RECENT::4], strict=True)
        mismatches = [
            compare_fields(seen, as_vector(reference), is_known, has_unit) for seen, is_known in recent
        ]
        if not any(mismatches):
            return True
        if not (last := mismatches[-1]) or sum(map(bool, mismatches)) < _MOSTLY * len(mismatches):
            return False
        text = f"{last.text}, so the compass is left out"
        fault = Fault(self.source.topic, "field", text)
        if has_heading.sum() >= _RECENT and (
            explained := self._explain(fault, fields[has_heading], attitudes[has_heading], reference)
        ):
            return explained
        if _spread(lengths(fields)[:, None]) > _STEADY / 2.0:
            return replace(
                fault, kind="disturbed", advice="Iron or a current is near it: move it, or calibrate it."
            )
        advice = "Either its axes differ from the IMU's (mag.rotation), or something magnetic is near it."
        return replace(fault, advice=advice)

    def _explain(self, fault: Fault, fields: Array, attitudes: Array, reference: Array) -> Fault | None:
        """After a turn, a fault that turns with the vehicle can be told from one that stays in the world."""
        if lengths(attitudes.mean(axis=0).T).min() > _LEAST_TURN:
            return None
        products = (
            (reference / lengths(reference) @ attitudes).T @ (fields / lengths(fields)[:, None]) / len(fields)
        )
        axes = max(_AXES, key=lambda candidate: np.vdot(candidate, products))
        do_axes_fit = axes.trace() < len(axes) and 1.0 - np.vdot(axes, products) < 2.0 * _STEADY**2
        of_axes = replace(fault, kind="axes")
        if do_axes_fit and np.linalg.det(axes) > 0.0:
            if self.source.is_in_tf:
                return replace(of_axes, advice=f"In /tf_static, turn its frame by {spelt(euler_of(axes))}.")
            given = as_array(pose_from_settings(self.source.setting("rotation")).rotation)
            advice = "Its axes differ from the IMU's. If they are base_link's, imu.rotation is wrong too."
            return replace(of_axes, advice=advice, remedy={"mag.rotation": euler_of(axes @ given)})
        measured = applied(attitudes, fields)
        if _spread(measured) < _STEADY:
            mean = measured.mean(axis=0)
            twin = ", or its axes are a mirror image of the IMU's" if do_axes_fit else ""
            advice = f"It reads a steady field that is not the Earth's{twin}."
            remedy = {"mag.reference": np.round(mean / lengths(mean), 3)}
            return replace(fault, kind="reference", advice=advice, remedy=remedy)
        if do_axes_fit:
            return replace(of_axes, advice="Its axes are a mirror image of the IMU's: mend the driver.")
        return None


def _spread(vectors: Array) -> float:
    """RMS about their mean, over its length."""
    return float(np.sqrt(vectors.var(axis=0).sum()) / (lengths(vectors.mean(axis=0)) + TINY))
