"""The origin of the map. Users keep waypoints in it, so it moves only on lasting evidence."""

from dataclasses import dataclass
from math import dist, isnan

from ...observer.vectors import Vector, norm
from ..frames.earth import LocalFrame
from ..health import Health, Level, UnusableError
from ..readings import Fix

_KILOMETRE = 1e3  # m
_FARTHEST = 1000 * _KILOMETRE  # from the origin, where the vertical has turned by 9°
_LASTING = 30.0  # s of fixes that agree with each other; a receiver's bad spell is shorter
_FEWEST_FIXES = 3  # that make a place more than a corrupt message
_LONGEST_JUMP = _KILOMETRE  # between two fixes of one journey, besides its travel
FASTEST_FIX = 600.0  # m/s; civil receivers stop there


def place_of(fix: Fix, altitude_if_none: float = 0.0) -> Vector:
    return (fix.latitude, fix.longitude, altitude_if_none if isnan(fix.altitude) else fix.altitude)


@dataclass
class _Journey:
    """Fixes of which each could be reached from the one before."""

    place: Vector  # of the newest, NED
    time: float
    count: int = 1
    duration: float = 0.0  # s, without the outages

    def takes(self, place: Vector, time: float) -> bool:
        elapsed = time - self.time
        if dist(place, self.place) > _LONGEST_JUMP + FASTEST_FIX * min(elapsed, _LASTING):
            return False
        self.place = place
        self.time = time
        self.count += 1
        self.duration += min(elapsed, 2.0)
        return True


class Origin:
    def __init__(self, given: Vector | None, remembered: Vector | None, health: Health) -> None:
        self._health = health
        self._is_given = given is not None
        place = given or remembered
        self.frame = LocalFrame(place) if place else None
        self._is_established = place is not None  # or else it rests on this run's fixes
        self._former: LocalFrame | None = None
        self._journey: _Journey | None = None  # the fixes that are believed
        self._rival: _Journey | None = None  # those that speak for another origin

    @property
    def is_confirmed(self) -> bool:
        return self._is_established or (self._journey is not None and self._journey.count >= _FEWEST_FIXES)

    def start_at(self, fix: Fix) -> LocalFrame:
        """The frame, which that fix founds if there is none yet."""
        self.frame = self.frame or LocalFrame(place_of(fix))
        return self.frame

    def screen(self, fix: Fix) -> None:
        """Raises UnusableError for a fix that is off the map, until such fixes last. Then `frame` changes."""
        if not self.frame:
            return
        # Fixes with no altitude must not seem to be elsewhere than those with one.
        place = self.frame.to_ned(*place_of(fix, self.frame.origin[2]))
        time = self._health.time
        is_off_map = norm(place) > _FARTHEST
        if self._is_given:
            if is_off_map:
                text = f"The fixes are over {_FARTHEST / _KILOMETRE:.0f} km from the origin, which is too far"
                self._health.report("origin", f"{text} to navigate well. Check origin.", Level.ERROR)
            return
        if not (self._journey or self._is_established):
            self._journey = _Journey((0.0, 0.0, place[2] if isnan(fix.altitude) else 0.0), time)
        follows = self._journey is not None and self._journey.takes(place, time)
        if self._journey and self._journey.duration >= _LASTING:
            self._is_established = True
        if not is_off_map and (follows or self._is_established):
            self._rival = None
            self._journey = self._journey if follows else _Journey(place, time)
            return
        if not (self._rival and self._rival.takes(place, time)):
            self._rival = _Journey(place, time)
        needed = self._journey.duration if self._journey and not self._is_established else _LASTING
        if self._rival.count >= _FEWEST_FIXES and self._rival.duration >= needed:
            self._move(fix, norm(place))
        elif not follows:
            advice = f"If the vehicle has been taken there, the origin follows within {_LASTING:.0f} s."
            raise UnusableError("it is absurdly far from the origin", advice)

    def _move(self, fix: Fix, distance: float) -> None:
        former = self._former
        self._former = self.frame if self._is_established else self._former
        if former and norm(former.to_ned(*place_of(fix))) > _FARTHEST:
            former = None
        self.frame = former or LocalFrame(place_of(fix))
        self._is_established = former is not None
        self._journey = self._rival = None
        text = f"The fixes stay {distance / _KILOMETRE:.0f} km from the origin. Starting again, with"
        self._health.report("origin", f"{text} {'the earlier origin' if former else 'the origin there'}.")
