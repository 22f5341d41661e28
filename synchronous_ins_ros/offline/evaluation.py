"""Drift without ground truth: withhold GNSS for a while, and see how far the estimate ends from it.

Before each gap, the estimate has had GNSS for twice the gap's length. A gap's error is the distance to the
last withheld fix, at its stamp less the receiver's delay.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import ceil, inf, isnan

import numpy as np

from ..navigation import Fix, Imu, Settings
from ..navigation.readings import Reading, is_position
from .readers.log import Record
from .withholding import Withholding

SETTLING = 30.0  # s from the first fix to the first gap, by default
_MARGIN = 0.05  # s before a gap's end, so that the scored fix has a solution on either side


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


def evaluate(
    records: Iterable[Record], settings: Settings, windows: Windows, phases: Sequence[int] = ()
) -> list[Gap]:
    """`phases` are those of `windows.runs` to make; by default, all."""
    runs = [_Run(settings, windows, phase) for phase in phases or range(windows.runs)]
    zero, start, time = None, windows.start, 0.0
    restamp = settings["stamp_on_arrival"]
    for arrival, reading in records:
        reading = reading._replace(stamp=arrival) if restamp else reading
        if zero is None and isinstance(reading, Imu):
            zero = reading.stamp
        time = -inf if zero is None else (reading.stamp - zero) * 1e-9
        if start is None and runs[0].navigator.origin and runs[0].solutions:
            start = time + SETTLING
        for run in runs:
            run.add(reading, time, inf if start is None else start)
        if isinstance(reading, Imu) and windows.end < time < windows.end + 1.0:
            break
    return sorted((gap for run in runs for gap in run.gaps), key=lambda gap: gap.start)


class _Run(Withholding):
    def __init__(self, settings: Settings, windows: Windows, phase: int) -> None:
        super().__init__(settings)
        self.gaps: list[Gap] = []
        self._windows, self._phase = windows, phase
        self._pending: tuple[float, Fix] | None = None  # a gap's start, and its last fix so far

    def add(self, reading: Reading, time: float, first_start: float) -> None:
        gap = self._windows.gap
        if self._pending and isinstance(reading, Imu) and time > self._pending[0] + gap:
            if miss := self.miss(self._pending[1], self._windows.delay):
                self.gaps.append(Gap(self._pending[0], *miss))
            self._pending = None
        start = None if isinstance(reading, Imu) else self._gap_at(time, first_start)
        self.offer(reading, start is not None)
        if start is None or not isinstance(reading, Fix):
            return
        if is_position(reading) and start + 0.8 * gap < time < start + gap - _MARGIN:
            self._pending = (start, reading)

    def _gap_at(self, time: float, first_start: float) -> float | None:
        """The start of this run's gap that holds the time."""
        if time <= first_start:
            return None
        gap = self._windows.gap
        stride = self._windows.stride or gap
        first, period = first_start + self._phase * stride, self._windows.runs * stride
        start = first + (ceil((time - first) / period) - 1) * period
        return start if first <= start and time <= start + gap < self._windows.end else None


def summarise_gaps(gaps: list[Gap]) -> dict[str, float | None]:
    heights = [gap.vertical for gap in gaps if not isnan(gap.vertical)]
    return {
        "gaps": len(gaps),
        "median": float(np.median([gap.horizontal for gap in gaps])),
        "worst": max(gap.horizontal for gap in gaps),
        "vertical_median": float(np.median(heights)) if heights else None,
        "covered": sum(gap.is_covered for gap in gaps) / len(gaps),
    }
