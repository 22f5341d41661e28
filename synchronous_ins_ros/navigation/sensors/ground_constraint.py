"""A vehicle on wheels moves neither sideways nor vertically in its own frame. This needs no sensor."""

from math import inf

from ...observer.measurement import Observation
from ...observer.vectors import add, cross, unrotate
from ..estimation.estimator import Estimator
from ..estimation.law import Epoch
from ..estimation.ledger import Aid
from ..health import UnusableError
from ..readings import Moment
from .ground import body_velocity, rolling_frame
from .sensor import Sensor

_MISALIGNMENT = 0.07  # rad: an IMU put on a dashboard


class GroundConstraint(Sensor[Moment]):
    reading_type = Moment
    switch = "use_ground_constraint"
    gains = None
    unit = "m/s"
    interval = 0.19
    topic = "ground_constraint"

    def screen(self, reading: Moment) -> None:
        """There is nothing to be wrong."""

    def observe(self, reading: Moment, epoch: Epoch, estimator: Estimator) -> Observation:
        if not estimator.law.knows_heading:
            raise UnusableError("the heading is not known yet")
        if estimator.time - estimator.ledger.last_aided[Aid.ROLLING] < 1.0:
            raise UnusableError("the wheel odometry already says it")
        frame = rolling_frame(self.vehicle.mounting.base, _MISALIGNMENT, estimator)
        velocity = add(unrotate(epoch.attitude, epoch.velocity), cross(epoch.angular_rate, frame.translation))
        forward = unrotate(frame.rotation, velocity)[0]
        return body_velocity((forward, 0.0, 0.0), frame, epoch, inf, estimator)
