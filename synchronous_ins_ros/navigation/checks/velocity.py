"""The integral of the GNSS velocity against the fixes' displacement. The fixes are never outvoted."""

import numpy as np

from ...observer.vectors import Array
from ..faults import SPEED_UNITS, Fault
from ..readings import Role
from .evidence import Evidence, Series
from .regression import chord_length, quantile, regress
from .verdict import SOUND, Verdict

_RECENT, _AGAINST = 5, 3  # chords; a glitch of the fixes spoils two
_TO_FORGIVE = 25  # chords; wrong axes agree on some courses
_BIAS = 0.15  # m/s
_SHARE = 0.06  # of a chord
_LAG = 0.4  # s between the two
_STEP = 2.0  # m in a second
_SHORTEST_WANDER = 20.0  # s
_LEFT_OUT = "so it is left out"


def check_velocity(evidence: Evidence) -> Verdict:
    fixes, velocity = evidence.planar(Role.POSITION), evidence.planar(Role.VELOCITY)
    if fixes is None or velocity is None:
        return None
    if evidence.log.has_fault(evidence.source(Role.POSITION).topic):
        return SOUND  # the IMU is the third witness, and sides with the velocity
    noise, travel = evidence.fix_noise(fixes), velocity.integral()
    speed = max(abs(velocity.values[-1]), abs(fixes.changes(fixes.times[-1] - np.array([4.0, 0.0]))[0]) / 4.0)
    length = chord_length(speed, noise, 12.0)
    edges = fixes.edges(length) - 0.3  # the velocity of the newest fix may be yet to come
    if len(edges) <= _AGAINST:
        return None
    moved, told = fixes.changes(edges), travel.changes(edges)
    margin = 5.0 * noise + _BIAS * length + _SHARE * abs(moved) + _LAG * abs(_bend(moved) / length)
    is_clear = fixes.covers(edges) & velocity.covers(edges) & (np.maximum(abs(moved), abs(told)) > margin)
    # At rest the two agree, and the velocity can do no harm.
    is_resting = len(moved) > 2 * _RECENT and not is_clear[-2 * _RECENT :].any()
    once_agreed = evidence.log.has_heading
    moved, told, margin = (values[is_clear] for values in (moved, told, margin))
    is_against = abs(moved - told) > margin
    if is_against[-_RECENT:].sum() >= _AGAINST and is_against[-1] and not is_resting:
        chosen = np.flatnonzero(is_against)[-_TO_FORGIVE:]
        fault = _explain(moved[chosen], told[chosen], margin[chosen], evidence, length)
        # Once the estimate has a heading, the IMU is a third witness to whatever is no fault of the set-up.
        return None if fault.kind == "disagrees" and once_agreed else fault
    return SOUND if is_resting or (len(moved) >= _AGAINST and not is_against[-_TO_FORGIVE:].any()) else None


def _bend(chords: Array) -> Array:
    """How much each chord differs from the nearer of its neighbours, which a single jump does not raise."""
    steps = np.pad(abs(np.diff(chords)), 1, mode="reflect")
    return np.minimum(steps[1:], steps[:-1])


