"""A navigator from which GNSS is withheld, and how far it then is from the fixes that it never saw."""

from collections import deque
from math import isnan, nan, sqrt
from typing import NamedTuple

import numpy as np

from ..navigation import Fix, FromSource, Heading, Navigator, Settings, Solution, Velocity
from ..navigation.frames.mounting import pose_from_settings
from ..navigation.readings import Reading
from ..observer.vectors import Vector, add_rotated

_CHI2_95 = 5.991  # two degrees of freedom
_MOST_SOLUTIONS = 5000


class Miss(NamedTuple):
    horizontal: float  # m from the estimate to the fix
    vertical: float  # NaN if that has no altitude
    is_covered: bool  # by the stated 95% region
    sigma: float  # m, stated: the RMS of north and east


def is_gnss(reading: Reading) -> bool:
    """Of any receiver."""
    own = reading.reading if isinstance(reading, FromSource) else reading
    return isinstance(own, Fix | Velocity | Heading)


def fix_delay(navigator: Navigator) -> float:
    """The estimated age of a fix at its stamp. A negative one is the IMU's, which solutions allow for."""
    return max(navigator.calibration.get("gnss_delay", (0.0,))[0], 0.0)


def lever_arm(navigator: Navigator, frame: str, setting: str = "gnss.antenna") -> Vector:
    """An antenna's place in base_link, FRD."""
    pose = navigator.mounting.in_base(frame) or pose_from_settings(translation=navigator.settings[setting])
    return pose.translation


class Withholding:
    def __init__(self, settings: Settings) -> None:
        self.navigator = Navigator(settings)
        self.solutions: deque[Solution] = deque(maxlen=_MOST_SOLUTIONS)

    def offer(self, reading: Reading, is_in_gap: bool) -> bool:
        """True if the reading is withheld."""
        if is_in_gap and is_gnss(reading):
            return True
        if solution := self.navigator.add(reading):
            self.solutions.append(solution)
        return False

    def miss(self, fix: Fix, delay: float | None = None) -> Miss | None:
        """At the time when the first receiver measured the fix. None if there was no solution by then."""
        epoch = fix.stamp - round((fix_delay(self.navigator) if delay is None else delay) * 1e9)
        solution = next((s for s in reversed(self.solutions) if s.stamp <= epoch), None)
        if solution is None:
            return None
        antenna = add_rotated(solution.position, solution.attitude, lever_arm(self.navigator, fix.frame))
        estimate = np.add(antenna, np.multiply(solution.velocity, (epoch - solution.stamp) * 1e-9))
        altitude = solution.geodetic[2] if isnan(fix.altitude) else fix.altitude
        error = estimate - solution.frame.to_ned(fix.latitude, fix.longitude, altitude)
        if not np.isfinite(error).all():
            return None
        covariance = solution.pose_covariance[:2, :2]
        return Miss(
            float(np.hypot(*error[:2])),
            nan if isnan(fix.altitude) else float(abs(error[2])),
            bool(error[:2] @ np.linalg.solve(covariance, error[:2]) < _CHI2_95),
            sqrt(covariance.trace() / 2.0),
        )
