"""The integral of the GNSS velocity against the fixes' displacement, over chords of a few seconds."""

from dataclasses import replace
from math import sqrt
from typing import NamedTuple

import numpy as np

from ...observer.gate import CAUTION, SIGNIFICANT
from ...observer.heading import CONFIRMED
from ...observer.stacks import median, planar
from ...observer.vectors import TINY, Array
from ..estimation.view import Estimate
from ..faults import SPEED_UNITS, Fault
from ..health import rounded
from ..readings import Role
from ..sensors.gnss import VELOCITY_BIAS
from .check import Check
from .series import Series

_RECENT = 5  # chords
_AGAINST = 3  # of those; a glitch of the fixes spoils two
_TO_FORGIVE = 25  # chords; wrong axes agree on some courses
_CLEAR = 12.0  # times the fixes' noise: the length of a chord
_STATED_NOISE = 0.1  # of a fix's stated σ; the rest changes more slowly
_LEAST_NOISE = 0.01  # m
_SHARE = 0.06  # of a chord
_LAG = 0.3  # s between the two, as a sound receiver may have
_STEP = 2.0  # m in a second
_STRAIGHT = 0.97  # the length of the mean course, as a unit vector
_LEFT_OUT = "so it is left out"


class _Chords(NamedTuple):
    moved: Array  # by the fixes
    told: Array  # by the velocity
    margin: Array  # within which the two agree


class VelocityCheck(Check):
    role = Role.VELOCITY
    _has_agreed = False  # under way. Until then the estimate may rest on it, and is no witness

    def judge(self, estimate: Estimate) -> Fault | bool:
        receiver = self.record.source(Role.POSITION)
        of_fixes = self.rows(receiver)
        of_velocity = self.rows(self.source)
        if of_fixes is None or of_velocity is None:
            return False
        fixes, velocity = (Series(rows[:, 0], planar(rows[:, 1:])) for rows in (of_fixes, of_velocity))
        noise = max(fixes.scatter(), _STATED_NOISE * of_fixes[-1, 4], _LEAST_NOISE)
        speed = max(abs(velocity.values[-1]), abs(fixes.changes(fixes.times[-1] - np.array([4, 0]))[0]) / 4)
        length = next((seconds for seconds in (1, 2, 4) if speed * seconds > _CLEAR * noise), 8)
        # The velocity of the newest fix may be yet to come.
        edges = np.arange(fixes.times[-1], fixes.times[0], -length)[::-1] - _LAG
        if len(edges) <= _AGAINST:
            return False
        moved = fixes.changes(edges)
        told = velocity.integral().changes(edges)
        swing = velocity.changes(edges)
        is_covered = fixes.covers(edges) & velocity.covers(edges)
        margin = 5 * noise + VELOCITY_BIAS * length + _SHARE * abs(moved) + _LAG * abs(swing)

        is_even = is_covered & (abs(moved - told) < margin + _STEP * length + abs(swing))
        if lag := _lag((moved - told)[is_even], swing[is_even], noise):
            return self._late(lag, receiver.topic, speed)
        agrees = is_covered & (abs(told) > VELOCITY_BIAS * length) & (abs(moved - told) < margin)
        self._has_agreed = self._has_agreed or agrees.sum() > _RECENT
        if self._has_agreed and estimate.has_fault(receiver.topic):
            return True  # the IMU is the third witness, and sides with the velocity

        is_clear = is_covered & (np.maximum(abs(moved), abs(told)) > margin)
        if len(moved) > 2 * _RECENT and not is_clear[-2 * _RECENT :].any():
            return True  # at rest the two agree, and the velocity can do no harm
        is_against = (abs(moved - told) > margin)[is_clear]
        if is_against[-_RECENT:].sum() >= _AGAINST and is_against[-1]:
            chosen = np.flatnonzero(is_clear)[is_against][-_TO_FORGIVE:]
            fault = self._explain(_Chords(moved[chosen], told[chosen], margin[chosen]), length)
            # Once there is a heading, change detection judges whatever is no fault of the set-up.
            is_change = self._has_agreed and estimate.heading is CONFIRMED
            return False if fault.kind == "disagrees" and is_change else fault
        return len(is_against) >= _AGAINST and not is_against[-_TO_FORGIVE:].any()

    def _late(self, lag: float, fixes: str, speed: float) -> Fault:
        """No reading comes early, so the later of the two is the one with the wrong stamps."""
        advice = "Have the driver stamp the two alike."
        if lag > 0.0:
            return self._fault("lag", f"it is {lag:.1f} s behind the fixes, {_LEFT_OUT}", advice)
        fault = self._fault(
            "lag", f"it is {-lag:.1f} s behind {self.source.topic}, which is left out", advice
        )
        return replace(fault, blames=fixes, position=-lag * speed / 4)  # the delay's estimate follows slowly

    def _explain(self, chords: _Chords, length: float) -> Fault:
        moved, told, margin = chords

        def fits(candidate: Array) -> bool:
            return bool((abs(moved - candidate) < margin).all())

        given = self.record.vehicle.settings["gnss.velocity_frame"]
        has_turned = abs(np.exp(1j * np.angle(moved)).mean()) < _STRAIGHT  # on a straight, a turn is a mirror
        if has_turned and fits(1j * told.conj()):
            other = "ned" if given == "enu" else "enu"
            text = f"read as {given.upper()} it disagrees with the fixes' own motion, and as {other.upper()}"
            fault = self._fault("frame", f"{text} it agrees, {_LEFT_OUT}")
            return replace(fault, remedy={"gnss.velocity_frame": other})
        ratio = median(abs(told) / (abs(moved) + TINY))
        if ratio > 0.0 and fits(told / ratio):
            units = [
                f", as if in {name}" for size, name in SPEED_UNITS.items() if abs(ratio / size - 1.0) < _SHARE
            ]
            text = f"it is {ratio:.3g} times the fixes' own motion{''.join(units[:1])}, {_LEFT_OUT}"
            return self._fault("unit", text, "Have the driver publish m/s.")
        if has_turned and (abs(abs(moved) - abs(told)) < margin).all():
            text = f"its speed matches the fixes' own motion and its direction does not, {_LEFT_OUT}"
            return self._fault("axes", text, "Its axes must be ENU or NED, not the body's.")
        apart = float(np.mean(abs(moved - told)))
        text = f"it differs from the fixes' own motion by {rounded(apart / length):g} m/s, {_LEFT_OUT}"
        fault = self._fault("disagrees", text, "Either it is stale or biased, or the fixes are drifting.")
        return replace(fault, position=apart * _RECENT)

    def _fault(self, kind: str, evidence: str, advice: str = "") -> Fault:
        return Fault(self.source.topic, kind, evidence, advice=advice, leaves_out=True)


def _lag(apart: Array, swing: Array, noise: float) -> float:
    """Seconds by which the velocity is behind, if that is plain: apart = bias + lag × its change."""
    if len(apart) < 2 * _RECENT:
        return 0.0
    apart = apart - apart.mean()
    swing = swing - swing.mean()
    size = np.linalg.norm(swing) + TINY
    lag = float(np.vdot(swing, apart).real / size**2)
    left = np.linalg.norm(apart - lag * swing)
    sigma = max(left / sqrt(len(apart)), noise) / size
    return lag if abs(lag) > max(_LAG, CAUTION * SIGNIFICANT * sigma, 0.5 * left / size) else 0.0
