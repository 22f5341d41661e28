"""Readings in, solutions out. Time comes from the stamps alone, so a run can be repeated exactly."""

from collections.abc import Mapping
from dataclasses import replace
from math import atan2, hypot, inf
from typing import Any

import numpy as np

from ..errors import InputError
from ..observer.vectors import (
    ZERO,
    Vector,
    add_rotated,
    cross,
    multiply,
    norm,
    rotate,
    unrotate,
)
from ..settings.values import Settings
from .aiding import Aiding, Prompting
from .checks.inspector import Inspector
from .checks.verdict import Fault
from .checks.watchdog import Watchdog
from .estimation.estimator import Estimator
from .estimation.memory import KEPT, Memory
from .estimation.restarts import UNKNOWN_PLACE
from .estimation.start import place_of, recall, start_estimator
from .frames.conventions import swap_world
from .frames.dead_reckoning import DeadReckoning
from .frames.earth import LocalFrame
from .frames.mounting import Mounting
from .health import Health, Level, Phase, SensorRecord, UnusableError
from .intake.imu_input import ImuInput
from .intake.imu_monitor import BLOCK_DURATION, MOST_SAMPLES, ImuMonitor, Sample
from .intake.inbox import OLDEST
from .intake.pacer import Pacer
from .intake.timeline import LOST_SAMPLES, Tick, Timeline
from .readings import Fix, Imu, MapPose, Reading, Transform, Velocity, known
from .reckoner import Reckoner
from .sensors import MODELS, SENSORS
from .sensors.map_pose import HEADING_VARIANCE, POSITION_VARIANCE, require_pose
from .sensors.sensor import Vehicle
from .solution import Solution, Uncertainty

_FARTHEST = 1e6  # m from the origin, where the vertical has turned by 9°
_UPKEEP_PERIOD = 0.1  # s between updates of the covariance, gravity and the like
COASTING_AFTER = 2.5  # s without a usable fix
# What was learnt before one of these changed is of no use after.
_SET_UP: tuple[str, ...] = (
    "imu.gyro_scale",
    "imu.accel_scale",
    "imu.rotation",
    "imu.position",
    "wheel.scale",
    "wheel.delay",
)
_SET_UP += ("gnss.antenna", "gnss.velocity_frame", "mag.rotation", "mag.reference", "mag.offset")
_SOMEWHERE = (45.0, 0.0, 0.0)  # for its gravity, which is within 0.3% of any other
_RESTING = 0.05  # m/s
_STEP = Tick.STEP  # an enum's members are slow to look up


