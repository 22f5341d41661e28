"""What the report plots: a replay, thinned so that a log of any length takes the same memory."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from ..navigation import Fix, Navigator, Solution, Velocity
from ..navigation.frames.conventions import swap_world
from ..navigation.readings import is_position
from ..observer.vectors import Array
from .readers.log import Record

MOST_ROWS = 20_000  # in each series


class Series:
    """Rows that start with a time. When they get too many, every other one goes."""

    def __init__(self) -> None:
        self.rows: list[tuple[float, ...]] = []
        self._period = 0.035  # s

    def is_due(self, time: float) -> bool:
        return not self.rows or abs(time - self.rows[-1][0]) >= self._period

    def add(self, time: float, values: Iterable[float]) -> None:
        if self.is_due(time):
            self.rows.append((time, *values))
        if len(self.rows) > MOST_ROWS:
            self._period = 2.0 * float(np.median(np.abs(np.diff([row[0] for row in self.rows])))) * 0.9
            del self.rows[1::2]


class Recorder:
    def __init__(self, navigator: Navigator) -> None:
        self.navigator = navigator
        self.series: dict[str, Series] = defaultdict(Series)
        self._counts: dict[str, int] = {}

    def table(self, name: str, width: int) -> Array:
        return np.reshape(self.series[name].rows, (-1, width + 1))

    def watch(self, records: Iterable[Record]) -> Iterator[Record]:
        """Pass the records through, keeping the GNSS."""
        settings = self.navigator.settings
        for arrival, reading in records:
            time = (arrival if settings["stamp_on_arrival"] else reading.stamp) * 1e-9
            if isinstance(reading, Fix) and is_position(reading):
                self.series["fix"].add(time, (reading.latitude, reading.longitude, reading.altitude))
            elif isinstance(reading, Velocity) and max(map(abs, reading.velocity)) < 1e3:
                is_enu = settings["gnss.velocity_frame"] == "enu"
                self.series["velocity"].add(
                    time, reading.velocity if is_enu else swap_world(reading.velocity)
                )
            yield arrival, reading

    def forget_track(self) -> None:
        """So that a smoothed one can take its place."""
        for name in ("state", "flags", "variance"):
            del self.series[name]

    def add_to_track(self, solution: Solution) -> bool:
        """False if it is too soon after the last."""
        time = solution.stamp * 1e-9
        if not self.series["state"].is_due(time):
            return False
        self.series["state"].add(time, solution.attitude + solution.velocity + solution.position)
        self.series["flags"].add(time, (solution.uncertainty.is_degraded, solution.uncertainty.is_coasting))
        self.series["variance"].add(time, solution.pose_covariance.diagonal().tolist())
        return True

    def add(self, solution: Solution) -> None:
        """With what the navigator knows at that solution."""
        time = solution.stamp * 1e-9
        if not self.add_to_track(solution):
            return
        for name, value in self.navigator.calibration.items():
            if name in ("gyro_bias", "accel_bias", "gnss_delay"):
                self.series[name].add(time, value)
        for topic, record in self.navigator.health.sensors.items():
            if record.residual is not None and record.compared != self._counts.get(topic):
                self._counts[topic] = record.compared
                self.series[f"residual {topic}"].add(time, [record.residual])
