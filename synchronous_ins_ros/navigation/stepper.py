"""Carries the estimate through each IMU reading, whether it comes on time, in a burst or after a gap."""

from ..settings.values import Settings
from .estimation.estimator import Estimator
from .frames.mounting import Mounting
from .health import Health, SensorRecord
from .intake.imu_input import ImuInput
from .intake.imu_monitor import BLOCK_DURATION, MOST_SAMPLES, ImuMonitor, Sample
from .intake.pacer import Pacer
from .intake.stuck import Stuck
from .intake.timeline import Tick, Timeline
from .readings import NANOSECOND, Imu

# An enum's members are slow to look up.
STEP = Tick.STEP
UNCONFIRMED = Tick.UNCONFIRMED


class Stepper:
    def __init__(self, settings: Settings, health: Health, mounting: Mounting) -> None:
        self._health = health
        self._mounting = mounting
        self.record = health.sensors["imu"] = SensorRecord()
        self.input = ImuInput(settings, health)
        self.stuck = Stuck(health)
        self._pacer = Pacer()
        self.timeline = Timeline(health)
        self.start_again()

    def start_again(self) -> None:
        self.monitor = ImuMonitor()
        self.block_start = self._health.time
        self.sample: Sample = ()  # the newest
        self.calibrated: Sample = ()  # the same, less the errors that the estimator has learnt
        self.before_gap: Sample = ()  # the last such one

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
        tick = timeline.advance(stamp)
        dt = timeline.dt
        if tick is UNCONFIRMED:
            return tick, dt
        record.used += 1
        calibrated = estimator.strapdown.calibrated(sample) if estimator else sample
        if tick is STEP or tick is Tick.SHORT_GAP:
            self._health.time += dt
            if estimator:
                estimator.step(self.calibrated, calibrated, dt)
        elif tick is Tick.RESTART:
            self.start_again()
        elif tick is Tick.GAP:  # the navigator crosses it
            self.block_start = self._health.time = self._health.time + dt
            self.before_gap = self.calibrated or calibrated
            self.monitor.interrupt()
        self.sample = sample
        self.calibrated = calibrated
        self.monitor.samples.append(sample)
        return tick, (imu.stamp - stamp) * NANOSECOND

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
            self.stuck.review(monitor.blocks[-1])
        monitor.age = now - self.block_start
        return has_block