class Navigator:
    """Fuses an IMU with the aiding sensors. Feed it every reading, in the order of arrival."""

    def __init__(self, settings: Settings | None = None, memory: Memory | None = None) -> None:
        settings = settings or Settings()
        self.health = Health()
        self.mounting = Mounting(settings, self.health)
        self._vehicle = Vehicle(settings, self.health, self.mounting)
        self._imu = self.health.sensors["imu"] = SensorRecord()
        self._input, self._pacer = ImuInput(settings, self.health), Pacer()
        self._timeline = Timeline(self.health)
        self._given_pose: MapPose | None = None
        origin = settings["origin"] if any(settings["origin"]) else memory and memory.origin
        self._frame = LocalFrame(origin) if origin else None
        self.local = DeadReckoning() if settings["tf.mode"] == "both" else None
        self._reckoner = Reckoner(self.local, memory) if self.local else None
        self.reset()
        self._memory: Memory | None = memory

    @property
    def settings(self) -> Settings:
        return self._vehicle.settings

    @property
    def origin(self) -> Vector | None:
        """Latitude, longitude and altitude of the NED frame, once it is known."""
        return self._frame.origin if self._frame else None

    @property
    def phase(self) -> Phase:
        if not self._estimator:
            return Phase.WAITING_FOR_FIX if self._timeline.stamp else Phase.WAITING_FOR_IMU
        if self._estimator.doubt.is_degraded:
            return Phase.DEGRADED
        if self.is_coasting:
            return Phase.COASTING
        return Phase.TRACKING if self._estimator.law.knows_heading else Phase.ALIGNING

    @property
    def is_coasting(self) -> bool:
        return self.health.time - max(self._aiding[Fix].record.last_used, self._started) > COASTING_AFTER

    @property
    def faults(self) -> list[Fault]:
        """What the checks hold against the inputs at present."""
        return self._inspector.faults

    @property
    def calibration(self) -> dict[str, tuple[float, ...]]:
        """The estimated sensor errors, such as `gyro_bias` (in the IMU's FRD axes) and `gnss_delay`."""
        parameters = self._estimator.calibration if self._estimator else {}
        return {name: tuple(parameter.value) for name, parameter in parameters.items()}

    def sigma_of(self, name: str) -> float:
        """The largest 1σ in an entry of `calibration`; infinite if it is not being estimated."""
        variances = self._estimator.law.variance_of(name) if self._estimator else None
        return inf if variances is None else float(variances.max()) ** 0.5

    def memory(self, solution: Solution | None) -> Memory | None:
        """What is worth keeping for the next run, given the newest solution. None if nothing is."""
        estimator = self._estimator
        if not (estimator and solution and self.origin):
            return None
        is_sound, pose = not estimator.doubt.is_degraded, None
        if is_sound and estimator.law.knows_heading and norm(solution.velocity) < _RESTING:
            variances, heading = (
                solution.pose_covariance.diagonal(),
                atan2(solution.attitude[3], solution.attitude[0]),
            )
            pose = MapPose(
                0, solution.position, heading, float(variances[:2].max()) + 0.01, float(variances[5]) + 1e-3
            )
        values = {name: value for name, value in self.calibration.items() if name in KEPT and is_sound}
        return Memory(self.origin, values, pose)

    def set_pose(self, pose: MapPose) -> None:
        """Put the vehicle there, once, as RViz does. Raises InputError."""
        try:
            require_pose(pose, self.settings["frames.map"])
        except UnusableError as error:
            raise InputError(f"{error}. {error.remedy}") from None
        self._given_pose = pose._replace(
            horizontal_variance=known(pose.horizontal_variance) or POSITION_VARIANCE,
            heading_variance=known(pose.heading_variance) or HEADING_VARIANCE,
        )

    def configure(self, changes: Mapping[str, Any]) -> None:
        """Change settings while running. Raises InputError, and changes nothing, if one is not valid."""
        before, settings = self.settings, self.settings.updated(changes)
        self._vehicle.settings = settings
        self.mounting.configure(settings)
        self._input.configure(settings)
        if self._estimator:
            self._estimator.configure(settings)
        if any(settings[name] != before[name] for name in _SET_UP):
            self._take_new_set_up()

    def _take_new_set_up(self) -> None:
        """The evidence is void. If the old set-up was at fault, so is all that was estimated with it."""
        if self.phase is Phase.DEGRADED or any(fault.remedy for fault in self.faults):
            self.reset()
        else:
            self._inspector.start_again()

    def reset(self) -> None:
        """Forget the estimate and the calibration, keep the origin, and start again at the next fix."""
        self._estimator: Estimator | None = None
        self._memory = None
        self._given_pose = None
        self._vehicle = replace(self._vehicle, is_compass_in_tf=False)
        self._started = 0.0  # in Health's time
        self._inspector = Inspector(self._vehicle, self.health)
        self._aiding = {kind.reading_type: Aiding(kind(self._vehicle), self._inspector) for kind in SENSORS}
        self._models = [Prompting(kind(self._vehicle), self._inspector) for kind in MODELS]
        self._may_publish = True
        self._lateness = 0.0  # s from an IMU sample to its stamp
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
                solution = self._add_imu(reading)
                if self._reckoner:
                    has_wheels = "wheel/odometry" not in self._inspector.left_out
                    self._reckoner.advance(
                        reading.stamp, self._sample, solution, self._estimator, self._vehicle, has_wheels
                    )
                return solution if self._may_publish else None
            except UnusableError as error:
                self.health.reject("imu", error)
        elif isinstance(reading, Transform):
            before = (self.mounting.imu, self._vehicle.antenna())
            self.mounting.add(reading)
            if before != (self.mounting.imu, self._vehicle.antenna()):
                self._take_new_set_up()
        else:
            aiding = self._aiding[type(reading)]
            aiding.receive(reading, self._timeline.stamp, isinstance(reading, Fix))
            self._next_due = min(self._next_due, aiding.next_due())
        return None

    def _add_imu(self, imu: Imu) -> Solution | None:
        health, record, timeline = self.health, self._imu, self._timeline
        record.received += 1
        record.stamps.append(imu.stamp)
        sample, stamp = self._input.sample_of(imu), self._pacer.pace(imu.stamp)
        if imu.frame != self.mounting.imu_frame:
            self.mounting.set_imu_frame(imu.frame)
        if doubted := self._doubted:
            self._doubted = ()
            if timeline.confirm(stamp):
                self._take_irregular(_STEP, doubted)
                self._monitor.samples.append(doubted)
        tick = timeline.advance(stamp)
        record.used += 1
        estimator = self._estimator
        if tick is _STEP and estimator and not self._burst and timeline.dt < LOST_SAMPLES * timeline.period:
            calibrated = estimator.calibrated(sample)
            estimator.step(self._calibrated, calibrated, timeline.dt)
            health.time += timeline.dt
            self._sample, self._calibrated = sample, calibrated
        elif tick is Tick.DOUBT:
            self._doubted = sample
            return self._solution(imu.stamp, timeline.dt, estimator) if estimator else None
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
        estimator = self._estimator
        return self._solution(imu.stamp, (imu.stamp - stamp) * 1e-9, estimator) if estimator else None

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
            if self._estimator and tick is Tick.GAP:
                self._monitor.start_again(sample)
                self._block_start = self.health.time
                self._estimator.skip(dt)
                for aiding in self._aiding.values():
                    aiding.discard_before(self._timeline.stamp)
            elif self._estimator and self._burst:
                # The samples of a burst have no times of their own, so they share the interval equally.
                mean = tuple(np.mean([self._sample, *self._burst], axis=0).tolist())
                mean = self._estimator.calibrated(mean)
                self._estimator.step(mean, mean, dt)
            elif self._estimator:
                self._estimator.step(self._calibrated, self._estimator.calibrated(sample), dt)
                self._estimator.law.allow_for_lost_samples(dt - self._timeline.period)
        self._burst = []
        self._sample = sample
        if self._estimator:
            self._calibrated = self._estimator.calibrated(sample)

    def _upkeep(self) -> None:
        """Use the readings that are due, and do the work that need not follow every IMU sample."""
        now, monitor = self.health.time, self._monitor
        self._upkeep_due = now + _UPKEEP_PERIOD - 1e-6  # so that rounding does not put it a sample late
        self._imu.last_received = now
        is_full = now - self._block_start >= BLOCK_DURATION or len(monitor.samples) >= MOST_SAMPLES
        has_block = is_full and monitor.close_block(min(now - self._block_start, 1.0))
        if has_block:
            self.health.degraded += (now - self._block_start) * (self.phase is Phase.DEGRADED)
            self._block_start = now
            in_use = [aiding.topic for aiding in self._aiding.values() if aiding.is_on]
            self._watchdog.check(
                monitor.blocks[-1],
                self.phase,
                in_use,
                self._vehicle.receiver.seems_exact
                and not self._aiding[Velocity].record.received
                and self.settings["noise.gnss_position"] > 0.1,
            )
            self._input.spikes.review(monitor.blocks[-1])
            self._inspector.add_block(monitor.blocks[-1])
            if self._estimator:
                self._estimator.catch_up()
            with np.errstate(all="ignore"):
                self._inspector.inspect(self._estimator)
        monitor.age = now - self._block_start
        estimator = self._estimator = self._estimator or self._try_to_start()
        if estimator:
            try:
                with np.errstate(all="ignore"):
                    is_sane = self._advance(estimator, has_block)
            except (ArithmeticError, ValueError):  # numpy's LinAlgError is a ValueError
                is_sane = False
            if not is_sane:
                text = (
                    "The estimate left the range of any vehicle, and was restarted. Check the sensors' units."
                )
                self.health.report("diverged", text, Level.ERROR)
                self.reset()
            elif norm(estimator.state.position) > _FARTHEST and not self.is_coasting:
                self._leave_origin()
        awaited = self._aiding.values() if self._estimator else [self._aiding[Fix]]
        self._next_due = min(aiding.next_due() for aiding in awaited)

    def _advance(self, estimator: Estimator, has_block: bool) -> bool:
        stamp = self._timeline.stamp
        estimator.catch_up()
        if not estimator.frame.is_on_earth and (fixes := self._aiding[Fix].inbox.waiting):
            estimator.frame = self._frame = LocalFrame(place_of(fixes[0]))
            estimator.state.position = ZERO
            estimator.law.know_translation(estimator.law.speed_sigma(), UNKNOWN_PLACE)
        if pose := self._given_pose:
            self._given_pose = None
            estimator.place(pose, self.mounting.base)
        for aiding in self._aiding.values():
            while aiding.next_due() <= stamp and aiding.apply_next(stamp, estimator):
                pass
        for model in self._models:
            model.prompt(stamp, estimator)
        estimator.law.review(has_block)
        estimator.read_calibration()
        self._calibrated = estimator.calibrated(self._sample)
        if not estimator.is_sane():
            return False
        estimator.frame.follow(estimator.state.position)
        estimator.state.gravity = estimator.frame.gravity
        if self._input.spikes.is_frozen:
            estimator.doubt.note_upset(estimator.time)
        self._may_publish = estimator.law.knows_heading or not self.settings["wait_for_heading"]
        self._uncertainty, self._lateness = self._assess(estimator), estimator.imu_lateness()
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

    def _try_to_start(self) -> Estimator | None:
        stamp, settings = self._timeline.stamp, self.settings
        for aiding in self._aiding.values():
            aiding.discard_before(stamp - OLDEST * 1e9)
        fix = self._aiding[Fix].inbox.waiting[0] if self._aiding[Fix].next_due() <= stamp + 1e9 else None
        if not fix and settings["wait_for_fix"]:
            return None
        velocities = self._aiding[Velocity].inbox.waiting
        velocity = velocities[0].velocity if velocities else ZERO
        if settings["gnss.velocity_frame"] == "ned":
            velocity = swap_world(velocity)
        self._frame = self._frame or (LocalFrame(place_of(fix)) if fix else None)
        frame = self._frame or LocalFrame(_SOMEWHERE, is_on_earth=False)
        self.mounting.note_imu_assumption()
        self._started = self.health.time
        estimator = start_estimator(fix, velocity, frame, settings, self.mounting, self._monitor, self.health)
        if self._memory:
            recall(self._memory, fix, estimator, self.mounting)
        return estimator

    def _assess(self, estimator: Estimator) -> Uncertainty:
        state, base = estimator.state, self.mounting.base
        noise = max(self._monitor.noise[:3]) + self.settings["noise.gyro"] ** 2
        motion = (norm(state.velocity), hypot(*self._calibrated[:3]), self._lateness > 0.02)
        return Uncertainty(
            estimator.doubt.widen(estimator.law.state_covariance(), estimator.time, *motion),
            noise / max(self._timeline.period, 1e-4),
            multiply(state.attitude, base.rotation),
            state.velocity,
            rotate(state.attitude, base.translation),
        )

    def _solution(self, stamp: int, ahead: float, estimator: Estimator) -> Solution:
        """The stamp is `ahead` seconds after the last sample that was integrated."""
        mounting, ahead = self.mounting, ahead + self._lateness
        state = estimator.foresee(self._calibrated, ahead) if ahead else estimator.state
        attitude, velocity, position = state.attitude, state.velocity, state.position
        x, y, z, _, _, _ = self._calibrated
        rate = (x, y, z)
        if not mounting.is_identity:
            rotation, offset = mounting.base
            position = add_rotated(position, attitude, offset)
            velocity = add_rotated(velocity, attitude, cross(rate, offset))
            attitude, rate = multiply(attitude, rotation), unrotate(rotation, rate)
        return Solution(stamp, position, velocity, attitude, rate, self._uncertainty, estimator.frame)