def _explain(moved: Array, told: Array, margin: Array, evidence: Evidence, length: float) -> Fault:
    def fits(candidate: Array) -> bool:
        return bool((abs(moved - candidate) < margin).all())

    configured = evidence.setup.settings["gnss.velocity_frame"]
    has_turned = abs(np.mean(moved / (abs(moved) + 1e-9))) < 0.97  # on a straight, any turn is a mirror
    if has_turned and fits(1j * told.conj()):
        other = "ned" if configured == "enu" else "enu"
        text = (
            f"read as {configured.upper()} it disagrees with the fixes' own motion, and as {other.upper()} "
            f"it agrees, {_LEFT_OUT}."
        )
        return Fault(
            evidence.source(Role.VELOCITY).topic,
            "frame",
            text,
            {"gnss.velocity_frame": other},
            leaves_out=True,
        )
    ratio = quantile(abs(told) / (abs(moved) + 1e-9))
    if fits(told * abs(moved) / (abs(told) + 1e-9)) and ratio > 0.0 and fits(told / ratio):
        unit = next((name for size, name in SPEED_UNITS.items() if abs(ratio / size - 1.0) < _SHARE), "")
        text = (
            f"it is {ratio:.3g} times the fixes' own motion{f', as if in {unit}' if unit else ''}, "
            f"{_LEFT_OUT}."
        )
        return Fault(
            evidence.source(Role.VELOCITY).topic,
            "unit",
            f"{text} Have the driver publish m/s.",
            leaves_out=True,
        )
    if has_turned and (abs(abs(moved) - abs(told)) < margin).all():
        text = f"its speed matches the fixes' own motion and its direction does not, {_LEFT_OUT}."
        return Fault(
            evidence.source(Role.VELOCITY).topic,
            "axes",
            f"{text} Its axes must be ENU or NED, not the body's.",
            leaves_out=True,
        )
    apart = float(np.mean(abs(moved - told)))
    text = (
        f"it differs from the fixes' own motion by {apart / length:.2g} m/s, {_LEFT_OUT}. "
        "Either it is stale or biased, or the fixes are drifting."
    )
    return Fault(
        evidence.source(Role.VELOCITY).topic,
        "disagrees",
        text,
        leaves_out=True,
        position=apart * _RECENT,
    )


def check_wander(evidence: Evidence) -> Verdict:
    """Fixes that wander about the velocity's integral are no better than that, whatever they state."""
    fixes, velocity = evidence.planar(Role.POSITION), evidence.planar(Role.VELOCITY)
    stated, table = evidence.table(Role.POSITION), evidence.table(Role.VELOCITY)
    if fixes is None or velocity is None or stated is None or table is None:
        return None
    times = _unbroken(fixes, velocity, float(np.max(stated[:, 4])))
    if len(times) < _SHORTEST_WANDER:
        return SOUND
    travel = velocity.integral().at(times)
    apart = fixes.at(times) - travel
    causes = (times - times[0], velocity.at(times))  # a bias and a lag are the velocity's own
    slopes = regress(apart, *causes, least_error=0.5 * float(stated[-1, 4]))  # held fixes show no scatter
    lag = float(slopes.value[1].real)
    if abs(lag) > _LAG - 0.1 and abs(lag) > 6.0 * slopes.sigma[1] and slopes.fit[1] > 0.3:
        # No reading comes early, so the later of the two is the one with the wrong stamps.
        topic, blames = (
            evidence.source(Role.VELOCITY).topic,
            evidence.source(Role.POSITION).topic * (lag < 0.0),
        )
        text = f"it is {abs(lag):.1f} s behind " + (
            f"{topic}, which is left out." if blames else f"the fixes, {_LEFT_OUT}."
        )
        text += " Have the driver stamp the two alike."
        behind = (
            0.25 * abs(lag * velocity.values[-1]) * bool(blames)
        )  # the delay's estimate is slow to follow
        return Fault(topic, "lag", text, leaves_out=True, blames=blames, position=behind)
    seen = float(np.mean(abs(apart - np.column_stack([*causes, np.ones(len(times))]) @ slopes.value) ** 2))
    period = (velocity.times[-1] - velocity.times[0]) / len(velocity.times)
    walk = table[-1, 4] ** 2 * period * len(times) / 15.0
    excess = seen - 4.0 * (float(np.max(stated[:, 4])) ** 2 + fixes.scatter() ** 2) - 6.0 * walk
    return (
        Fault(evidence.source(Role.POSITION).topic, "wander", "", position=(2.0 * excess) ** 0.5)
        if excess > 0.0
        else SOUND
    )


def _unbroken(fixes: Series, velocity: Series, stated: float) -> Array:
    """Each second since either last had a break, or the fixes a step, which is no wander."""
    edges = fixes.edges(1.0)[:-1]
    leeway = 8.0 * max(stated, fixes.scatter()) + _STEP + 2.0 * _LAG * abs(velocity.changes(edges))
    is_even = abs(fixes.changes(edges) - velocity.integral().changes(edges)) < leeway
    broken = np.flatnonzero(~(fixes.covers(edges) & velocity.covers(edges) & is_even))
    return edges[broken[-1] + 1 :] if len(broken) else edges
