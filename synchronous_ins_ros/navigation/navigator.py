"""From readings to solutions. Time comes from the stamps alone, so a run can be repeated exactly."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from math import inf, sqrt
from traceback import format_exc
from typing import Any

import numpy as np

from ..errors import InputError
from ..observer.heading import CONFIRMED
from ..observer.vectors import Vector, as_vector
from ..settings.values import Settings
from .auto_calibration import AutoCalibration
from .estimation.memory import Memory
from .estimation.start import remember
from .estimation.view import Estimate
from .faults import Fault
from .frames.mounting import Mounting
from .gaps import cross_gap
from .health import Health, Level, Phase, UnusableError
from .intake.imu_monitor import MOST_SAMPLES
from .intake.origin import Origin
from .intake.timeline import Tick
from .past import IMU
from .readings import Imu, MapPose, Reading, Transform, in_plain_numbers
from .reckoner import Reckoner
from .run import Follower, Run
from .sensors.ground import AXLE_OFFSET, MISALIGNMENT
from .sensors.source import Source
from .sensors.vehicle import Vehicle
from .solution import Solution
from .starter import Starter
from .stepper import STEP, UNCONFIRMED, Stepper
from .supervisor import Supervisor

_LONGEST_FAILURE = 1.0  # s for which bugs may keep the upkeep from ending, and the covariance from growing


class Navigator:
    """Fuses an IMU with the aiding sensors. Feed it every reading, in the order of arrival."""

    def __init__(self, settings: Settings | None = None, memory: Memory | None = None) -> None:
        self.auto_calibration = AutoCalibration(memory.remedies if memory else {})
        settings = settings or Settings()
        # What auto_calibrate has changed, as it takes effect. The node shows and clears them.
        self.applied = self.auto_calibration.recalled(settings)
        settings = settings.updated(self.applied)
        self.health = Health()
        self.mounting = Mounting(settings, self.health)
        if settings["auto_calibrate"]:
            self.mounting.overrule(self.remedies.get("imu.rotation"))
        given = settings["origin"] if any(settings["origin"]) else None
        origin = Origin(given, memory.origin if memory else None, self.health)
        self.vehicle = Vehicle(settings, self.health, self.mounting, origin, set(self.applied))
        self._stepper = Stepper(settings, self.health, self.mounting)
        self._timeline = self._stepper.timeline
        has_odom = settings["tf.mode"] == "both"
        self._reckoner = Reckoner(memory and memory.valid_for(settings)) if has_odom else None
        self.local = self._reckoner.local if self._reckoner else None
        self.supervisor = Supervisor(self.vehicle, self._stepper)
        self.follower: Follower | None = None
        self.spoilt_at = inf  # when a cure last voided all that came before it
        self.has_spare_work = False  # besides the upkeep
        self._start_run().memory = memory

    @property
    def settings(self) -> Settings:
        return self.vehicle.settings

    @property
    def origin(self) -> Vector | None:
        """Latitude, longitude and altitude of the NED frame, once it is known."""
        frame = self.vehicle.origin.frame
        return frame.origin if frame else None

    @property
    def phase(self) -> Phase:
        if not self._run.estimator:
            return Phase.WAITING_FOR_FIX if self._timeline.stamp else Phase.WAITING_FOR_IMU
        return self._run.estimator.phase

    @property
    def is_heading_recalled(self) -> bool:
        """Whether it rests on the state file alone. The vehicle may have been turned while it was off."""
        return self._run.estimator is not None and self._run.estimator.is_heading_recalled

    @property
    def gives_solutions(self) -> bool:
        """False before the start, and while `wait_for_heading` withholds them."""
        return self._run.output is not None and self._run.output.is_open

    @property
    def sources(self) -> list[Source[Any]]:
        """Every sensor and model, whether or not it is on."""
        return self._run.inputs.sources

    @property
    def specific_force(self) -> Vector:
        """Of the newest solution: in the IMU's FRD axes, less the errors that have been learnt."""
        return as_vector(self._stepper.calibrated[3:])

    @property
    def remedies(self) -> dict[str, tuple[Any, Any]]:
        """What auto_calibrate has changed: the user's value, and the one in its place."""
        return dict(self.auto_calibration.remedies)

    @property
    def calibration(self) -> dict[str, tuple[float, ...]]:
        """The estimated sensor errors, such as `gyro_bias` (in the IMU's FRD axes) and `gnss_delay`."""
        parameters = self._run.estimator.strapdown.calibration if self._run.estimator else {}
        return {name: tuple(own.value) for name, own in parameters.items() if not own.is_fault}

    def sigma_of(self, name: str) -> float:
        """The largest 1σ in an entry of `calibration`; infinite if it is not being estimated."""
        variances = self._run.estimator.variance_of(name) if self._run.estimator else None
        return inf if variances is None else sqrt(variances.max())

    def memory(self, solution: Solution | None) -> Memory | None:
        """What is worth keeping for the next run, given the newest solution. None if nothing is."""
        estimator = self._run.estimator
        origin = self.vehicle.origin
        if estimator and solution and estimator.strapdown.frame is origin.frame and origin.is_confirmed:
            return replace(remember(estimator, solution), remedies=self.remedies)
        return None

    def set_pose(self, pose: MapPose) -> None:
        """Put the vehicle there, once, as RViz does. Raises InputError."""
        self._run.starter.give(pose, has_estimate=self._run.estimator is not None)

    def set_origin(self, origin: Vector, yaw: float) -> None:
        """Put the map there, and start again if it has moved. Raises InputError."""
        if not any(origin[:2]):
            raise InputError("an origin at 0°, 0° is one that nobody has filled in")
        is_moved = origin != self.origin
        self.configure({"origin": origin, "origin_yaw": yaw})
        if is_moved:
            self.vehicle.origin = Origin(origin, None, self.health)
            self.reset()

    def configure(self, changes: Mapping[str, Any]) -> None:
        """Change settings while running. Raises InputError, and changes nothing, if one is not valid."""
        before = self.settings
        self._reconfigure(changes, [fault for fault in self.supervisor.search.faults if fault.is_confirmed])
        changed = [name for name in changes if self.settings[name] != before[name]]
        self.auto_calibration.forget(changed, self.vehicle)

    def reset(self) -> None:
        """Forget the estimate and the calibration, keep the origin, and start again."""
        self._stepper.start_again()
        self.supervisor.forget_past()
        self._start_run()

    def add(self, reading: Reading, arrival: int | None = None) -> Solution | None:
        """Take one reading. From the start, by default at the first fix, each IMU reading gives a solution.

        `arrival` is when it came, in nanoseconds; only `stamp_on_arrival` uses it.
        """
        solution = self.take(reading, arrival)
        if self.has_upkeep or self.has_spare_work:
            self.use_spare_time(reading)
        return solution

    def take(self, reading: Reading, arrival: int | None = None) -> Solution | None:
        """The quick half of `add`. Send the solution on, and then `use_spare_time`."""
        if not isinstance(reading, Imu) or not type(reading[1]) is type(reading[2]) is tuple:
            reading = in_plain_numbers(reading)
        if arrival is not None and self.vehicle.settings["stamp_on_arrival"]:
            reading = reading._replace(stamp=arrival)
        if not isinstance(reading, Imu):
            self._receive(reading)
            return None
        stepper = self._stepper
        try:
            tick, ahead = stepper.follow(reading, self._run.estimator)
        except UnusableError as error:
            self.health.reject("imu", error)
            return None
        if tick is not STEP:
            self._allow_for(tick)
        schedule = self._run.schedule
        if tick is not UNCONFIRMED and (
            self.health.time >= schedule.time
            or self._timeline.stamp >= schedule.stamp
            or len(stepper.monitor.samples) >= MOST_SAMPLES
        ):
            self.has_upkeep = True
            if tick is not STEP or not self._run.estimator:  # the covariance must show a gap
                self._do_upkeep()
        output = self._run.output
        solution = output.solution(reading.stamp, ahead, stepper.calibrated) if output else None
        if self._reckoner or self._run.starter.reckoner:
            odometer = self._run.inputs.live_odometer(reading.stamp)
            for reckoner in self._reckoners():
                reckoner.advance(
                    reading.stamp, stepper.sample, stepper.monitor.rest, solution, self.vehicle, odometer
                )
        return solution if output and output.is_open else None

    def use_spare_time(self, reading: Reading) -> None:
        """The slow half of `add`: the upkeep, and a share of any fit or diagnosis."""
        is_busy = self.has_upkeep
        if is_busy:
            self._do_upkeep()
        if not self.has_spare_work:
            self.supervisor.idle()
        elif isinstance(reading, Imu):
            self.supervisor.work(self._run.estimator, is_busy)
            self.has_spare_work = self.supervisor.has_work(self._run.estimator)

    def finish(self) -> None:
        """At the end of a log: judge the set-up on all that there is."""
        self.supervisor.search.finish()
        self.supervisor.weigh_faults(self._run.estimator)
        self._cure()

    def survive_bug(self) -> None:
        """For a program that must go on. Call it while handling an exception from the navigator."""
        text = "A bug in this package interrupted the navigation, which goes on. Please report this."
        self.health.report("bug", text, Level.ERROR).traceback = format_exc()
        is_stuck = self.health.time - self._run.kept_up > _LONGEST_FAILURE
        if is_stuck or (self._run.estimator and not self._run.estimator.is_sane()):
            self.reset()

    def _start_run(self) -> Starter:
        self._run = Run(self.vehicle, self._stepper, self.supervisor)
        self.has_upkeep = False
        return self._run.starter

    def _reckoners(self) -> Iterator[Reckoner]:
        return filter(None, (self._reckoner, self._run.starter.reckoner))

    def _receive(self, reading: Reading) -> None:
        if isinstance(reading, Transform):
            if self.mounting.add(reading):
                self._take_new_mounting()
            return
        run = self._run
        aiding = run.inputs.receive(reading, self._timeline.stamp, run.schedule.is_calm)
        run.schedule.expect(aiding.next_due())
        frame = run.estimator.strapdown.frame if run.estimator else None
        if frame and frame.is_on_earth and frame is not self.vehicle.origin.frame:
            self.reset()

    def _allow_for(self, tick: Tick) -> None:
        if tick is Tick.RESTART:
            self.supervisor.forget_past()
            self._start_run()
        elif tick is Tick.SHORT_GAP and self._run.estimator:
            self._run.estimator.allow_for_lost_samples(self._timeline.dt - self._timeline.period)
        elif tick is Tick.GAP:
            self.supervisor.past.forget(IMU)
            cross_gap(self._stepper, self._run.inputs, self._run.estimator, self.vehicle, self._reckoners())

    def _do_upkeep(self) -> None:
        """Use the readings that are due, and do the work that need not follow every IMU sample."""
        self.has_upkeep = False
        try:
            with np.errstate(all="ignore"):
                has_block = self._run.inspect(self.phase)
                starter = self._run.starter
                if (memory := starter.memory) and starter.was_carried(self._run.estimator):
                    self.reset()
                    self._run.starter.memory = replace(memory, resting_pose=None)
                self._run.correct(has_block, self.follower)
        except (ArithmeticError, ValueError):  # numpy's LinAlgError is one
            if not self._run.estimator or self._run.estimator.is_sane():  # then it is a bug
                raise
            return self._restart_diverged()
        estimator = self._run.estimator
        if self._reckoner and estimator:
            self._reckoner.review(estimator)
        if has_block or not estimator:
            self._cure()
        self.has_spare_work = self.supervisor.has_work(self._run.estimator)

    def _restart_diverged(self) -> None:
        text = "The estimate left the range of any vehicle, and was restarted."
        advice = "If the sensors' units and the gains are right, please report this."
        self.health.report("diverged", f"{text} {advice}", Level.ERROR)
        self._stepper.start_again()
        self._start_run()

    def _cure(self) -> None:
        if faults := self.supervisor.curable_faults():
            values = self.auto_calibration.take(faults, self.vehicle)
            self._reconfigure(values, faults)
            self.applied |= values

    def _reconfigure(self, changes: Mapping[str, Any], faults: Iterable[Fault]) -> None:
        """`faults` are those of the settings as they were."""
        before = self.settings
        settings = before.updated(changes)
        fixed = (name for name in settings if name.endswith((".kind", "sources")))
        if any(settings[name] != before.get(name) for name in fixed):
            raise InputError("sources and their kinds can be set only at the start")
        self.vehicle.settings = settings
        self.mounting.configure(settings)
        self._stepper.input.configure(settings)
        self._run.configure(settings)
        if self.supervisor.restate(before):
            self._take_new_set_up(any(fault.spoils for fault in faults))

    def _take_new_set_up(self, is_spoilt: bool) -> None:
        """If the old set-up was at fault, so is all that was estimated with it, but for the place."""
        estimator = self._run.estimator
        if is_spoilt:
            self.spoilt_at = self.health.time
        if is_spoilt or (estimator and Estimate(estimator).is_in_trouble):
            self._stepper.start_again()
            self._start_run().earlier = estimator
            return
        self._run.inputs.renew_models()  # they have learnt the old mounting
        self.supervisor.watch(self._run.inputs)
        if estimator:
            for name in (MISALIGNMENT, AXLE_OFFSET):
                estimator.forget(name)

    def _take_new_mounting(self) -> None:
        """/tf_static may come after the first readings. The result must be as if it had come before."""
        estimator = self._run.estimator
        starter = self._run.starter
        self.has_upkeep = estimator is not None  # so that the output follows
        self.supervisor.forget_mountings()
        if estimator and starter.can_repeat(estimator):
            self._start_run().memory = starter.memory
            self._run.starter.pose = starter.pose or starter.applied_pose
        elif estimator:
            if estimator.law.heading is not CONFIRMED:  # whatever gave it was read with the wrong mounting
                estimator.catch_up()
                estimator.law.forget_attitude()
            self._take_new_set_up(is_spoilt=False)
