"""A vehicle on wheels moves neither sideways nor vertically in its own frame. This needs no sensor."""

from math import inf

from ...observer.measurement import Observation
from ...observer.vectors import add, cross, unrotate
from ..estimator import Epoch
from ..health import UnusableError
from ..readings import Moment
from .ground import body_velocity, rolling_frame
from .sensor import Run, Sensor

_MISALIGNMENT = 0.07  # rad: an IMU put on a dashboard


class GroundConstraint(Sensor[Moment]):
    reading_type = Moment
    switch = "use_ground_constraint"
    gains = None
    unit = "m/s"
    interval = 0.19

    @classmethod
    def topic(cls) -> str:
        return "ground_constraint"

    def screen(self, reading: Moment) -> None:
        """There is nothing to be wrong."""

    def observe(self, reading: Moment, epoch: Epoch, run: Run) -> Observation:
        if not run.estimator.knows_heading:
            raise UnusableError("the heading is not known yet")
        if run.estimator.time - run.wheels_used < 1.0:
            raise UnusableError("the wheel odometry already says it")
        frame = rolling_frame(self.vehicle.mounting.base, _MISALIGNMENT, run)
        velocity = add(unrotate(epoch.attitude, epoch.velocity), cross(epoch.angular_rate, frame.translation))
        forward = unrotate(frame.rotation, velocity)[0]
        return body_velocity(
            (forward, 0.0, 0.0), frame, epoch, inf, self.vehicle.settings["noise.ground_slip"]
        )
