"""From readings to solutions. Time comes from the stamps alone, so a run can be repeated exactly."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from math import inf
from traceback import format_exc
from typing import Any

import numpy as np

from ..errors import InputError
from ..observer.heading import CONFIRMED, UNKNOWN
from ..observer.vectors import ZERO, Vector
from ..settings.values import Settings
from .aiding import Aiding, PseudoAiding, use_what_is_due
from .checks.detector import FaultDetector
from .estimation.estimator import Estimator
from .estimation.events import KnownTranslation, UnknownAttitude
from .estimation.memory import KEPT, Memory
from .estimation.reset import UNKNOWN_PLACE
from .estimation.start import are_apart, is_elsewhere, recall, remember, resume, start_estimator
from .estimation.view import Estimate
from .frames.conventions import swap_world
from .frames.earth import LocalFrame
from .frames.mounting import Mounting
from .gaps import cross_gap
from .health import Health, Level, Phase, UnusableError
from .intake.imu_monitor import BLOCK_DURATION, MOST_SAMPLES
from .intake.inbox import OLDEST
from .intake.origin import Origin
from .intake.timeline import Tick
from .map_axes import map_axes
from .output import Output
from .past import IMU, Past
from .readings import (
    Fix,
    FromSource,
    Imu,
    MapPose,
    Reading,
    Role,
    Transform,
    Velocity,
    in_plain_numbers,
    known,
)
from .reckoner import Reckoner
from .sensors import MODELS, SENSORS, further_sources
from .sensors.ground import AXLE_OFFSET, MISALIGNMENT, Ground
from .sensors.map_pose import HEADING_VARIANCE, POSITION_VARIANCE, require_pose
from .sensors.odometer import Odometer
from .sensors.receivers import Receivers
from .sensors.source import Source, Vehicle
from .setup.search import Search
from .solution import Solution
from .stepper import STEP, Stepper

_JUST_STARTED = 5.0  # s in which /tf_static may still be on its way
_UPKEEP_PERIOD = 0.1  # s between updates of the covariance, gravity and the like
COASTING_AFTER = 2.5  # s without a usable fix
# What was learnt before one of these changed is of no use after.
_SET_UP = (
    "imu.gyro_scale", "imu.accel_scale", "imu.rotation", "imu.position", "wheel.scale", "wheel.delay",
    "gnss.antenna", "gnss.velocity_frame", "mag.rotation", "mag.reference", "mag.offset",
)  # fmt: skip
_LONGEST_FAILURE = 1.0  # s for which bugs may keep the upkeep from ending, and the covariance from growing
_SOMEWHERE = (45.0, 0.0, 0.0)  # for its gravity, which is within 0.3% of any other


class Pipeline:
    """Takes readings to the estimator, and gives solutions. `Navigator` adds the checks."""

    def __init__(self, settings: Settings | None = None, memory: Memory | None = None) -> None:
        settings = settings or Settings()
        self.health = Health()
        self.mounting = Mounting(settings, self.health)
        given = settings["origin"] if any(settings["origin"]) else None
        self._origin = Origin(given, memory.origin if memory else None, self.health)
        self._vehicle = Vehicle(settings, self.health, self.mounting, self._origin)
        self._stepper = Stepper(settings, self.health, self.mounting)
        self._timeline = self._stepper.timeline
        self._stamps_on_arrival = settings["stamp_on_arrival"]
        has_odom = settings["tf.mode"] == "both"
        self._reckoner = Reckoner(memory and memory.valid_for(settings)) if has_odom else None
        self.local = self._reckoner.local if self._reckoner else None
        self._given_pose: MapPose | None = None  # it waits to be applied
        self._since_given: Reckoner | None = None  # carries it along while there is no estimate
        self.reset()
        self._memory: Memory | None = memory

    @property
    def settings(self) -> Settings:
        return self._vehicle.settings

    @property
    def origin(self) -> Vector | None:
        """Latitude, longitude and altitude of the NED frame, once it is known."""
        return self._origin.frame.origin if self._origin.frame else None

    @property
    def phase(self) -> Phase:
        if not self._estimator:
            return Phase.WAITING_FOR_FIX if self._timeline.stamp else Phase.WAITING_FOR_IMU
        if self._estimator.inflation.is_degraded:
            return Phase.DEGRADED
        if self.is_coasting:
            return Phase.COASTING
        is_in_doubt = Estimate(self._estimator).is_set_up_in_doubt or self.is_heading_recalled
        return Phase.ALIGNING if self._estimator.law.heading is UNKNOWN or is_in_doubt else Phase.TRACKING

    @property
    def is_heading_recalled(self) -> bool:
        """Whether it rests on the state file alone. The vehicle may have been turned while it was off."""
        return self._estimator is not None and self._estimator.is_heading_recalled

    @property
    def gives_solutions(self) -> bool:
        """False before the start, and while `wait_for_heading` withholds them."""
        return self._output is not None and self._output.is_open

    @property
    def is_coasting(self) -> bool:
        estimator = self._estimator
        if not estimator:
            return True
        return (
            estimator.time - max(estimator.records.last_fused[Role.POSITION], self._first_fix)
            > COASTING_AFTER
        )

    @property
    def sources(self) -> list[Source[Any]]:
        """Every sensor and model, whether or not it is on."""
        return [aiding.source for aiding in self._aidings]

    @property
    def calibration(self) -> dict[str, tuple[float, ...]]:
        """The estimated sensor errors, such as `gyro_bias` (in the IMU's FRD axes) and `gnss_delay`."""
        parameters = self._estimator.calibration if self._estimator else {}
        return {
            name: tuple(parameter.value) for name, parameter in parameters.items() if not parameter.is_fault
        }

    def sigma_of(self, name: str) -> float:
        """The largest 1σ in an entry of `calibration`; infinite if it is not being estimated."""
        variances = self._estimator.variance_of(name) if self._estimator else None
        return inf if variances is None else float(variances.max()) ** 0.5

    def memory(self, solution: Solution | None) -> Memory | None:
        """What is worth keeping for the next run, given the newest solution. None if nothing is."""
        estimator = self._estimator
        is_on_map = estimator and estimator.frame is self._origin.frame and self._origin.is_confirmed
        return remember(estimator, solution) if estimator and solution and is_on_map else None

    def set_pose(self, pose: MapPose) -> None:
        """Put the vehicle there, once, as RViz does. Raises InputError."""
        try:
            require_pose(pose, self.settings["frames.map"])
        except UnusableError as error:
            raise InputError(f"{error}. {error.advice}") from None
        self._since_given = None if self._estimator else Reckoner()
        self._given_pose = (
            map_axes(self.settings["origin_yaw"])
            .pose_in_ned(in_plain_numbers(pose))
            ._replace(
                horizontal_variance=known(pose.horizontal_variance) or POSITION_VARIANCE,
                heading_variance=known(pose.heading_variance) or HEADING_VARIANCE,
            )
        )

    def set_origin(self, origin: Vector, yaw: float) -> None:
        """Put the map there, and start again if it has moved. Raises InputError."""
        if not any(origin[:2]):
            raise InputError("an origin at 0°, 0° is one that nobody has filled in")
        is_moved = origin != self.origin
        self.configure({"origin": origin, "origin_yaw": yaw})
        if is_moved:
            self._origin = self._vehicle.origin = Origin(origin, None, self.health)
            self.reset()

    def configure(self, changes: Mapping[str, Any]) -> None:
        """Change settings while running. Raises InputError, and changes nothing, if one is not valid."""
        self._reconfigure(changes, any(fault.is_confirmed and fault.spoils for fault in self._search.faults))

    def _reconfigure(self, changes: Mapping[str, Any], is_spoilt: bool) -> None:
        before, settings = self.settings, self.settings.updated(changes)
        if any(
            settings[name] != before.get(name) for name in settings if name.endswith((".kind", "sources"))
        ):
            raise InputError("sources and their kinds can be set only at the start")
        self._vehicle.settings = settings
        self.mounting.configure(settings)
        self._stepper.input.configure(settings)
        self._stamps_on_arrival = settings["stamp_on_arrival"]
        if self._estimator:
            self._estimator.configure(
                settings, [aiding.topic for aiding in self._aidings if not aiding.is_on]
            )
            scales = {f"{name}_scale": f"{name}.scale" for name in settings["sources"]}
            delays = {name: "stamp_on_arrival" for name in self.calibration if name.endswith("_delay")}
            for learnt, name in (KEPT | scales | delays).items():
                if settings[name] != before[name]:
                    self._estimator.forget(learnt)
        own = [f"{name}.{what}" for name in settings["sources"] for what in ("position", "rotation", "scale")]
        if any(settings[name] != before[name] for name in (*_SET_UP, *own)):
            self._restate_past(before)
            self._take_new_set_up(is_spoilt)

    def _restate_past(self, before: Settings) -> None:
        """As the new settings would have had it."""
        scales = ("imu.gyro_scale", "imu.accel_scale")
        change = np.concatenate([np.divide(self.settings[name], before[name]) for name in scales])
        self._past.rescale(IMU, np.r_[change, abs(change[:3]).max(), abs(change[3:]).max()])
        for source in self.sources:
            if source.role is Role.SPEED:
                self._past.rescale(
                    source.topic, np.full(2, source.setting("scale") / before[source.key("scale")])
                )
            elif source.role is not Role.POSITION:
                self._past.forget(source.topic)
        self._search.start_again(change[:3])

    def _take_new_set_up(self, is_spoilt: bool = False) -> None:
        """If the old set-up was at fault, so is all that was estimated with it, but for the place."""
        estimator = self._estimator
        if is_spoilt or (estimator and Estimate(estimator).is_in_trouble):
            self._stepper.start_again()
            self._forget()
            self._resumed_from: Estimator | None = estimator
            return
        self._detector = FaultDetector(self._vehicle, self.sources, self.health, self._past)
        self._aidings[len(self._inputs) :] = self._models()  # they have learnt the old mounting
        if estimator:
            for name in (MISALIGNMENT, AXLE_OFFSET):
                estimator.forget(name)

    def _forget_past(self) -> None:
        self._past = Past()
        self._search = Search(self._vehicle, self._past)

    def _models(self) -> list[Aiding]:
        return [PseudoAiding(kind(self._vehicle), self._past) for kind in MODELS]

    def reset(self) -> None:
        """Forget the estimate and the calibration, keep the origin, and start again."""
        self._stepper.start_again()
        self._forget_past()
        self._forget()

    def _forget(self) -> None:
        self._estimator: Estimator | None = None
        self._resumed_from = None
        self._memory = None
        self._given_pose = self._since_given = None
        self._placed_at: MapPose | None = None  # the last that was applied
        self._is_pose_untested = False
        self._timeline.can_restart = True
        self._first_fix = -inf  # 0 if a fix started the estimate
        vehicle = self._vehicle
        vehicle.ground, vehicle.receivers, vehicle.left_out = Ground(), Receivers(), set()
        sources: dict[type | str, Source[Any]] = {kind.reading_type: kind(vehicle) for kind in SENSORS}
        sources |= {name: kind(vehicle, name) for name, kind in further_sources(self.settings).items()}
        self._detector = FaultDetector(vehicle, list(sources.values()), self.health, self._past)
        self._inputs = {key: Aiding(source, self._past) for key, source in sources.items()}
        self._aidings = [*self._inputs.values(), *self._models()]
        self._receivers = [aiding for aiding in self._inputs.values() if aiding.source.reading_type is Fix]
        self._odometers = [(a, a.source) for a in self._inputs.values() if isinstance(a.source, Odometer)]
        self._output: Output | None = None
        self.has_upkeep = False
        self._upkeep_due, self._next_due = self.health.time, inf
        self._kept_up = self.health.time  # when an upkeep last ran to its end

    def take(self, reading: Reading, arrival: int | None = None) -> Solution | None:
        """The quick half of the work. Send the solution on, and then `do_upkeep` if it `has_upkeep`."""
        if not isinstance(reading, Imu) or not type(reading[1]) is type(reading[2]) is tuple:
            reading = in_plain_numbers(reading)
        if self._stamps_on_arrival and arrival is not None:
            reading = reading._replace(stamp=arrival)
        if not isinstance(reading, Imu):
            self._receive(reading)
            return None
        stepper, was_unconfirmed = self._stepper, bool(self._stepper.unconfirmed)
        try:
            tick, ahead = stepper.follow(reading, self._estimator)
        except UnusableError as error:
            self.health.reject("imu", error)
            return None
        if tick is not STEP:
            self._allow_for(tick)
        if not stepper.unconfirmed and (
            self.health.time >= self._upkeep_due
            or self._timeline.stamp >= self._next_due
            or len(stepper.monitor.samples) >= MOST_SAMPLES
        ):
            self.has_upkeep = True
            if not self._estimator or tick is Tick.GAP or was_unconfirmed:  # the covariance must show a gap
                self.do_upkeep()
        output = self._output
        solution = output.solution(reading.stamp, ahead, stepper.calibrated) if output else None
        if self._reckoner or self._since_given:
            self._reckon(reading.stamp, solution)
        return solution if output and output.is_open else None

    def _reckon(self, stamp: int, solution: Solution | None) -> None:
        stepper, odometer = self._stepper, None
        for aiding, source in self._odometers:
            if source.is_live_at(stamp) and aiding.is_trusted:
                odometer = source
                break
        for reckoner in filter(None, (self._reckoner, self._since_given)):
            reckoner.advance(stamp, stepper.sample, stepper.monitor.rest, solution, self._vehicle, odometer)

    def _receive(self, reading: Reading) -> None:
        if isinstance(reading, Transform):
            if self.mounting.add(reading):
                self._take_new_mounting()
        else:
            aiding, own = self._aiding_of(reading)
            aiding.receive(own, self._timeline.stamp, isinstance(own, Fix))
            self._next_due = min(self._next_due, aiding.next_due())
            estimator = self._estimator
            if estimator and estimator.frame.is_on_earth and estimator.frame is not self._origin.frame:
                self.reset()

    def _aiding_of(self, reading: Reading) -> tuple[Aiding, Any]:
        if not isinstance(reading, FromSource):
            if type(reading) not in self._inputs:
                raise InputError(
                    f"a {type(reading).__name__} must come in a FromSource, which names its source"
                )
            return self._inputs[type(reading)], reading
        aiding = self._inputs.get(reading.source)
        if not aiding or type(reading.reading) is not aiding.source.reading_type:
            raise InputError(
                f"sources has no {reading.source!r} that takes a {type(reading.reading).__name__}"
            )
        return aiding, reading.reading._replace(stamp=reading.stamp)

    def _waiting_fix(self) -> Fix | None:
        """The oldest of the first receiver that has one."""
        return next((aiding.inbox.waiting[0] for aiding in self._receivers if aiding.inbox.waiting), None)

    def _take_new_mounting(self) -> None:
        """/tf_static may come after the first readings. The result must be as if it had come before."""
        estimator, settings, memory = self._estimator, self.settings, self._memory
        pose = self._given_pose or self._placed_at
        is_placed = bool(pose or (memory and memory.resting_pose))
        is_placed = is_placed or settings["initial.yaw_sigma"] or not settings["initial.auto"]
        self.has_upkeep = estimator is not None  # so that the output follows
        for source in self.sources:
            if source.role in (Role.SPEED, Role.FIELD):
                self._past.forget(source.topic)
        self._search.start_again(np.ones(3))
        if not estimator:
            return
        if is_placed and (estimator.time < _JUST_STARTED or not self._stepper.monitor.rest.has_stirred):
            self._forget()
            self._memory, self._given_pose = memory, pose
        else:
            if estimator.law.heading is not CONFIRMED:  # whatever gave it was read with the wrong mounting
                estimator.catch_up()
                estimator.handle(UnknownAttitude())
            self._take_new_set_up()

    def _allow_for(self, tick: Tick) -> None:
        if tick is Tick.RESTART:
            self._forget_past()
            self._forget()
        elif tick is Tick.GAP:
            self._past.forget(IMU)
            reckoners = filter(None, (self._reckoner, self._since_given))
            cross_gap(self._stepper, list(self._inputs.values()), self._estimator, self._vehicle, reckoners)

    def do_upkeep(self) -> None:
        """Use the readings that are due, and do the work that need not follow every IMU sample."""
        now, monitor, self.has_upkeep = self.health.time, self._stepper.monitor, False
        self._upkeep_due = now + _UPKEEP_PERIOD - 1e-6  # so that rounding does not put it a sample late
        self._stepper.record.last_received = now
        is_full = now - self._stepper.block_start >= BLOCK_DURATION or len(monitor.samples) >= MOST_SAMPLES
        has_block = is_full and monitor.close_block(now - self._stepper.block_start)
        with self._restarting_if_diverged():
            if self._estimator:
                self._estimator.catch_up()
            if has_block:
                self._review_block()
            monitor.age = now - self._stepper.block_start
            if self._is_pose_untested:
                self._test_resting_pose()
            self._estimator = self._estimator or self._try_to_start()
            if self._estimator and not self._correct(self._estimator, has_block):
                self._restart_diverged()
        self._kept_up = now
        if self._reckoner:
            self._reckoner.review(self._estimator)
        awaited = self._inputs.values() if self._estimator else self._receivers
        self._next_due = min([aiding.next_due() for aiding in awaited if aiding.inbox.waiting], default=inf)

    @contextmanager
    def _restarting_if_diverged(self) -> Iterator[None]:
        """Arithmetic may fail on an estimate that has diverged. On any other, that is a bug."""
        try:
            with np.errstate(all="ignore"):
                yield
        except (ArithmeticError, ValueError):  # numpy's LinAlgError is one
            if not self._estimator or self._estimator.is_sane():
                raise
            self._restart_diverged()

    def _restart_diverged(self) -> None:
        text = "The estimate left the range of any vehicle, and was restarted."
        advice = "If the sensors' units and the gains are right, please report this."
        self.health.report("diverged", f"{text} {advice}", Level.ERROR)
        self._stepper.start_again()
        self._forget()

    def survive_bug(self) -> None:
        """For a program that must go on. Call it while handling an exception from the navigator."""
        text = "A bug in this package interrupted the navigation, which goes on. Please report this."
        self.health.report("bug", text, Level.ERROR).traceback = format_exc()
        is_stuck = self.health.time - self._kept_up > _LONGEST_FAILURE
        if is_stuck or (self._estimator and not self._estimator.is_sane()):
            self.reset()

    def _review_block(self) -> None:
        stepper, now, estimator = self._stepper, self.health.time, self._estimator
        block, elapsed = stepper.monitor.blocks[-1], now - stepper.block_start
        self.health.degraded += elapsed * (self.phase is Phase.DEGRADED)
        stepper.block_start = now
        if estimator:
            is_rolling = estimator.time - estimator.records.last_fused[Role.SPEED] < 1.0
            self._timeline.can_restart = not (is_rolling and self.is_coasting)
        stepper.input.spikes.review(block)
        self._inspect()

    def _inspect(self) -> None:
        """Called for each block of the IMU's samples."""

    def _correct(self, estimator: Estimator, has_block: bool) -> bool:
        """False if the estimate has left the range of any vehicle."""
        stamp = self._timeline.stamp
        if not estimator.frame.is_on_earth and (fix := self._waiting_fix()):
            estimator.frame = self._origin.start_at(fix)
            estimator.state.position = ZERO
            estimator.handle(KnownTranslation(estimator.speed_sigma(), UNKNOWN_PLACE))
        if pose := self._given_pose:
            self._given_pose, self._placed_at, self._is_pose_untested = None, pose, False
            estimator.place(pose, self.mounting.base)
        use_what_is_due(self._aidings, stamp, self._timeline.period, estimator)
        estimator.review(has_block, self._stepper.sample)
        self._stepper.calibrated = estimator.calibrated(self._stepper.sample)
        if not estimator.is_sane():
            return False
        estimator.frame.follow(estimator.state.position)
        if estimator.state.gravity is not estimator.frame.gravity:
            estimator.state.set_gravity(estimator.frame.gravity)
        self._output = Output(estimator, self.mounting, self._timeline.period, self.is_coasting)
        return True

    def _test_resting_pose(self) -> None:
        """If the first fix is elsewhere, the vehicle was carried, and its heading is void too."""
        if self._estimator and self._memory and (fix := self._waiting_fix()):
            memory, self._is_pose_untested = replace(self._memory, resting_pose=None), False
            if is_elsewhere(fix, self._estimator):
                self.reset()
                self._memory = memory

    def _try_to_start(self) -> Estimator | None:
        stamp, settings = self._timeline.stamp, self.settings
        if earlier := self._resumed_from:
            self._resumed_from, self._first_fix = None, 0.0
            estimator = resume(earlier, settings, self._stepper.monitor)
            self._stepper.calibrated = estimator.calibrated(self._stepper.sample)
            return estimator
        for aiding in self._inputs.values():
            aiding.discard_before(stamp - OLDEST * 1e9)
        fix = self._waiting_fix()
        fix = fix if fix and fix.stamp <= stamp + 1e9 else None
        heard = self._inputs[Fix].counts.last_received
        is_fix_due = heard is not None and self.health.time - heard < COASTING_AFTER
        if not fix and (settings["wait_for_fix"] or (is_fix_due and self._vehicle.receiver.has_fix)):
            return None
        velocities = self._inputs[Velocity].inbox.waiting
        velocity = velocities[0].velocity if velocities else ZERO
        if settings["gnss.velocity_frame"] == "ned":
            velocity = swap_world(velocity)
        frame = self._origin.start_at(fix) if fix else self._origin.frame
        frame = frame or LocalFrame(_SOMEWHERE, is_on_earth=False)
        self._first_fix = 0.0 if fix else -inf
        estimator = start_estimator(
            fix, velocity, frame, settings, self.mounting, self._stepper.monitor, self.health
        )
        if self._memory:
            self._is_pose_untested = recall(self._memory, fix, estimator, self.mounting) and not fix
        if self._given_pose and self._since_given:
            pose = self._since_given.carry(self._given_pose)
            if fix and are_apart(fix, pose.position, pose.horizontal_variance, estimator):
                pose = pose._replace(horizontal_variance=0.0)
            self._given_pose, self._since_given = pose, None
        self._stepper.calibrated = estimator.calibrated(self._stepper.sample)
        return estimator
