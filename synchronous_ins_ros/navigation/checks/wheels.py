"""The distance that the wheels count against the distance that the fixes travel."""

import numpy as np

from ...observer.vectors import Array
from ..faults import Fault
from ..readings import Role
from .evidence import Evidence, Series
from .regression import chord_length, quantile, regress
from .verdict import SOUND, Verdict

_RECENT, _AGAINST = 6, 4  # chords; a glitch of the fixes spoils two
_SHARE = 0.2  # of a chord; the estimate learns a smaller scale error
_LAG = 0.8  # s between the two
_FEWEST_FOR_SCALE = 8


def check_wheels(evidence: Evidence) -> Verdict:
    fixes, wheels = evidence.planar(Role.POSITION), evidence.planar(Role.SPEED)
    if fixes is None or wheels is None:
        return None
    noise = evidence.fix_noise(fixes)
    speed = quantile(abs(fixes.changes(fixes.edges(2.0))), 0.8) / 2.0 if len(fixes.times) > 25 else 0.0
    edges = fixes.edges(chord_length(speed, noise + 0.02, 25.0)) - 0.3
    if len(edges) < 3:
        return None
    moved, rolled = fixes.changes(edges), wheels.integral().changes(edges)
    speeds = Series(wheels.times, abs(wheels.values))
    lag = _LAG * np.minimum(abs(speeds.changes(edges)), abs(moved) / (edges[1] - edges[0]))
    margin = 6.0 * noise + 0.1 + _SHARE * abs(moved) + lag
    # In a tight turn the antenna and the axle go different ways.
    turns = abs(np.angle(moved[1:] * moved[:-1].conj()))
    is_straight = (np.concatenate([turns, turns[-1:]]) < 0.8) | (abs(moved) < margin)
    is_clear = fixes.covers(edges) & wheels.covers(edges) & (np.maximum(abs(moved), abs(rolled)) > margin)
    times = 0.5 * (edges[1:] + edges[:-1])
    moved, rolled, margin, times = (v[is_clear & is_straight] for v in (moved, rolled, margin, times))
    is_against = (abs(abs(moved) - abs(rolled)) > margin)[-_RECENT:]
    if is_against.sum() >= _AGAINST and is_against[-1]:
        return _explain(abs(moved), abs(rolled), evidence)
    if _is_in_world_axes(moved, rolled, times, evidence):
        text = (
            "its twist turns with the vehicle's course, so it is in the world's axes, and is left out. "
            "Have the driver publish it in child_frame_id."
        )
        return Fault(evidence.source(Role.SPEED).topic, "frame", text, leaves_out=True)
    is_lengthwise = abs(rolled.real).sum() > 4.0 * abs(rolled.imag).sum()
    return SOUND if len(moved) >= _AGAINST and is_lengthwise and not is_against[-_AGAINST:].any() else None


def _explain(moved: Array, rolled: Array, evidence: Evidence) -> Fault:
    text = (
        f"it counts {rolled[-_AGAINST:].sum():.1f} m where the fixes travel {moved[-_AGAINST:].sum():.1f} m, "
        f"so it is left out. {evidence.source(Role.SPEED).advice}"
    )
    stands = not rolled[-_AGAINST:].any() and evidence.log.is_calm  # the slip has taken the motion up
    topic = evidence.source(Role.SPEED).topic
    return Fault(topic, "distance", text, leaves_out=True, is_harmless=stands)


def _is_in_world_axes(moved: Array, rolled: Array, times: Array, evidence: Evidence) -> bool:
    """The twist retraces the fixes as it is, and does not once the gyro has turned it with the body."""
    imu = evidence.imu()
    if imu is None or len(moved) < _FEWEST_FOR_SCALE or abs(np.mean(moved / abs(moved))) > 0.9:
        return False
    rate = (imu[:, 1:4]) @ evidence.setup.mounting.imu.rotation[6:]
    turned = rolled * np.exp(1j * Series(imu[:, 0], rate).integral().at(times))
    plain, mirrored, in_body = (
        regress(moved, c, has_offset=False).fit[0] for c in (rolled, rolled.conj(), turned)
    )
    return max(plain, mirrored) > 0.97 and in_body < 0.9
