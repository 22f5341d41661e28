"""Readings in, solutions out. Time comes from the stamps alone, so a run can be repeated exactly."""

from collections.abc import Mapping
from math import hypot, inf
from typing import Any

import numpy as np

from ..observer.state import State
from ..observer.vectors import ZERO, Vector, add_rotated, cross, multiply, norm, rotate, unrotate
from .aiding import Aiding
from .conventions import swap_world
from .earth import LocalFrame
from .estimator import Estimator
from .health import Health, Level, Phase, SensorRecord, UnusableError
from .imu_monitor import BLOCK_DURATION, MOST_SAMPLES, ImuMonitor, Sample
from .inbox import OLDEST
from .mounting import Mounting
from .readings import Fix, Imu, Moment, Reading, Transform, Velocity
from .recovery import Recovery
from .sensors import SENSORS
from .sensors.sensor import CHECK_DRIVER, Run, Vehicle
from .settings import Settings
from .solution import Solution, Uncertainty
from .start import place_of, start_estimator
from .timeline import LOST_SAMPLES, Tick, Timeline
from .watchdog import Watchdog

_FASTEST_TURN = 75.0  # rad/s; with the next, beyond the range of any navigation IMU
_HARDEST_PUSH = 500.0  # m/s²
_FARTHEST = 1e6  # m from the origin, where the vertical has turned by 9°
_UPKEEP_PERIOD = 0.1  # s between updates of the covariance, gravity and the like
COASTING_AFTER = 2.5  # s without a usable fix
_STEP = Tick.STEP  # an enum's members are slow to look up


