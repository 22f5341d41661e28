"""Drift without ground truth: withhold GNSS for a while, and see how far the estimate ends from it."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from math import ceil, inf, isnan

import numpy as np

from ..navigation import Fix, FromSource, Heading, Imu, Navigator, Settings, Solution, Velocity
from ..navigation.frames.mounting import pose_from_settings
from ..navigation.readings import Reading, is_position
from ..observer.vectors import Array, add_rotated
from .readers.log import Record

SETTLING = 30.0  # s from the first fix to the first gap, by default
WITHHELD = (Fix, Velocity, Heading)
_MARGIN = 0.05  # s before a gap's end, so that the scored fix has a solution on either side
_CHI2_95 = 5.991  # two degrees of freedom
_MOST_SOLUTIONS = 5000


@dataclass(frozen=True)
class Windows:
    """Times are seconds from the first IMU message."""

    gap: float = 10.0
    start: float | None = None
    end: float = inf
    delay: float | None = None  # a fix's true age at its stamp; by default the navigator's figure
    stride: float | None = None  # between the starts of two gaps; by default their length

    @property
    def runs(self) -> int:
        """They share the gaps, so that at least two strides of GNSS precede each."""
        return ceil(self.gap / (self.stride or self.gap)) + 2


@dataclass(frozen=True)
class Gap:
    start: float
    horizontal: float  # m from the estimate to the last withheld fix
    vertical: float  # NaN if that has no altitude
    is_covered: bool  # by the stated 95% region
    sigma: float  # m, stated: the RMS of north and east


def fix_delay(navigator: Navigator) -> float:
    """The estimated age of a fix at its stamp. A negative one is the IMU's, which solutions allow for."""
    return max(navigator.calibration.get("gnss_delay", (0.0,))[0], 0.0)


def antenna_of(solution: Solution, fix: Fix, navigator: Navigator) -> Array:
    """Where a solution puts the antenna."""
    pose = navigator.mounting.in_base(fix.frame) or pose_from_settings(
        translation=navigator.settings["gnss.antenna"]
    )
    return np.array(add_rotated(solution.position, solution.attitude, pose.translation))


def evaluate(records: Iterable[Record], settings: Settings, windows: Windows) -> list[Gap]:
    runs = [_Run(settings, windows, phase) for phase in range(windows.runs)]
    zero, start, time = None, windows.start, 0.0
    for arrival, reading in records:
        stamp = arrival if settings["stamp_on_arrival"] else reading.stamp
        if zero is None and isinstance(reading, Imu):
            zero = stamp
        time = -inf if zero is None else (stamp - zero) * 1e-9
        if start is None and runs[0].navigator.origin and runs[0].solutions:
            start = time + SETTLING
        for run in runs:
            run.add(reading._replace(stamp=stamp), time, inf if start is None else start)
        if isinstance(reading, Imu) and windows.end < time < windows.end + 1.0:
            break
    return sorted((gap for run in runs for gap in run.gaps), key=lambda gap: gap.start)


class _Run:
    def __init__(self, settings: Settings, windows: Windows, phase: int) -> None:
        self.navigator = Navigator(settings)
        self.solutions: deque[Solution] = deque(maxlen=_MOST_SOLUTIONS)
        self.gaps: list[Gap] = []
        self._windows, self._phase = windows, phase
        self._pending: tuple[float, Fix] | None = None  # a gap's start, and its last fix so far

    def add(self, reading: Reading, time: float, first_start: float) -> None:
        gap = self._windows.gap
        if self._pending and isinstance(reading, Imu) and time > self._pending[0] + gap:
            self._score(*self._pending)
            self._pending = None
        own = reading.reading if isinstance(reading, FromSource) else reading
        if isinstance(own, WITHHELD) and time > first_start:
            stride = self._windows.stride or gap
            first, period = first_start + self._phase * stride, self._windows.runs * stride
            start = first + (ceil((time - first) / period) - 1) * period
            if first <= start and time <= start + gap < self._windows.end:
                if (
                    isinstance(reading, Fix)
                    and is_position(reading)
                    and start + 0.8 * gap < time < start + gap - _MARGIN
                ):
                    self._pending = (start, reading)
                return
        if solution := self.navigator.add(reading):
            self.solutions.append(solution)

    def _score(self, start: float, fix: Fix) -> None:
        navigator, delay = self.navigator, self._windows.delay
        if delay is None:
            delay = fix_delay(navigator)
        epoch = min(fix.stamp - round(delay * 1e9), self.solutions[-1].stamp if self.solutions else 0)
        pair = next(((a, b) for b, a in pairwise(reversed(self.solutions)) if a.stamp <= epoch), None)
        if pair is None or pair[1].stamp == pair[0].stamp:
            return
        before, after = pair
        first, second = (antenna_of(solution, fix, navigator) for solution in pair)
        estimate = first + (second - first) * (epoch - before.stamp) / (after.stamp - before.stamp)
        altitude = after.geodetic[2] if isnan(fix.altitude) else fix.altitude
        error = estimate - after.frame.to_ned(fix.latitude, fix.longitude, altitude)
        if np.isfinite(error).all():
            squared = error[:2] @ np.linalg.solve(after.pose_covariance[:2, :2], error[:2])
            vertical = np.nan if isnan(fix.altitude) else abs(error[2])
            miss, sigma = (
                float(np.hypot(*error[:2])),
                float(after.pose_covariance[:2, :2].trace() / 2.0) ** 0.5,
            )
            self.gaps.append(Gap(start, miss, float(vertical), bool(squared < _CHI2_95), sigma))


def summarise_gaps(gaps: list[Gap]) -> dict[str, float | None]:
    heights = [gap.vertical for gap in gaps if not isnan(gap.vertical)]
    return {
        "gaps": len(gaps),
        "median": float(np.median([gap.horizontal for gap in gaps])),
        "worst": max(gap.horizontal for gap in gaps),
        "vertical_median": float(np.median(heights)) if heights else None,
        "covered": sum(gap.is_covered for gap in gaps) / len(gaps),
    }
