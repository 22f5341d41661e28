"""What one pass over a log saw, beside its track. Times are seconds from the log's first IMU sample."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator
from math import inf, nan, sqrt

import numpy as np

from ..navigation import Fix, FromSource, Imu, Navigator, Solution, Velocity
from ..navigation.frames.conventions import swap_world
from ..navigation.intake.inbox import LATEST
from ..navigation.readings import is_position, known
from ..observer.vectors import Array
from .readers.log import Record

MOST_ROWS = 20_000  # in each series
NO_FIX = -1  # as a status
_FIX = np.dtype([("time", float), ("status", float), ("sigma", float), ("place", float, 3)])


class Series:
    """Rows that start with a time. When they get too many, every other one goes."""

    def __init__(self) -> None:
        self.rows: list[tuple[float, ...]] = []
        self._period = 0.095  # s

    def is_due(self, time: float) -> bool:
        return not self.rows or abs(time - self.rows[-1][0]) >= self._period

    def add(self, time: float, values: Iterable[float]) -> None:
        if self.is_due(time):
            self.rows.append((time, *values))
        if len(self.rows) > MOST_ROWS:
            self._period = 2.0 * float(np.median(np.abs(np.diff([row[0] for row in self.rows])))) * 0.9
            del self.rows[1::2]


class Recorder:
    def __init__(self, navigator: Navigator, end: float = inf, has_series: bool = False) -> None:
        """The pass stops at `end`. Only the report needs the series."""
        self.navigator, self._end, self._has_series = navigator, end, has_series
        self.first_solution: float | None = None  # its time
        self._series: dict[str, Series] = defaultdict(Series)
        self._fixes = array("d")
        self._counts: dict[str, int] = {}

    def table(self, name: str, width: int) -> Array:
        return np.reshape(self._series[name].rows, (-1, width + 1))

    def fixes(self, start: float, end: float) -> Array:
        """Every receiver's in that span, in the order of time. A σ that is not stated is NaN."""
        fixes = np.frombuffer(self._fixes, _FIX)
        fixes = fixes[(fixes["time"] >= start) & (fixes["time"] <= end)]
        return fixes[np.argsort(fixes["time"])]

    def watch(self, records: Iterable[Record]) -> Iterator[Record]:
        """Pass the records through, keeping the GNSS."""
        health, now = self.navigator.health, 0
        restamp = self.navigator.settings["stamp_on_arrival"]
        for record in records:
            arrival, reading = record
            stamp = arrival if restamp else reading.stamp
            if type(reading) is Imu:
                if health.time > self._end:
                    return
                now = stamp
            elif isinstance(
                own := reading.reading if type(reading) is FromSource else reading, Fix | Velocity
            ):
                ahead = (stamp - now) * 1e-9
                self._keep(health.time + (ahead if abs(ahead) < LATEST else 0.0), own)
            yield record

    def _keep(self, time: float, reading: Fix | Velocity) -> None:
        if isinstance(reading, Fix):
            status = reading.status if is_position(reading) else NO_FIX
            sigma = sqrt(known(reading.horizontal_variance)) or nan
            self._fixes.extend((time, status, sigma, reading.latitude, reading.longitude, reading.altitude))
        elif self._has_series and max(map(abs, reading.velocity)) < 1e3:
            is_enu = self.navigator.settings["gnss.velocity_frame"] == "enu"
            self._series["velocity"].add(time, reading.velocity if is_enu else swap_world(reading.velocity))

    def add(self, solution: Solution) -> None:
        """With what the navigator knows at that solution."""
        time = self.navigator.health.time
        if self.first_solution is None:
            self.first_solution = time
        if not (self._has_series and self._series["pose"].is_due(time)):
            return
        frame = solution.frame
        pose = (*solution.position, solution.heading, *frame.origin, frame.is_on_earth)
        self._series["pose"].add(time, (solution.stamp * 1e-9, *pose))
        for name, value in self.navigator.calibration.items():
            if name in ("gyro_bias", "accel_bias", "gnss_delay"):
                self._series[name].add(time, value)
        for topic, record in self.navigator.health.sensors.items():
            if record.residual is not None and record.compared != self._counts.get(topic):
                self._counts[topic] = record.compared
                self._series[f"residual {topic}"].add(time, [record.residual])