class Navigator:
    """Fuses an IMU with the aiding sensors. Feed it every reading, in the order of arrival."""

    def __init__(self, settings: Settings | None = None) -> None:
        settings = settings or Settings()
        self.health = Health()
        self.mounting = Mounting(settings, self.health)
        self._vehicle = Vehicle(settings, self.health, self.mounting)
        self._imu = self.health.sensors["imu"] = SensorRecord()
        self._timeline = Timeline(self.health)
        self._frame = LocalFrame(settings["origin"]) if any(settings["origin"]) else None
        self.reset()

    @property
    def settings(self) -> Settings:
        return self._vehicle.settings

    @property
    def origin(self) -> Vector | None:
        """Latitude, longitude and altitude of the NED frame, once it is known."""
        return self._frame.origin if self._frame else None

    @property
    def phase(self) -> Phase:
        if not self._run:
            return Phase.WAITING_FOR_FIX if self._timeline.stamp else Phase.WAITING_FOR_IMU
        if self.health.time - max(self._aiding[Fix].record.last_used, self._run.started) > COASTING_AFTER:
            return Phase.COASTING
        return Phase.TRACKING if self._run.estimator.knows_heading else Phase.ALIGNING

    @property
    def calibration(self) -> dict[str, tuple[float, ...]]:
        """The estimated sensor errors, such as `gyro_bias` (in the IMU's FRD axes) and `gnss_delay`."""
        parameters = self._run.estimator.calibration if self._run else {}
        return {name: tuple(parameter.value.tolist()) for name, parameter in parameters.items()}

    def configure(self, changes: Mapping[str, Any]) -> None:
        """Change settings while running. Raises InputError, and changes nothing, if one is not valid."""
        settings = self._vehicle.settings = self.settings.updated(changes)
        self.mounting.configure(settings)
        if self._run:
            estimator = self._run.estimator
            estimator.configure(settings)
            for aiding in self._aiding.values():
                if not aiding.is_on:
                    estimator.fixed.latches.pop(aiding.topic, None)
                elif latch := estimator.fixed.latches.get(aiding.topic):
                    latch.k_v, latch.k_r = aiding.fixed_gains()

    def reset(self) -> None:
        """Forget the estimate and the calibration, keep the origin, and start again at the next fix."""
        self._run: Run | None = None
        self._aiding = {sensor.reading_type: Aiding(sensor(self._vehicle)) for sensor in SENSORS}
        self._monitor, self._watchdog = ImuMonitor(), Watchdog(self.health)
        self._burst: list[Sample] = []
        self._sample: Sample = ()
        self._calibrated: Sample = ()
        self._doubted: Sample = ()  # waits for the next stamp to confirm its own
        self._block_start = self._upkeep_due = self.health.time
        self._next_due = inf

    def add(self, reading: Reading, arrival: int | None = None) -> Solution | None:
        """Take one reading. From the first fix on, each usable IMU reading gives a solution.

        `arrival` is when it came, in nanoseconds; only `stamp_on_arrival` uses it.
        """
        if arrival is not None and self.settings["stamp_on_arrival"]:
            reading = reading._replace(stamp=arrival)
        if isinstance(reading, Imu):
            try:
                return self._add_imu(reading)
            except UnusableError as error:
                self.health.reject("imu", error)
        elif isinstance(reading, Transform):
            self.mounting.add(reading)
        else:
            aiding = self._aiding[type(reading)]
            aiding.receive(reading, self._timeline.stamp, isinstance(reading, Fix))
            self._next_due = min(self._next_due, aiding.next_due())
        return None

    def _add_imu(self, imu: Imu) -> Solution | None:
        stamp, rate, force, frame = imu
        health, record, timeline = self.health, self._imu, self._timeline
        record.received += 1
        record.stamps.append(stamp)
        sample = wx, wy, wz, ax, ay, az = (*rate, *force)
        if not (hypot(wx, wy, wz) < _FASTEST_TURN and hypot(ax, ay, az) < _HARDEST_PUSH):
            raise UnusableError("a value is NaN, infinite or absurd", CHECK_DRIVER)
        if frame != self.mounting.imu_frame:
            self.mounting.set_imu_frame(frame)
        if doubted := self._doubted:
            self._doubted = ()
            if timeline.confirm(stamp):
                self._take_irregular(_STEP, doubted)
                self._monitor.samples.append(doubted)
        tick = timeline.advance(stamp)
        record.used += 1
        run = self._run
        if tick is _STEP and run and not self._burst and timeline.dt < LOST_SAMPLES * timeline.period:
            calibrated = run.estimator.calibrated(sample)
            run.estimator.step(self._calibrated, calibrated, timeline.dt)
            health.time += timeline.dt
            self._sample, self._calibrated = sample, calibrated
        elif tick is Tick.DOUBT:
            self._doubted = sample
            if not run:
                return None
            return self._solution(stamp, run.estimator.foresee(self._calibrated, timeline.dt), run)
        else:
            self._take_irregular(tick, sample)
        samples = self._monitor.samples
        samples.append(sample)
        if (
            health.time >= self._upkeep_due
            or timeline.stamp >= self._next_due
            or len(samples) >= MOST_SAMPLES
        ):
            self._upkeep()
        return self._solution(stamp, self._run.estimator.state, self._run) if self._run else None

    def _take_irregular(self, tick: Tick, sample: Sample) -> None:
        """Every sample but one that follows its predecessor by about a period, once started."""
        dt = self._timeline.dt
        if tick is Tick.RESTART:
            self.reset()
        elif tick is Tick.BURST and self._sample:
            self._burst = [*self._burst[-MOST_SAMPLES:], sample]
            return
        elif tick is not Tick.BURST:
            self.health.time += dt
            if self._run and tick is Tick.GAP:
                self._monitor.start_again(sample)
                self._block_start = self.health.time
                self._run.estimator.skip(dt)
                for aiding in self._aiding.values():
                    aiding.discard_before(self._timeline.stamp)
            elif self._run and self._burst:
                # The samples of a burst have no times of their own, so they share the interval equally.
                mean = tuple(np.mean([self._sample, *self._burst], axis=0).tolist())
                mean = self._run.estimator.calibrated(mean)
                self._run.estimator.step(mean, mean, dt)
            elif self._run:
                self._run.estimator.step(self._calibrated, self._run.estimator.calibrated(sample), dt)
                self._run.estimator.allow_for_lost_samples(dt - self._timeline.period)
        self._burst = []
        self._sample = sample
        if self._run:
            self._calibrated = self._run.estimator.calibrated(sample)

    def _upkeep(self) -> None:
        """Use the readings that are due, and do the work that need not follow every IMU sample."""
        now, monitor = self.health.time, self._monitor
        self._upkeep_due = now + _UPKEEP_PERIOD - 1e-6  # so that rounding does not put it a sample late
        self._imu.last_received = now
        is_full = now - self._block_start >= BLOCK_DURATION or len(monitor.samples) >= MOST_SAMPLES
        has_block = is_full and monitor.close_block(min(now - self._block_start, 1.0))
        if has_block:
            self._block_start = now
            in_use = [aiding.topic for aiding in self._aiding.values() if aiding.is_on]
            self._watchdog.check(monitor.blocks[-1], self.phase, in_use)
        run = self._run = self._run or self._try_to_start()
        if run:
            try:
                with np.errstate(all="ignore"):
                    is_sane = self._advance(run, has_block)
            except (ArithmeticError, ValueError):  # numpy's LinAlgError is a ValueError
                is_sane = False
            if not is_sane:
                text = (
                    "The estimate left the range of any vehicle, and was restarted. Check the sensors' units."
                )
                self.health.report("diverged", text, Level.ERROR)
                self.reset()
            elif norm(run.estimator.state.position) > _FARTHEST and self.phase is not Phase.COASTING:
                self._leave_origin()
        awaited = self._aiding.values() if self._run else [self._aiding[Fix]]
        self._next_due = min(aiding.next_due() for aiding in awaited)

    def _advance(self, run: Run, has_block: bool) -> bool:
        estimator, stamp = run.estimator, self._timeline.stamp
        estimator.catch_up()
        if self._aiding[Moment].is_on:
            self._aiding[Moment].receive(Moment(stamp), stamp, False)
        for aiding in self._aiding.values():
            while aiding.next_due() <= stamp and aiding.apply_next(stamp, run):
                pass
        if gains := estimator.automatic:
            if has_block:
                run.standstill.update(estimator, gains)
            run.recovery.review_attitude(estimator, gains)
        estimator.read_calibration()
        self._calibrated = estimator.calibrated(self._sample)
        if not estimator.is_sane():
            return False
        run.frame.follow(estimator.state.position)
        estimator.state.gravity = run.frame.gravity
        self._uncertainty = self._assess(estimator)
        return True

    def _leave_origin(self) -> None:
        text = f"The vehicle is over {_FARTHEST / 1e3:.0f} km from the origin"
        if any(self.settings["origin"]):
            self.health.report(
                "origin", f"{text}, which is too far to navigate well. Check origin.", Level.ERROR
            )
        else:
            self.health.report("origin", f"{text}. Starting again, with the next fix as the origin.")
            self._frame = None
            self.reset()

    def _try_to_start(self) -> Run | None:
        stamp, settings = self._timeline.stamp, self.settings
        for aiding in self._aiding.values():
            aiding.discard_before(stamp - OLDEST * 1e9)
        if self._aiding[Fix].next_due() > stamp + 1e9:
            return None
        fix, velocities = self._aiding[Fix].inbox.waiting[0], self._aiding[Velocity].inbox.waiting
        velocity = velocities[0].velocity if velocities else ZERO
        if settings["gnss.velocity_frame"] == "ned":
            velocity = swap_world(velocity)
        frame = self._frame = self._frame or LocalFrame(place_of(fix))
        self.mounting.note_imu_assumption()
        estimator = start_estimator(fix, velocity, frame, settings, self.mounting, self._monitor)
        return Run(frame, estimator, Recovery(self.health), self.health.time)

    def _assess(self, estimator: Estimator) -> Uncertainty:
        state, base = estimator.state, self.mounting.base
        noise = max(self._monitor.noise[:3]) + self.settings["noise.gyro"] ** 2
        return Uncertainty(
            estimator.state_covariance(),
            noise / max(self._timeline.period, 1e-4),
            multiply(state.attitude, base.rotation),
            state.velocity,
            rotate(state.attitude, base.translation),
        )

    def _solution(self, stamp: int, state: State, run: Run) -> Solution:
        mounting = self.mounting
        attitude, velocity, position = state.attitude, state.velocity, state.position
        x, y, z, _, _, _ = self._calibrated
        rate = (x, y, z)
        if not mounting.is_identity:
            rotation, offset = mounting.base
            position = add_rotated(position, attitude, offset)
            velocity = add_rotated(velocity, attitude, cross(rate, offset))
            attitude, rate = multiply(attitude, rotation), unrotate(rotation, rate)
        return Solution(stamp, position, velocity, attitude, rate, self._uncertainty, run.frame)
