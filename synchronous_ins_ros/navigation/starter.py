"""What the next estimate starts from: a fix, an earlier run, the user's pose, or the estimate before it."""

from ..errors import InputError
from ..observer.vectors import ZERO
from .estimation.estimator import COASTING_AFTER, Estimator
from .estimation.memory import Memory
from .estimation.reset import UNKNOWN_PLACE
from .estimation.start import are_apart, recall, resume, start_estimator
from .frames.conventions import swap_world
from .frames.earth import LocalFrame
from .health import UnusableError
from .inputs import Inputs
from .intake.inbox import OLDEST
from .map_axes import map_axes
from .readings import NANOSECOND, Fix, MapPose, Velocity, in_plain_numbers, known
from .reckoner import Reckoner
from .sensors.map_pose import HEADING_VARIANCE, POSITION_VARIANCE, require_pose
from .sensors.vehicle import Vehicle
from .stepper import Stepper

_JUST_STARTED = 5.0  # s in which /tf_static may still be on its way
_SOMEWHERE = (45.0, 0.0, 0.0)  # for its gravity, which is within 0.3% of any other


class Starter:
    def __init__(self, vehicle: Vehicle, stepper: Stepper, inputs: Inputs) -> None:
        self._vehicle = vehicle
        self._stepper = stepper
        self._inputs = inputs
        self.memory: Memory | None = None
        self.earlier: Estimator | None = None  # one whose set-up has proved wrong
        self.pose: MapPose | None = None  # the user's; it waits to be applied
        self.reckoner: Reckoner | None = None  # carries that along while there is no estimate
        self.applied_pose: MapPose | None = None  # the last
        self._is_pose_untested = False  # the memory's, by any fix

    def give(self, pose: MapPose, has_estimate: bool) -> None:
        """Raises InputError."""
        settings = self._vehicle.settings
        try:
            require_pose(pose, settings["frames.map"])
        except UnusableError as error:
            raise InputError(f"{error}. {error.advice}") from None
        pose = map_axes(settings["origin_yaw"]).pose_in_ned(in_plain_numbers(pose))
        self.reckoner = None if has_estimate else Reckoner()
        self.pose = pose._replace(
            horizontal_variance=known(pose.horizontal_variance) or POSITION_VARIANCE,
            heading_variance=known(pose.heading_variance) or HEADING_VARIANCE,
        )

    def start(self) -> Estimator | None:
        """None while it must wait for a fix."""
        vehicle = self._vehicle
        monitor = self._stepper.monitor
        settings = vehicle.settings
        stamp = self._stepper.timeline.stamp
        if earlier := self.earlier:
            self.earlier = None
            return resume(earlier, settings, monitor)
        for aiding in self._inputs.sensors:
            aiding.discard_before(stamp - OLDEST / NANOSECOND)
        fix = self._inputs.waiting_fix()
        if not (fix and fix.stamp <= stamp + OLDEST / NANOSECOND):
            fix = None
            heard = self._inputs.by_key[Fix].counts.last_received
            is_fix_due = heard is not None and vehicle.health.time - heard < COASTING_AFTER
            if settings["wait_for_fix"] or (is_fix_due and vehicle.receiver.has_fix):
                return None
        velocities = self._inputs.by_key[Velocity].inbox.waiting
        velocity = velocities[0].velocity if velocities else ZERO
        if settings["gnss.velocity_frame"] == "ned":
            velocity = swap_world(velocity)
        frame = vehicle.origin.start_at(fix) if fix else vehicle.origin.frame
        frame = frame or LocalFrame(_SOMEWHERE, is_on_earth=False)
        estimator = start_estimator(fix, velocity, frame, settings, vehicle.mounting, monitor, vehicle.health)
        if self.memory:
            self._is_pose_untested = recall(self.memory, fix, estimator, vehicle.mounting) and not fix
        if self.pose and self.reckoner:
            self.pose = self.reckoner.carry(self.pose)
            self.reckoner = None
            if fix and are_apart(fix, self.pose.position, self.pose.horizontal_variance, frame, settings):
                self.pose = self.pose._replace(horizontal_variance=0.0)
        return estimator

    def place(self, estimator: Estimator) -> None:
        """Give it what has come since it started: its first fix, or the user's pose."""
        if not estimator.strapdown.frame.is_on_earth and (fix := self._inputs.waiting_fix()):
            estimator.strapdown.frame = self._vehicle.origin.start_at(fix)
            estimator.state.position = ZERO
            estimator.know_translation(estimator.law.speed_sigma, UNKNOWN_PLACE)
        if self.pose:
            estimator.place(self.pose, self._vehicle.mounting.base)
            self.applied_pose = self.pose
            self.pose = None
            self._is_pose_untested = False

    def was_carried(self, estimator: Estimator | None) -> bool:
        """True, once, if the first fix is not where it last rested. Its heading is then void too."""
        if not (estimator and self._is_pose_untested and (fix := self._inputs.waiting_fix())):
            return False
        self._is_pose_untested = False
        variance = float(estimator.law.state_covariance().diagonal()[6:8].max())
        return are_apart(
            fix, estimator.state.position, variance, estimator.strapdown.frame, self._vehicle.settings
        )

    def can_repeat(self, estimator: Estimator) -> bool:
        """Whether that estimate was told its pose, which still holds."""
        settings = self._vehicle.settings
        pose = self.pose or self.applied_pose or (self.memory and self.memory.resting_pose)
        is_given = pose or settings["initial.yaw_sigma"] or not settings["initial.auto"]
        is_there = estimator.strapdown.time < _JUST_STARTED or not self._stepper.monitor.rest.has_stirred
        return bool(is_given) and is_there
