"""A remedy on trial: the recent past is run with and without it, and it must predict the fixes better.

The checks compare raw inputs, and a sound vehicle can fool them. The estimator has the whole model. GNSS is
withheld half of the time, and each run's miss is that of the first fix after a gap.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from heapq import merge
from math import exp, log
from operator import itemgetter
from statistics import fmean
from typing import Any

import numpy as np

from ..observer.vectors import Array, as_array
from ..settings.values import Settings
from .checks.verdict import Fault
from .frames.conventions import euler_of, swap_body
from .frames.mounting import Mounting
from .health import Remedy
from .past import Past, Row, imu_rows
from .pipeline import Pipeline
from .readings import Fix, FromSource, Imu, Velocity, known

_LEAD_IN = 8.0  # s with every fix, in which a run finds its feet
_GAP, _POOR_FIX = 2.0, 1.5  # s; and m, 1σ, beyond which a gap must be twice as long to show anything
_FEWEST_GAPS = 4
_CLEARLY = 1.4  # times better; wrong remedies reach about 1.1, and right ones 1.8 or more
_NO_WORSE = 0.8
_LOST = 1e3  # m: the miss of a run that has diverged
_AGREEING = 0.8  # of a source's readings
_LEAST_SCALE_ERROR = 0.1  # the estimate learns a smaller one as it runs
_START_AS_USUAL = {
    "gains.auto": True, "auto_calibrate": False, "stamp_on_arrival": False, "wait_for_fix": True,
    "wait_for_heading": False, "initial.auto": True, "initial.yaw_sigma": 0.0, "tf.mode": "none",
    "gnss.estimate_antenna": False,
}  # fmt: skip


def _gap_for(aids: Sequence[tuple[float, str, str, Any]]) -> float:
    fix = next((row[-1] for row in reversed(aids) if isinstance(row[-1], Fix)), None)
    return _GAP * (1 + bool(fix and known(fix.horizontal_variance) > _POOR_FIX**2))


def can_be_tried(past: Past) -> bool:
    """Whether it is long enough for a verdict."""
    blocks, aids = past.snapshot()
    return bool(blocks) and blocks[-1][0] - blocks[0][0] > _LEAD_IN + 2.0 * _gap_for(aids) * (
        _FEWEST_GAPS + 0.5
    )


class Trial:
    def __init__(
        self,
        fault: Fault,
        past: Past,
        settings: Settings,
        mounting: Mounting,
        left_out: Collection[str],
    ) -> None:
        self.fault = fault
        self.verdict: Fault | None = None  # the fault with the remedy that has passed
        self.gains: list[float] = []  # for each remedy: how many times better it predicted
        self._settings, self._mounting = settings, mounting
        self._stamp, (self._blocks, aids) = past.stamp, past.snapshot()
        self._aids = [row for row in aids if row[1] == fault.topic or row[1] not in left_out]
        self._steps = self._judge()

    def advance(self, count: float) -> bool:
        """Take that many more steps. True once the verdict is in.

        A step is an IMU sample, one source's corrections or a stage of a fit: too short to hold up the node.
        """
        return all(done < count for done, _ in enumerate(self._steps, 1))

    def _judge(self) -> Iterator[None]:
        fault, plain = self.fault, _Run()
        yield from self._run(plain, {}, 0.0)
        best = 0.0
        for remedy in (fault.remedy, *fault.alternatives):
            yield from self._run(run := _Run(), remedy, fault.gyro_lag)
            common = plain.misses.keys() & run.misses.keys()
            ratios = [log(plain.misses[gap] / run.misses[gap]) for gap in sorted(common)]
            self.gains.append(gain := exp(fmean(ratios)) if len(ratios) >= _FEWEST_GAPS else 0.0)
            if fault.topic != "imu" and gain > _NO_WORSE and run.agrees(fault.topic):
                # The fixes hardly depend on one aid among several. It must agree with them, as it did not.
                self.verdict = self._read_from(run, plain) or self.verdict
            # A fault that is plain to see needs no proof, but its remedy must do no harm.
            needed = _NO_WORSE if fault.is_seen and fault.topic == "imu" else _CLEARLY
            if (not self.verdict and gain > needed) or (best and gain > _CLEARLY * best):
                best, self.verdict = gain, replace(fault, remedy=remedy)

    def _read_from(self, run: "_Run", plain: "_Run") -> Fault | None:
        fault = self.fault
        if not fault.learnt_as:
            return None if plain.agrees(fault.topic) else fault
        ((name, proposed),), present = fault.remedy.items(), self._settings
        value = proposed * (1.0 + run.pipeline.calibration.get(fault.learnt_as, (0.0,))[0])
        sigma = abs(proposed) * run.pipeline.sigma_of(fault.learnt_as)
        before = present.get(name, 1.0)
        is_clear = abs(value - before) > max(4.0 * sigma, _LEAST_SCALE_ERROR * abs(before))
        return replace(fault, remedy={name: value}, sigma=sigma) if is_clear else None

    def _run(self, run: "_Run", remedy: Remedy, gyro_lag: float) -> Iterator[None]:
        imu = self._mounting.imu  # it goes in as settings, so that a remedy can override /tf_static
        mounted = {
            "imu.rotation": euler_of(as_array(imu.rotation)),
            "imu.position": swap_body(imu.translation),
        }
        settings = self._settings.updated({**_START_AS_USUAL, **mounted, **remedy})
        run.pipeline = pipeline = Pipeline(settings)
        pipeline.mounting.adopt(self._mounting, without=self.fault.frame if remedy else "")
        gap, start = _gap_for(self._aids), self._blocks[0][0] + _LEAD_IN if self._blocks else 0.0
        yield
        for time, name, reading in self._rows(gyro_lag):
            index, phase = divmod(time - start, 2.0 * gap)
            if isinstance(reading, Fix | Velocity) and index >= 0 and phase < gap:
                run.end_gap(int(index))
                continue
            reading = reading._replace(stamp=self._stamp + round(time * 1e9))
            pipeline.take(FromSource(reading.stamp, name, reading) if name else reading)
            if pipeline.has_upkeep:
                yield from pipeline.correct_by_turns()
                pipeline.do_upkeep()
                run.note_miss()
                while pipeline.fitting:
                    yield
                    pipeline.advance_fit()
            if isinstance(reading, Imu):
                yield

    def _rows(self, gyro_lag: float) -> Iterator[Row]:
        factors = np.array([*self._settings["imu.gyro_scale"], *self._settings["imu.accel_scale"]])
        blocks = _in_step(self._blocks, gyro_lag) if gyro_lag else self._blocks
        imu = (row for block in blocks for row in imu_rows(block, factors, ""))
        aids = sorted(((time, name, reading) for time, _, name, reading in self._aids), key=itemgetter(0))
        return merge(aids, imu, key=itemgetter(0))


class _Run:
    pipeline: Pipeline

    def __init__(self) -> None:
        self.misses: dict[int, float] = {}  # m, by the number of the gap
        self._awaited: tuple[int, int] | None = None  # a gap, and the count of fixes before it

    def end_gap(self, index: int) -> None:
        self._awaited = (index, self.pipeline.health.sensors["gnss/fix"].compared)

    def note_miss(self) -> None:
        health = self.pipeline.health
        counts = health.sensors["gnss/fix"]
        if self._awaited and counts.compared > self._awaited[1] and counts.residual is not None:
            miss = _LOST if health.is_active("diverged") else counts.residual
            self.misses[self._awaited[0]], self._awaited = min(max(miss, 1e-3), _LOST), None

    def agrees(self, topic: str) -> bool:
        counts = self.pipeline.health.sensors[topic]
        return counts.used > _AGREEING * (counts.used + counts.rejected)


def _in_step(blocks: list[tuple[float, float, Array]], gyro_lag: float) -> list[Any]:
    """With the half of the IMU that lags moved earlier."""
    parts = len(blocks[0][2])
    times = np.concatenate(
        [end - length * (1.0 - (np.arange(parts) + 0.5) / parts) for end, length, _ in blocks]
    )
    means = np.concatenate([block[2] for block in blocks])
    for axis in range(3) if gyro_lag > 0.0 else range(3, 6):
        means[:, axis] = np.interp(times + abs(gyro_lag), times, means[:, axis])
    return [(*block[:2], part) for block, part in zip(blocks, np.split(means, len(blocks)), strict=True)]
