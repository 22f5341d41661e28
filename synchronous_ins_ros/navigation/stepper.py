"""Carries the estimate through each IMU reading, whether it comes on time, in a burst or after a gap."""

import numpy as np

from ..settings.values import Settings
from .estimation.estimator import Estimator
from .frames.mounting import Mounting
from .health import Health, SensorRecord
from .intake.imu_input import ImuInput
from .intake.imu_monitor import BLOCK_DURATION, MOST_SAMPLES, ImuMonitor, Sample
from .intake.pacer import Pacer
from .intake.timeline import LOST_SAMPLES, Tick, Timeline
from .readings import NANOSECOND, Imu

STEP = Tick.STEP  # an enum's members are slow to look up


class Stepper:
    def __init__(self, settings: Settings, health: Health, mounting: Mounting) -> None:
        self._health = health
        self._mounting = mounting
        self.record = health.sensors["imu"] = SensorRecord()
        self.input = ImuInput(settings, health)
        self._pacer = Pacer()
        self.timeline = Timeline(health)
        self.start_again()

    def start_again(self) -> None:
        self.monitor = ImuMonitor()
        self.block_start = self._health.time
        self.sample: Sample = ()  # the newest
        self.calibrated: Sample = ()  # the same, less the errors that the estimator has learnt
        self.unconfirmed: Sample = ()  # waits for the next stamp to confirm its own
        self.before_gap: Sample = ()  # the last one; calibrated, if there is an estimate
        self._burst: list[Sample] = []

    def follow(self, imu: Imu, estimator: Estimator | None) -> tuple[Tick, float]:
        """What its stamp meant, and the seconds by which that is ahead of the estimate.

        Raises UnusableError.
        """
        record = self.record
        timeline = self.timeline
        record.received += 1
        record.stamps.append(imu.stamp)
        sample = self.input.sample_of(imu)
        stamp = self._pacer.pace(imu.stamp)
        if imu.frame != self._mounting.imu_frame:
            self._mounting.set_imu_frame(imu.frame)
        if unconfirmed := self.unconfirmed:
            self.unconfirmed = ()
            if timeline.confirm(stamp):
                self._take_irregular(STEP, unconfirmed, estimator)
                self.monitor.samples.append(unconfirmed)
        tick = timeline.advance(stamp)
        record.used += 1
        dt = timeline.dt
        if tick is STEP and estimator and not self._burst and dt < LOST_SAMPLES * timeline.period:
            calibrated = estimator.strapdown.calibrated(sample)
            estimator.step(self.calibrated, calibrated, dt)
            self._health.time += dt
            self.sample = sample
            self.calibrated = calibrated
        elif tick is Tick.UNCONFIRMED:
            self.unconfirmed = sample
            return tick, dt
        else:
            self._take_irregular(tick, sample, estimator)
        self.monitor.samples.append(sample)
        return tick, 0.0 if stamp == imu.stamp else (imu.stamp - stamp) * NANOSECOND

    def close_block(self) -> bool:
        """Call at each upkeep. True if the monitor has a new block."""
        now = self._health.time
        monitor = self.monitor
        self.record.last_received = now
        is_full = now - self.block_start >= BLOCK_DURATION or len(monitor.samples) >= MOST_SAMPLES
        has_block = is_full and monitor.close_block(now - self.block_start)
        if has_block:
            self.block_start = now
            self.input.spikes.review(monitor.blocks[-1])
        monitor.age = now - self.block_start
        return has_block

    def _take_irregular(self, tick: Tick, sample: Sample, estimator: Estimator | None) -> None:
        """A sample before the start, or one that does not come about a period after the last."""
        dt = self.timeline.dt
        if tick is Tick.RESTART:
            self.start_again()
        elif tick is Tick.BURST and self.sample:
            self._burst = [*self._burst[-MOST_SAMPLES:], sample]
            return
        elif tick is not Tick.BURST:
            self._health.time += dt
            if tick is Tick.GAP:  # the navigator crosses it
                self.monitor.start_again(sample)
                self.block_start = self._health.time
                self.before_gap = self.calibrated if estimator else self.sample
            elif estimator and self._burst:
                # The samples of a burst have no times of their own, so they share the interval equally.
                mean = estimator.strapdown.calibrated(
                    tuple(np.mean([self.sample, *self._burst], axis=0).tolist())
                )
                estimator.step(mean, mean, dt)
            elif estimator:
                estimator.step(self.calibrated, estimator.strapdown.calibrated(sample), dt)
                estimator.catch_up()
                if estimator.automatic:
                    estimator.automatic.allow_for_lost_samples(dt - self.timeline.period)
        self._burst = []
        self.sample = sample
        if estimator:
            self.calibrated = estimator.strapdown.calibrated(sample)
