"""One run of the estimate, from the wait for its start to a reset: its inputs, and its upkeep."""

from math import hypot, inf
from typing import Protocol

from ..settings.values import Settings
from .estimation.estimator import Estimator
from .health import Phase
from .inputs import Inputs
from .output import Output
from .schedule import Schedule
from .sensors.receivers import Receivers
from .sensors.vehicle import Vehicle
from .starter import Starter
from .stepper import Stepper
from .supervisor import Supervisor

_STALEST = 0.5  # s for which a published covariance may serve


class Follower(Protocol):
    """A smoother's pass, which looks on at each upkeep."""

    def before_corrections(self, estimator: Estimator) -> None: ...

    def after_corrections(self, estimator: Estimator) -> None: ...


class Run:
    def __init__(self, vehicle: Vehicle, stepper: Stepper, supervisor: Supervisor) -> None:
        self._health = vehicle.health
        self._mounting = vehicle.mounting
        self._stepper = stepper
        self._supervisor = supervisor
        stepper.timeline.can_restart = True
        vehicle.receivers = Receivers()
        vehicle.left_out = set()
        self.inputs = Inputs(vehicle, supervisor.past)
        self.starter = Starter(vehicle, stepper, self.inputs)
        self.schedule = Schedule()
        self.estimator: Estimator | None = None
        self.output: Output | None = None
        self._published = -inf  # when the output was made
        self.kept_up = vehicle.health.time  # when an upkeep last ran to its end
        supervisor.watch(self.inputs)

    def configure(self, settings: Settings) -> None:
        self.schedule = Schedule()
        if self.estimator:
            switched_off = [aiding.topic for aiding in self.inputs.aidings if not aiding.is_on]
            self.estimator.configure(settings, switched_off)

    def inspect(self, phase: Phase) -> bool:
        """Catch up with the IMU, and look at the inputs. True if the IMU's monitor has a new block."""
        stepper = self._stepper
        estimator = self.estimator
        self.schedule.begin(self._health.time)
        has_block = stepper.close_block()
        if estimator:
            estimator.catch_up()
        if has_block:
            stepper.timeline.can_restart = not (estimator and estimator.is_rolling and estimator.is_coasting)
            self._supervisor.inspect(estimator, phase)
        return has_block

    def correct(self, has_block: bool, follower: Follower | None) -> None:
        """Start if it can, and use the readings that are due. Raises OverflowError if it diverges."""
        stepper = self._stepper
        timeline = stepper.timeline
        estimator = self.estimator = self.estimator or self.starter.start()
        if estimator:
            if follower:
                follower.before_corrections(estimator)
            self.starter.place(estimator)
            self.inputs.use_what_is_due(timeline.stamp, timeline.period, estimator)
            estimator.review(has_block)
            stepper.calibrated = estimator.strapdown.calibrated(stepper.sample)
        awaited = self.inputs.aidings if estimator else self.inputs.receivers
        next_reading = min(aiding.next_due() for aiding in awaited)
        # Corrections that are spread over several samples share one new covariance, after the last.
        can_wait = next_reading <= timeline.stamp and self._health.time - self._published < _STALEST
        if estimator and (follower or not can_wait):
            estimator.publish(hypot(*stepper.calibrated[:3]))
            if follower:
                follower.after_corrections(estimator)
            self.output = Output(estimator, self._mounting, timeline.period)
            self._published = self._health.time
        self.kept_up = self._health.time
        is_calm = estimator is not None and estimator.is_calm
        self.schedule.end(is_calm, stepper.block_start, timeline.stamp, next_reading)
